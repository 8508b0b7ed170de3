"""Fitting a reduced problem."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import pandas as pd
import xarray as xr

from xr_sof.cf.runs import Data, Runs
from xr_sof.core.options import (
    Multipliers,
    Options,
    ReusedMultipliers,
    options_by_method,
)
from xr_sof.core.sizes import ResidualSize, is_gross, misfit
from xr_sof.errors import DataError, OptionError, invalid, known_keywords, unknown, warn
from xr_sof.formats import kind_of
from xr_sof.problem.labels import Labels, placed, prefix
from xr_sof.problem.loading import load
from xr_sof.problem.making import make_problem
from xr_sof.problem.outline import outline_of
from xr_sof.problem.reading import Problem, read_problem
from xr_sof.reduce.options import DATA_OPTIONS, Periods
from xr_sof.result.record import Fit
from xr_sof.result.sensitivity import fit_case, unmade_fit
from xr_sof.result.tidy import by_names, label_names, labels_of
from xr_sof.result.writing import attributes, write_fits


def fit(
    data: Data,
    forcings: Mapping[str, Runs] | Sequence[str] | None,
    control: Runs | str | None,
    keywords: dict[str, Any],
) -> xr.Dataset:
    """The accessor's `fit`: reduce first, if runs are given."""
    if control is None and not isinstance(forcings, Mapping):
        return fit_problem(cast(xr.Dataset, data), forcings=forcings, **keywords)
    if not isinstance(forcings, Mapping) or control is None:
        raise OptionError(
            "Fitting observations needs both forcings={name: runs, ...} and control=...."
        )
    reduction = {name: value for name, value in keywords.items() if name in DATA_OPTIONS}
    estimator = {name: value for name, value in keywords.items() if name not in DATA_OPTIONS}
    if reduction.get("period") is None:
        reduction.pop("period", None)
    return fit_problem(make_problem(data, forcings, control, **reduction), **estimator)


@known_keywords
def fit_problem(
    problem: xr.Dataset,
    *,
    forcings: Sequence[str] | None = None,
    region: str | Sequence[str] | None = None,
    period: Periods | None = None,
    method: str | Sequence[str] = "sof",
    calibrate: bool = True,
    multipliers: Multipliers | xr.Dataset = "estimate",
    alpha: float | None = None,
    level: float = 0.9,
    bonferroni: bool = False,
    n_spikes: int | str = "auto",
    max_spikes: int = 10,
    spike_level: float = 0.005,
    centre: str = "baseline",
    by_model: bool = False,
    by: str | Sequence[str] | None = None,
    progress: bool = False,
) -> xr.Dataset:
    """Estimate the scaling factors of a reduced problem, with intervals and residual tests.

    Args:
        problem: `obs(...)`, `fingerprint(forcing, ...)`, `n_runs(forcing)` and
            `control(block, ...)`, as `make_problem` gives them. NaN in `obs` marks a gap.
        forcings: Some of the problem's forcings, to fit alone.
        region: Some of the problem's regions. A list gives one fit for each.
        period: First and last year of the time means to use. A list, or a dict by label, adds the
            dimension `period`.
        method: `"sof"`, `"eof"` or `"rof"`; `"auto"` for whichever of SOF and ROF has the smaller
            held-out variance; or `"ols"` for fingerprints without noise. A list adds a dimension;
            select from it with `.sel(estimator="rof")`, as `method=` is xarray's own keyword.
        calibrate: Measure the variance on held-out climate models. False is the paper's method,
            whose intervals are too short on real climate noise.
        multipliers: The models' variance over the observations': `"estimate"`, a number, a pair
            `(s2_x, s2_z)`, or another result whose estimates are reused.
        alpha: s2_x / s2_z for estimated multipliers. By default from the spread of the members,
            or 1 without any.
        level: Of the intervals.
        bonferroni: Widen the intervals so that `level` holds for all forcings at once.
        n_spikes: A number, `"auto"` for a sequential test, or `"passemier"` for a penalised fit.
        max_spikes: Where those two stop.
        spike_level: Of the sequential test.
        centre: `"baseline"` fits anomalies from the baseline. `"period"` fits each box's time
            means against one another, so that neither the baseline nor a constant offset matters.
        by_model: One fit for each model's own fingerprints, on the dimension `model`.
        by: A dimension of the features, such as `"box"` or a country's, or a list of them. Each
            label gets a fit of its own, with its own multipliers. One that has too few
            observations is NaN, with a warning.
        progress: Show a progress bar while a lazy problem is computed.

    Raises:
        OptionError: An option is unknown or not valid.
        DataError: There are too few control blocks, or the data are constant or hold NaN.

    Examples:
        >>> problem = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"])
        >>> xr_sof.fit_problem(problem, method=["sof", "rof"])["beta"].dims
        ('method', 'forcing')
    """
    keywords = dict(locals())
    earlier = keywords.pop("multipliers") if isinstance(multipliers, xr.Dataset) else None
    methods, methods_listed = options_by_method(keywords)
    if by_model not in (True, False):
        raise invalid("by_model", by_model, "True or False")
    outline = outline_of(problem, forcings=forcings, region=region, period=period, by=by)
    record = read_problem(load(outline, methods[0], progress), by_model, calibrate)
    result = result_of(record, methods, methods_listed, earlier)
    for message in json.loads(result.attrs["warnings"]):
        warn(message)
    return result


def result_of(
    problem: Problem, methods: list[Options], listed: bool = True, earlier: xr.Dataset | None = None
) -> xr.Dataset:
    """One feature that cannot be fitted does not stop the others that `by` asks for."""
    by_case = []
    for case, where, place in zip(
        problem.cases, problem.labels.where(), problem.labels.places(), strict=True
    ):
        try:
            own = methods if earlier is None else [_reusing(earlier, m, where) for m in methods]
            by_case.append(fit_case(case, own))
        except DataError as error:
            if not set(problem.by) & set(problem.labels.sizes):
                raise DataError(f"{prefix(place)}{error}") from None
            is_padding = "box" in where and pd.isna(where.get("lat", 0))
            why = () if is_padding else (f"No fit is made. {error}",)
            by_case.append([replace(unmade_fit(case), warnings=why)] * len(methods))
    by_case = _with_misfits(by_case, problem)
    fits = [of_case[index] for index in range(len(methods)) for of_case in by_case]
    labels = Labels.of("method", [options.method for options in methods], listed) * problem.labels
    if not any(fit.is_made for fit in fits):
        raise DataError(" ".join(placed([fit.warnings for fit in fits], labels.places())[:3]))
    return write_fits(
        fits, problem, labels, attributes("result", problem, methods, earlier is not None)
    )


def _with_misfits(by_case: list[list[Fit]], problem: Problem) -> list[list[Fit]]:
    """The check is of the inputs, so the fits of single models and features are judged together.

    One feature may still be in other units than the rest.
    """
    sizes = problem.labels.sizes
    together = math.prod(size for dim, size in sizes.items() if dim in ("model", *problem.by))
    checked = []
    for start in range(0, len(by_case), together):
        group = by_case[start : start + together]
        found = [_size(fit) for fit, *_ in group if fit.is_made]
        shared = misfit(ResidualSize(*np.median(found, axis=0))) if found else []
        for fits in group:
            own = _size(fits[0])
            notes = shared or (misfit(own) if problem.by and is_gross(own) else [])
            checked.append([replace(fit, warnings=(*fit.warnings, *notes)) for fit in fits])
    return checked


def _size(fit: Fit) -> ResidualSize:
    return ResidualSize(fit.residual_ratio, fit.residual_rank, fit.size_ratio, fit.n_features)


def _reusing(earlier: xr.Dataset, options: Options, labels: dict[str, Any]) -> Options:
    kind_of(earlier, "result")
    if earlier.attrs["calibrate"] != options.calibrate:
        raise OptionError("Multipliers can be reused only from a result with the same `calibrate`.")
    where = {"method": options.method, **labels}
    for dim in label_names(earlier):
        if dim in by_names(earlier) and dim not in earlier.dims:
            continue  # one feature's multipliers were chosen on purpose
        present = np.ravel(np.asarray(earlier[dim])).tolist()
        if where.get(dim) not in present:
            raise OptionError(unknown(f"{dim} in the result to reuse", where.get(dim), present))
        if dim in earlier.dims:
            earlier = earlier.isel({dim: present.index(where[dim])})
    (found,) = labels_of(earlier).where()
    if "box" in found and any(
        abs(found.get(n, 0) - where.get(n, 0)) > 1e-3 for n in ("lat", "lon")
    ):
        raise OptionError("The boxes of the result to reuse are not this problem's. Fit it again.")
    pair = ReusedMultipliers((float(earlier["s2_x"]), float(earlier["s2_z"])))
    if np.isnan(pair).any():
        raise DataError("The result to reuse has no multipliers for it.")
    return replace(options, multipliers=pair)
