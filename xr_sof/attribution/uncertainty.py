"""The four parts of the uncertainty of an attributable change, and the interval that they give."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from xr_sof.arrays import Array
from xr_sof.core.intervals import quantile
from xr_sof.reduce.steps import REGION, parse_steps
from xr_sof.result.record import Fit
from xr_sof.result.sensitivity import FEWEST_MODELS

PARTS = {
    "scaling": "the scaling factor",
    "simulated": "the noise in the simulated change",
    "models": "the differences between models",
    "variability": "the observations' internal variability",
    "observations": "the observations' errors",
}
PARTS_OF = {
    "scaling": ("scaling", "simulated", "models", "observations"),
    "constrained": ("models", "variability", "observations"),
}
NO_ENSEMBLE = "no obs_ensemble was given"


class Attributed(NamedTuple):
    """Each array has an entry for each row of forcings."""

    change: Array
    simulated: Array
    sd: dict[str, Array]  # by part; NaN where it is lacking
    half_width: Array
    lacking: dict[str, str]  # by part: why

    @property
    def variance(self) -> Array:
        return np.nansum(np.square(list(self.sd.values())), axis=0)


def change_of(series: Array, weights: Array) -> Array:
    """Steps without weight may be NaN."""
    used = weights != 0
    return series[..., used] @ weights[used]


def block_changes(fit: Fit, weights: Array) -> Array | None:
    """None for years after the period that the blocks do not reach."""
    noise = change_of(fit.control_series, weights)
    is_later = parse_steps(fit.steps)[1][weights != 0] > fit.last_year
    return None if is_later.any() and np.isnan(noise).any() else noise


def _later_variance(fit: Fit, weights: Array) -> float:
    """Of one run's change between two spans of years, from any spans as long within the blocks."""
    kinds, years = parse_steps(fit.steps)
    steps = np.flatnonzero((kinds == REGION) & ~np.isnan(fit.control_series).any(0))
    series = fit.control_series[:, steps[np.argsort(years[steps])]]
    series, n_years = series - series.mean(1, keepdims=True), len(steps)
    variance = 0.0
    for span in (weights < 0, weights > 0):
        length = max(min(int(span.sum()), n_years // 2), 1)  # a longer mean varies no more
        means = sliding_window_view(series, length, axis=1).mean(-1)
        variance += np.mean(means**2) * n_years / (n_years - length)  # the centring took this share
    return float(variance)


def attribute(
    fit: Fit, weights: Array, rows: Array, coverage: float, uncertainty: str
) -> Attributed:
    """For a sum of forcings, errors are added before they are squared."""
    simulated = change_of(fit.fingerprint_series, weights)

    def spread(factors: Array, covariance: Array) -> Array:
        loadings = rows * factors
        return np.sqrt(np.einsum("ri,ij,rj->r", loadings, covariance, loadings).clip(0))

    sd = {part: np.full(len(rows), np.nan) for part in PARTS_OF["scaling"]}
    is_bounded = np.isfinite(fit.covariance).all()
    sd["scaling"] = (
        spread(simulated, fit.own_covariance) if is_bounded else np.full(len(rows), np.inf)
    )
    if uncertainty == "all" and fit.control_series.size:
        noise = block_changes(fit, weights)
        variance = _later_variance(fit, weights) if noise is None else np.mean(noise**2)
        if noise is None:
            noise = np.zeros(len(fit.control_series))
        if fit.error_covariance.size:
            sd["simulated"] = spread(fit.beta, fit.error_covariance * fit.alpha * variance)
        if fit.model_gain.size and fit.noise_gain.size and fit.noise_root.size:
            sd["models"] = _between_models(fit, simulated, noise, weights, rows)
    if uncertainty == "all" and fit.obs_covariance.size:
        sd["observations"] = spread(simulated, fit.obs_covariance)

    dof = {"scaling": fit.dof, "models": max(fit.n_models - 1, 1)}
    halves = [quantile(coverage, dof.get(part, np.inf)) * sd[part] for part in sd]
    lacking = {
        part: _why_lacking(part, fit, uncertainty) for part in sd if np.isnan(sd[part]).any()
    }
    half_width = np.sqrt(np.nansum(np.square(halves), axis=0))
    return Attributed(rows @ (fit.beta * simulated), rows @ simulated, sd, half_width, lacking)


def _between_models(fit: Fit, simulated: Array, noise: Array, weights: Array, rows: Array) -> Array:
    """The spread over models of the error if each one's shapes were true, less their own noise."""
    errors = (simulated * fit.model_gain - fit.beta * change_of(fit.model_series, weights)) @ rows.T
    by_chance = simulated[:, None] * fit.noise_gain
    by_chance = by_chance - np.multiply.outer(noise, fit.beta[:, None] * fit.noise_root)
    of_noise = fit.alpha * ((rows @ by_chance) ** 2).sum(-1).mean(0)
    return np.sqrt((1 + 1 / len(errors)) * np.maximum(errors.var(0, ddof=1) - of_noise, 0))


def _why_lacking(part: str, fit: Fit, uncertainty: str) -> str:
    if uncertainty == "scaling":
        return "uncertainty='scaling' was asked for"
    if not fit.control_series.size or (part == "simulated" and not fit.error_covariance.size):
        return "an earlier release stored this result, or parts were dropped; fit its problem again"
    if part == "observations":
        return NO_ENSEMBLE
    if part == "models" and fit.n_models == 0:
        return "the problem has no model with single runs of every term of its fingerprints"
    if part == "models" and fit.n_models < FEWEST_MODELS:
        return f"that needs {FEWEST_MODELS} models with every experiment, not {fit.n_models:g}"
    if part == "models" and not np.isfinite(fit.covariance).all():
        return "the fit is unbounded"
    return "the result lacks a time mean of the runs, or parts were dropped; reduce and fit again"


def observed_sd(fit: Fit, weights: Array) -> float:
    if not fit.realization_series.size:
        return np.nan
    return float(change_of(fit.realization_series, weights).std(ddof=1))


def disagreement(fit: Fit, weights: Array, level: float) -> tuple[float, float] | None:
    """The attributed total and the observed change, if chance seldom parts them so far.

    Both hold the same internal variability, so only what the fit leaves of it can part them.
    """
    if not (fit.noise_beta.size and fit.error_covariance.size):
        return None
    total = attribute(fit, weights, np.ones((1, len(fit.beta))), level, "all")
    simulated = change_of(fit.fingerprint_series, weights)
    left = change_of(fit.control_series, weights) - fit.noise_beta @ simulated
    inflation = 1 + fit.s2_x * fit.beta @ fit.error_covariance @ fit.beta
    others = [*total.sd["models"], *total.sd["observations"], observed_sd(fit, weights)]
    variance = np.mean(left**2) * inflation / fit.s2_z + np.nansum(np.square(others))
    attributed, observed = float(total.change[0]), float(change_of(fit.obs_series, weights))
    differs = abs(attributed - observed) > quantile(level, fit.dof) * np.sqrt(variance)
    return (attributed, observed) if differs else None
