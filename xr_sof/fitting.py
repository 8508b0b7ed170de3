"""What fitting and validating share: options by method, loading, and labelled output."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from xr_sof.cases import Cases
from xr_sof.core.estimator import check_blocks
from xr_sof.core.options import Options, plain
from xr_sof.core.sample import check_size
from xr_sof.errors import OptionError, warn
from xr_sof.execution import compute, has_cluster
from xr_sof.formats import stamp
from xr_sof.records import left_out_in_advance, runs_of, to_json
from xr_sof.reduce.plan import describe
from xr_sof.reduce.runs import SYNTHETIC_KEY

_INHERITED = ("reduction", "variable", "source", "dropped_period", SYNTHETIC_KEY)


def options_by_method(keywords: dict[str, Any]) -> tuple[list[Options], bool]:
    """Checked options for each method, and whether methods were listed."""
    method = plain(keywords.get("method", "sof"))
    listed = isinstance(method, list | tuple)
    options = [
        Options.from_keywords(keywords | {"method": m}) for m in (method if listed else [method])
    ]
    if not 0 < len(options) == len({option.method for option in options}):
        raise OptionError(f"method={method!r} is not valid: list each method once.")
    return options, listed


def load(cases: Cases, options: Options, progress: bool) -> None:
    """Compute a lazy problem in one pass, after the checks that need no data."""
    problem = cases.problem
    check_blocks(problem.sizes["block"], options)
    if all(variable.chunks is None for variable in problem.variables.values()):
        return
    check_size(int(np.prod(cases.feature_shape)), problem.sizes["block"])
    known = len(left_out_in_advance(problem))
    cases.problem = compute(problem, "Reducing", progress)
    # Warnings that are raised on a worker do not always reach the user.
    if has_cluster() and (found := runs_of(cases)[1][known:]):
        warn(f"Left out: {describe(found, 40)}.")


class Fits:
    """The dimensions method, region and period of a Dataset with one entry per fit."""

    def __init__(self, cases: Cases, options: Sequence[Options], methods_listed: bool) -> None:
        self._cases, self._options = cases, options[0]
        self._labels = {"method": [option.method for option in options], **cases.labels}
        self.dims = (*["method"] * methods_listed, *cases.dims)
        self._shape = tuple(len(self._labels[dim]) for dim in self.dims)

    def variable(self, rows: Any, dims: Sequence[Any], **attrs: str) -> xr.Variable:
        values = np.array(rows)
        values = values.reshape(self._shape + values.shape[1:])
        return xr.Variable((*self.dims, *dims), values, attrs, fastpath=values.ndim > 0)

    def coordinates(self) -> dict[Any, Any]:
        labels = {d: names if d in self.dims else names[0] for d, names in self._labels.items()}
        return {"forcing": self._cases.forcings, **labels}

    def attributes(self, kind: str, multipliers: Any = None) -> dict[str, Any]:
        options, given = self._options, self._cases.problem.attrs
        record = vars(options) | {"method": self._labels["method"]}
        record["multipliers"] = multipliers or options.multipliers
        used, left_out = runs_of(self._cases)
        return {
            **stamp(kind),
            "calibrate": int(options.calibrate),
            "level": options.level,
            "bonferroni": int(options.bonferroni),
            "n_forcings": len(self._cases.forcings),
            "options": to_json(record),
            "runs_used": to_json(used),
            "runs_left_out": to_json(left_out),
            **{key: given[key] for key in _INHERITED if key in given},
        }


def place(where: dict[str, str], dims: Sequence[str]) -> str:
    """A prefix for a message about one of several fits."""
    return f"[{', '.join(where[dim] for dim in dims)}] " if dims else ""
