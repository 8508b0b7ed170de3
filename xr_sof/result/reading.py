"""The one way back from a result to its fits: stored in any format, selected, edited or joined."""

from __future__ import annotations

import itertools
import json
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from xr_sof.arrays import Array, agree, as_text, tolerance
from xr_sof.errors import DataError
from xr_sof.formats import VERSION_KEY, kind_of
from xr_sof.problem.labels import Labels
from xr_sof.reduce.steps import MEAN, STEP, parse_steps, step_labels
from xr_sof.result.record import FEATURES, STORED, UNKNOWN, Fit
from xr_sof.result.tidy import YEARS, labels_of

_NEEDED = (
    "covariance",
    "dof",
    "s2_x",
    "s2_z",
    "first_year",
    "last_year",
    "fingerprint_mean",
    "forcing",
)
_AS_RETURNED = (
    "Select only fits, forcings or years, with .sel, or use the result as it was returned."
)


class Fits(NamedTuple):
    labels: Labels
    fits: list[Fit]
    doubts: list[str]


def read_fits(result: xr.Dataset) -> Fits:
    kind_of(result, "result")
    if "obs_mean" not in result:
        raise DataError("Attributable change needs a problem whose `period` holds years.")
    if missing := [
        name for name in (*_NEEDED, "other_forcing", "year") if name not in result.variables
    ]:
        raise DataError(f"The result lacks `{missing[0]}`. {_AS_RETURNED}")
    labels, forcings, fitted = (
        labels_of(result),
        _labels(result, "forcing"),
        _labels(result, "other_forcing"),
    )
    if not set(forcings) <= set(fitted):
        raise DataError("The labels of `forcing` and `other_forcing` differ. Rename both alike.")
    if len(set(forcings)) < len(forcings) or len(set(fitted)) < len(fitted):
        raise DataError(f"The result has a forcing twice. {_AS_RETURNED}")
    if "model_gain" in result and len(fitted) != result.attrs["n_forcings"]:
        raise DataError(f"The result lacks some of its `other_forcing`. {_AS_RETURNED}")

    columns = {}
    for name, stored in STORED.items():
        if name in result.variables:
            own = stored.dims
            if own == (FEATURES,):
                own = tuple(str(dim) for dim in result[name].dims if dim not in labels.sizes)
            columns[name] = _by_fit(result, name, labels, *own)
    for name in ("covariance", "obs_covariance", "error_covariance", "model_covariance"):
        if name in columns:
            columns[name] = columns[name][..., [fitted.index(forcing) for forcing in forcings]]
    leads = {"obs": (), "fingerprint": ("forcing",)}
    means = {name: _by_fit(result, f"{name}_mean", labels, *leads[name], "year") for name in leads}
    if {"obs_series", "fingerprint_series"} <= set(columns):
        steps = _labels(result, STEP)
    else:  # format 1 has only time means
        steps = step_labels(
            MEAN, [*np.ravel(result["year"]), result.attrs.get("dropped_period", 0)]
        )
        for name, lead in leads.items():
            dropped = _by_fit(result, f"dropped_{name}_mean", labels, *lead)
            columns[f"{name}_series"] = np.concatenate([means[name], dropped[..., None]], axis=-1)

    shared = Fit(
        forcings=forcings,
        steps=steps,
        years_per_mean=int(result.attrs["years_per_mean"]),
        is_calibrated=bool(result.attrs["calibrate"]),
        redundant_year=result.attrs.get("dropped_period"),
    )
    fits, doubts = [], []
    for row, where in enumerate(labels.where()):
        fit = _whole_fit(shared, {name: column[row] for name, column in columns.items()}, result)
        if fit.is_made:
            fit = _cut_to_years(_mended(fit, where.get("method"), result), result)
            doubts += _stale_copies(
                fit, {n: means[n][row] for n in means}, np.ravel(result["year"])
            )
        fits.append(fit)
    return Fits(labels, fits, list(dict.fromkeys(doubts)))


def _labels(result: xr.Dataset, name: str) -> list[str]:
    return as_text(result[name]).ravel().tolist() if name in result.coords else []


def _by_fit(result: xr.Dataset, name: str, labels: Labels, *dims: str) -> Array:
    variable = result.variables[name]
    sizes = labels.sizes | {dim: result.sizes.get(dim, 1) for dim in dims}
    if extra := set(variable.dims) - set(sizes):
        raise DataError(
            f"The result's {name} has the dimension {extra.pop()!r}, which it cannot have; "
            f"xr.concat or .where may have added it. {_AS_RETURNED}"
        )
    values = np.asarray(variable.to_base_variable().set_dims(sizes).values)
    return values.reshape(int(np.prod(list(labels.sizes.values()))), *(sizes[dim] for dim in dims))


def _whole_fit(shared: Fit, values: dict[str, Any], result: xr.Dataset) -> Fit:
    """Without the padding that other fits needed, and refused if it lacks some of its own rows."""
    years: dict[str, Any] = {name: int(np.nan_to_num(values[name])) for name in YEARS}
    if np.isnan(values["beta"]).all():
        return replace(shared, **years)
    if np.isnan(values["beta"]).any() or np.isnan(values["covariance"]).any():
        raise DataError(
            "The result has no estimate, or no covariance, for some forcings of a fit: it was "
            "masked, or joined from fits of different forcings. Attribute each on its own."
        )
    rows = {
        "block": "control_series",
        "source_id": "model_series",
        "realization": "realization_series",
    }
    kept = {}
    for dim, name in rows.items():
        series = values.get(name, UNKNOWN)
        kept[dim] = ~np.isnan(series).all(tuple(range(1, series.ndim)))
    for name, stored in STORED.items():
        if stored.is_optional and name in values:
            own = kept.get(stored.dims[0])
            is_known = not np.isnan(values[name]).all() and (own is None or own.any())
            values[name] = (
                (values[name] if own is None else values[name][own]) if is_known else UNKNOWN
            )
    counts = {"block": "n_blocks", "source_id": "n_models", "realization": "n_realizations"}
    for dim, name in counts.items():
        if kept[dim].any() and kept[dim].sum() != values.get(name, kept[dim].sum()):
            raise DataError(
                f"The result has {kept[dim].sum()} along `{dim}`, but its fit was made with "
                f"{values[name]:g}. Select them from the problem, and fit again."
            )
    models = list(itertools.compress(_labels(result, "source_id"), kept["source_id"]))
    return replace(shared, **values | years, models=models)


def _mended(fit: Fit, method: object, result: xr.Dataset) -> Fit:
    """Format 2 stored the first method's D for all, though OLS takes D as 0."""
    methods = json.loads(result.attrs["options"])["method"]
    if int(result.attrs.get(VERSION_KEY, 1)) != 2 or len(methods) == 1:
        return fit
    if method == "ols":
        return replace(fit, error_covariance=0 * fit.error_covariance)
    return replace(fit, error_covariance=UNKNOWN) if methods[0] == "ols" else fit


def _cut_to_years(fit: Fit, result: xr.Dataset) -> Fit:
    """Time means that were selected away along `year` do not come back from the series."""
    (kinds, years), selected = parse_steps(fit.steps), np.ravel(result["year"])
    if not np.isin(selected, years[kinds == MEAN]).all() or not fit.obs_series.size:
        raise DataError(
            f"The result's `{STEP}` lacks time means that its `year` has. {_AS_RETURNED}"
        )
    is_mean = (kinds == MEAN) & ~np.isnan(fit.obs_series)
    is_kept = is_mean & np.isin(years, selected)
    is_lost = is_mean & ~is_kept & (years != result.attrs.get("dropped_period"))
    if not is_lost.any():
        return fit
    first, last = fit.first_year, fit.last_year
    if is_kept.any() and years[is_lost].min() < years[is_kept].min():
        first = int(years[is_kept].min()) - fit.years_per_mean + 1
    if is_kept.any() and years[is_lost].max() > years[is_kept].max():
        last = int(years[is_kept].max())
    is_lost |= is_mean & ((years < first) | (years > last))
    return replace(fit, obs_series=np.where(is_lost, np.nan, fit.obs_series), cut_to=(first, last))


def _stale_copies(fit: Fit, means: dict[str, Array], years: Array) -> list[str]:
    """Where variables were edited apart from those that changes are made from."""
    bounded = np.isfinite(fit.covariance.diagonal())
    places = [fit.steps.index(step) for step in step_labels(MEAN, years)]
    pairs = {
        ("obs_mean", "obs_series"): (means["obs"], fit.obs_series[places]),
        ("fingerprint_mean", "fingerprint_series"): (
            means["fingerprint"],
            fit.fingerprint_series[:, places],
        ),
    }
    if fit.stderr.size and fit.lower.size and fit.upper.size and bounded.all():
        pairs["lower", "beta"] = (fit.lower + fit.upper) / 2, fit.beta
        pairs["stderr", "covariance"] = fit.stderr**2, fit.covariance.diagonal()
    return [
        f"The result's `{copy}` no longer agrees with its `{source}`, from which changes are made."
        for (copy, source), (one, other) in pairs.items()
        if agree(one, other, 10 * tolerance(other)) is False
    ]
