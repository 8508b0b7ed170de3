"""Fitting a reduced problem."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np
import xarray as xr

from xr_sof.cf.runs import Data, Runs
from xr_sof.core.estimator import Estimate, fit_methods
from xr_sof.core.options import (
    Multipliers,
    Options,
    ReusedMultipliers,
    options_by_method,
)
from xr_sof.errors import DataError, OptionError, invalid, known_keywords, listing, unknown, warn
from xr_sof.formats import kind_of, to_json
from xr_sof.problem.cutting import CASE_DIMS, Cases
from xr_sof.problem.loading import load
from xr_sof.problem.making import make_problem
from xr_sof.problem.regression import Case
from xr_sof.problem.run_record import overlaps, warnings_of
from xr_sof.problem.series import series_of
from xr_sof.reduce.options import DATA_OPTIONS, Periods
from xr_sof.result.labelling import Fits, place, with_estimator
from xr_sof.result.sensitivity import Fit, complete_fit
from xr_sof.result.variables import result_dataset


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
    by_model: bool = False,
    progress: bool = False,
) -> xr.Dataset:
    """Estimate the scaling factors of a reduced problem, with intervals and residual tests.

    Args:
        problem: `obs(...)`, `fingerprint(forcing, ...)`, `n_runs(forcing)` and
            `control(block, ...)`, as `make_problem` gives them. NaN in `obs` marks a gap.
        forcings: Some of the problem's forcings, to fit alone.
        region: Some of the problem's regions.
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
        by_model: One fit for each model's own fingerprints, on the dimension `model`.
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
    cases = Cases(problem, region, period, forcings)
    load(cases, methods[0], progress)
    messages = [*warnings_of(cases.problem), *overlaps(cases)]
    if by_model and (incomplete := cases.split_by_model()):
        messages.append(f"No fit is made for {listing(incomplete)}: each lacks an experiment.")
    fits = Fits(cases, methods, methods_listed)

    by_case = []
    for case, labels in zip(cases, cases.where(), strict=True):
        own = methods if earlier is None else [_reusing(earlier, m, labels) for m in methods]
        try:
            by_case.append(fit_case(case, own))
        except DataError as error:
            raise DataError(f"{place(labels, cases.dims)}{error}") from None
    rows = [of_case[index] for index in range(len(methods)) for of_case in by_case]
    messages += _placed([row.estimate for row in rows], fits)
    for message in messages:
        warn(message)
    attrs = fits.attributes("result", None if earlier is None else "reused")
    attrs |= {"warnings": to_json(messages), "years_per_mean": cases.years_per_mean}
    return with_estimator(result_dataset(rows, cases, fits, attrs))


def fit_case(case: Case, methods: Sequence[Options]) -> list[Fit]:
    fitted = fit_methods(case.sample(methods[0]), methods)
    series = None if case.structure.years is None else series_of(case)
    return [complete_fit(case, *own, series) for own in zip(fitted, methods, strict=True)]


def _placed(estimates: list[Estimate], fits: Fits) -> list[str]:
    """Each warning with the labels of its fit, or once if it holds for every fit."""
    messages = []
    for estimate, where in zip(estimates, fits.where(), strict=True):
        for text in estimate.warnings:
            everywhere = all(text in other.warnings for other in estimates)
            messages.append(text if everywhere else place(where, fits.dims) + text)
    return list(dict.fromkeys(messages))


def _reusing(earlier: xr.Dataset, options: Options, labels: dict[str, str]) -> Options:
    where = {"method": options.method, **labels}
    kind_of(earlier, "result")
    if earlier.attrs["calibrate"] != options.calibrate:
        raise OptionError("Multipliers can be reused only from a result with the same `calibrate`.")
    for dim in CASE_DIMS:
        if dim in earlier.coords:
            present = np.atleast_1d(earlier[dim].values).tolist()
            if where.get(dim) not in present:
                raise OptionError(unknown(f"{dim} in the result to reuse", where.get(dim), present))
            earlier = earlier.sel({dim: where[dim]}) if dim in earlier.dims else earlier
    pair = ReusedMultipliers((float(earlier["s2_x"]), float(earlier["s2_z"])))
    return replace(options, multipliers=pair)
