"""Fitting a reduced problem, and the result as a plain Dataset."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xr_sof.cases import CASE_DIMS, Cases
from xr_sof.core.estimator import Estimate, fit_sample
from xr_sof.core.options import OPTION_NAMES, Options, ReusedMultipliers
from xr_sof.errors import DataError, OptionError, unknown, warn
from xr_sof.fitting import Fits, load, options_by_method, place
from xr_sof.formats import kind_of
from xr_sof.problem import DATA_OPTIONS, make_problem
from xr_sof.records import overlaps, to_json

# name: dimensions, long name
_VARIABLES: dict[str, tuple[tuple[str, ...], str]] = {
    "beta": (("forcing",), "scaling factor"),
    "stderr": (("forcing",), "standard error of the scaling factor"),
    "lower": (("forcing",), "lower end of the interval"),
    "upper": (("forcing",), "upper end of the interval"),
    "detected": (("forcing",), "the interval lies above 0"),
    "consistent": (("forcing",), "detected, and the interval holds 1"),
    "covariance": (("forcing", "other_forcing"), "covariance of the scaling factors"),
    "dof": ((), "degrees of freedom of Student's t; infinite for the normal distribution"),
    "s2_x": ((), "variance of forced runs over that of the observations"),
    "s2_z": ((), "variance of control blocks over that of the observations"),
    "multiplier_capped": ((), "s_x reached its bound"),
    "n_spikes": ((), "number of spikes"),
    "spike_cap_reached": ((), "the search for spikes stopped at its limit"),
    "spike_strength": (("mode",), "strength of the spike"),
    "theta": (("mode",), "weight on the spike's direction, less 1"),
    "eigenvalue": (("mode",), "eigenvalue of the control covariance"),
    "noise_variance": ((), "variance below the spikes"),
    "ridge": ((), "ROF's lambda over the mean eigenvalue"),
    "n_features": ((), "number of observed features"),
    "n_blocks": ((), "number of control blocks"),
    "p_level": ((), "p-value of the residual's size"),
    "p_shape": ((), "p-value of the residual's pattern"),
}


def fit(data: Any, forcings: Any, control: Any, keywords: dict[str, Any]) -> xr.Dataset:
    """The accessor's `fit`: reduce first, if runs are given."""
    if forcings is None and control is None:
        return fit_problem(data, **keywords)
    if forcings is None or control is None:
        raise OptionError("Fitting observations needs both forcings=... and control=....")
    for name in keywords:
        if name not in (known := (*DATA_OPTIONS, *OPTION_NAMES, "progress")):
            raise OptionError(unknown("option", name, known))
    reduction = {name: keywords.pop(name) for name in DATA_OPTIONS if name in keywords}
    return fit_problem(make_problem(data, forcings, control, **reduction), **keywords)


def fit_problem(
    problem: xr.Dataset,
    *,
    region: Any = None,
    period: Any = None,
    progress: bool = False,
    **options: Any,
) -> xr.Dataset:
    """Estimate the scaling factors of a reduced problem, with intervals and residual tests.

    Args:
        problem: `obs(...)`, `fingerprint(forcing, ...)`, `n_runs(forcing)` and
            `control(block, ...)`, as `make_problem` gives them. NaN in `obs` marks a gap.
        region: Some of the problem's regions.
        period: First and last year of the time means to use. A list, or a dict by label, adds the
            dimension `period`.
        progress: Show a progress bar while a lazy problem is computed.

    Keyword Args:
        method (str | list): `"sof"` (default), `"eof"` or `"rof"`. A list adds a dimension;
            select from it with `.sel({"method": "rof"})`, as `method=` is xarray's own keyword.
        calibrate (bool): True (default) measures the variance on held-out climate models.
            False is the paper's method, whose intervals are too short on real climate noise.
        multipliers: The models' variance over the observations': `"estimate"` (default), a
            number, a pair `(s2_x, s2_z)`, or another result whose estimates are reused.
        alpha (float): s2_x / s2_z for estimated multipliers. By default from the spread of the
            members, or 1 without any.
        level (float): Of the intervals; default 0.9.
        bonferroni (bool): Widen the intervals so that `level` holds for all forcings at once.
        n_spikes (int | str): Default `"auto"`.
        max_spikes (int): Where `"auto"` stops; default 10.

    Raises:
        OptionError: An option is unknown or not valid.
        DataError: There are too few control blocks, or the data are constant or hold NaN.
    """
    earlier = options.get("multipliers")
    earlier = options.pop("multipliers") if isinstance(earlier, xr.Dataset) else None
    methods, methods_listed = options_by_method(options)
    cases = Cases(problem, region, period)
    load(cases, methods[0], progress)
    fits = Fits(cases, methods, methods_listed)

    estimates, messages = [], []
    for of_method in methods:
        for case, labels in zip(cases, cases.where(), strict=True):
            where = {"method": of_method.method, **labels}
            settings = of_method if earlier is None else _reusing(earlier, of_method, where)
            try:
                estimates.append(fit_sample(case.sample(settings), settings))
            except DataError as error:
                raise DataError(f"{place(where, fits.dims)}{error}") from None
            messages += [place(where, fits.dims) + text for text in estimates[-1].warnings]
    messages = _merged(messages, len(estimates))
    messages = [*json.loads(problem.attrs.get("warnings", "[]")), *overlaps(cases), *messages]
    for message in messages:
        warn(message)
    attrs = fits.attributes("result", None if earlier is None else "reused")
    attrs |= {"warnings": to_json(messages), "years_per_mean": cases.years_per_mean}
    return _dataset(estimates, cases, fits, attrs)


def _merged(messages: list[str], n_fits: int) -> list[str]:
    """Say once what holds for every fit."""
    texts = [text.partition("] ")[2] if n_fits > 1 else text for text in messages]
    pairs = zip(texts, messages, strict=True)
    return list(dict.fromkeys(text if texts.count(text) == n_fits else own for text, own in pairs))


def _reusing(earlier: xr.Dataset, options: Options, where: dict[str, str]) -> Options:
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


def _dataset(estimates: list[Estimate], cases: Cases, fits: Fits, attrs: dict) -> xr.Dataset:
    n_modes = max(len(estimate.eigenvalue) for estimate in estimates)
    variables = {}
    for name, (dims, long_name) in _VARIABLES.items():
        rows = [getattr(estimate, name) for estimate in estimates]
        if dims == ("mode",):
            rows = [np.concatenate([row, np.full(n_modes - len(row), np.nan)]) for row in rows]
        variables[name] = fits.variable(rows, dims, long_name=long_name)

    # In a result `period` labels whole analyses, so the problem's time means become `year`.
    def renamed(dims: Any) -> list[Any]:
        return ["year" if dim == "period" else dim for dim in dims]

    residuals = [estimate.residual.reshape(cases.feature_shape) for estimate in estimates]
    variables["residual"] = fits.variable(
        residuals, renamed(cases.feature_dims), long_name="standardised residual"
    )
    problem = cases.problem
    if cases.years is not None:
        variables |= _over_time(cases, fits, len(estimates))
    coords = fits.coordinates() | {"other_forcing": cases.forcings, "mode": np.arange(n_modes) + 1}
    # A stacked dimension cannot be stored; its levels stay as plain coordinates.
    stacked = [
        dim
        for dim in cases.feature_dims
        if dim in problem.xindexes and problem.xindexes.is_multi(dim)
    ]
    for key, variable in problem.coords.variables.items():
        if set(variable.dims) & set(cases.feature_dims) and key not in stacked:
            coords[renamed([key])[0]] = (renamed(variable.dims), variable.values, variable.attrs)
    return xr.Dataset(variables, coords, attrs)


def _over_time(cases: Cases, fits: Fits, n_fits: int) -> dict[str, xr.Variable]:
    """The years of each fit, and the area means that attributable change is made from."""
    rows = [
        (
            case.span(),
            case.area_mean(np.vstack([case.obs(), case.features("fingerprint", "forcing")])),
            case.dropped_area_means(),
        )
        for case in cases
    ]
    spans, means, dropped = map(np.array, zip(*rows * (n_fits // len(rows)), strict=True))
    units = {k: v for k, v in cases.problem.variables["obs"].attrs.items() if k == "units"}
    return {
        "first_year": fits.variable(spans[:, 0], []),
        "last_year": fits.variable(spans[:, 1], []),
        "obs_mean": fits.variable(means[:, 0], ["year"], **units),
        "fingerprint_mean": fits.variable(means[:, 1:], ["forcing", "year"], **units),
        "dropped_obs_mean": fits.variable(dropped[:, 0], [], **units),
        "dropped_fingerprint_mean": fits.variable(dropped[:, 1:], ["forcing"], **units),
    }
