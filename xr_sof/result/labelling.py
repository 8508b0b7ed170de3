"""The dimensions and attributes of a Dataset with an entry for each fit."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xr_sof.arrays import Array
from xr_sof.cf.runs import SYNTHETIC_KEY
from xr_sof.core.options import Multipliers, Options
from xr_sof.formats import stamp, to_json
from xr_sof.problem.cutting import Cases
from xr_sof.problem.run_record import models_of, runs_of

_INHERITED = (
    "reduction",
    "variable",
    "source",
    "dropped_period",
    SYNTHETIC_KEY,
    "long_name",
    "region_outlines",
    "features",
    "years_per_mean",
)


class Fits:
    """The dimensions method, region and period of a Dataset with one entry per fit."""

    def __init__(self, cases: Cases, options: Sequence[Options], methods_listed: bool) -> None:
        self._cases, self._options = cases, options[0]
        self._labels = {"method": [option.method for option in options], **cases.labels}
        self.dims = ("method", *cases.dims) if methods_listed else tuple(cases.dims)
        self._shape = tuple(len(self._labels[dim]) for dim in self.dims)

    def where(self) -> list[dict[str, str]]:
        """The labels of each fit, in the order of a variable's rows."""
        rows = itertools.product(*self._labels.values())
        return [dict(zip(self._labels, row, strict=True)) for row in rows]

    def variable(self, rows: ArrayLike, dims: Sequence[str], **attrs: str) -> xr.Variable:
        values = np.array(rows)
        values = values.reshape(self._shape + values.shape[1:])
        return xr.Variable((*self.dims, *dims), values, attrs, fastpath=values.ndim > 0)

    def per_case(self, rows: Sequence[Array], dims: Sequence[str], **attrs: str) -> xr.Variable:
        """For what no method changes. `rows` has an entry for each fit."""
        shape = tuple(len(self._labels[dim]) for dim in self._cases.dims)
        values = np.array(rows[: math.prod(shape)])
        return xr.Variable(
            (*self._cases.dims, *dims),
            values.reshape(shape + values.shape[1:]),
            attrs,
            fastpath=True,
        )

    def coordinates(self) -> dict[str, object]:
        labels = {d: names if d in self.dims else names[0] for d, names in self._labels.items()}
        return {"forcing": self._cases.forcings, **labels}

    def attributes(self, kind: str, multipliers: Multipliers | None = None) -> dict[str, object]:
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
            "models_used": to_json(models_of(self._cases)),
            "variable_units": str(self._cases.problem.variables["obs"].attrs.get("units", "")),
            "runs_left_out": to_json(left_out),
            **{key: given[key] for key in _INHERITED if key in given},
        }


def place(where: dict[str, str], dims: Sequence[str]) -> str:
    """A prefix for a message about one of several fits."""
    return f"[{', '.join(where[dim] for dim in dims)}] " if dims else ""


def with_estimator(ds: xr.Dataset) -> xr.Dataset:
    """`.sel(method=...)` is xarray's own keyword, so the methods' labels get a second name.

    xarray selects by it without an index. A second index would break `stack`, and arithmetic
    with results that were read from files.
    """
    if "method" not in ds.coords:
        return ds
    return ds.assign_coords(estimator=(ds["method"].dims, ds["method"].values))
