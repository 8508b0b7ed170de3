"""The four parts of the uncertainty of an attributable change, and the interval that they give."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from xr_sof.arrays import Array
from xr_sof.attribution.evidence import Evidence
from xr_sof.core.intervals import quantile
from xr_sof.errors import OptionError, invalid, unknown
from xr_sof.reduce.options import Combination
from xr_sof.reduce.signals import terms_of
from xr_sof.result.sensitivity import FEWEST_MODELS, BetweenModels

PARTS = {
    "scaling": "the scaling factor",
    "simulated": "the noise in the simulated change",
    "models": "the differences between models",
    "observations": "the observations' errors",
}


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


def check_choices(area: str, uncertainty: str) -> None:
    if area not in ("observed", "region"):
        raise invalid("area", area, "'observed' or 'region'")
    if uncertainty not in ("all", "scaling"):
        raise invalid("uncertainty", uncertainty, "'all' or 'scaling'")


def rows_of(forcings: list[str], sums: Combination | None) -> tuple[list[str], Array]:
    """The forcings and then their sums: the names, and the weights as (row, forcing)."""
    if not isinstance(sums, Mapping | None):
        raise invalid("sums", sums, "{'ANT': ['GHG', 'OTH'], ...}")
    names, rows = list(forcings), list(np.eye(len(forcings)))
    for name, parts in (sums or {}).items():
        if name in names:
            raise OptionError(
                f"sums names {name!r}, which is a fitted forcing. Choose another name."
            )
        terms = terms_of(f"sums[{name!r}]", parts)
        for term in terms:
            if term not in forcings:
                raise OptionError(unknown(f"forcing in sums[{name!r}]", term, forcings))
        names.append(str(name))
        rows.append(np.array([terms.get(forcing, 0) for forcing in forcings]))
    return names, np.array(rows, float)


def change_of(series: Array, weights: Array) -> Array:
    """Steps without weight may be NaN."""
    used = weights != 0
    return series[..., used] @ weights[used]


def attribute(
    fit: Evidence, weights: Array, rows: Array, coverage: float, uncertainty: str
) -> Attributed:
    """For a sum of forcings, errors are added before they are squared."""
    simulated, noise = (
        change_of(fit.series.fingerprints, weights),
        change_of(fit.series.control, weights),
    )

    def spread(factors: Array, covariance: Array) -> Array:
        loadings = rows * factors
        return np.sqrt(np.einsum("ri,ij,rj->r", loadings, covariance, loadings).clip(0))

    sd = {part: np.full(len(rows), np.nan) for part in PARTS}
    is_bounded = np.isfinite(fit.covariance).all()
    sd["scaling"] = spread(simulated, fit.covariance) if is_bounded else np.full(len(rows), np.inf)
    if uncertainty == "all":
        if fit.d is not None:
            sd["simulated"] = spread(fit.beta, fit.d) * np.sqrt(np.mean(noise**2))
        if fit.between is not None:
            sd["models"] = _between_models(fit.between, fit.beta, simulated, noise, weights, rows)
        if fit.obs_covariance is not None:
            sd["observations"] = spread(simulated, fit.obs_covariance)

    dof = {"scaling": fit.dof, "models": max(fit.n_models - 1, 1)}
    halves = [quantile(coverage, dof.get(part, np.inf)) * sd[part] for part in PARTS]
    lacking = {
        part: _why_lacking(part, fit, uncertainty) for part in PARTS if np.isnan(sd[part]).any()
    }
    half_width = np.sqrt(np.nansum(np.square(halves), axis=0))
    return Attributed(rows @ (fit.beta * simulated), rows @ simulated, sd, half_width, lacking)


def _between_models(
    models: BetweenModels, beta: Array, simulated: Array, noise: Array, weights: Array, rows: Array
) -> Array:
    """The spread over models of the error if each one's shapes were true, less their own noise."""
    errors = (simulated * models.gain - beta * change_of(models.series, weights)) @ rows.T
    by_chance = simulated[:, None] * models.noise_gain
    by_chance = by_chance - np.multiply.outer(noise, beta[:, None] * models.noise_root)
    of_noise = ((rows @ by_chance) ** 2).sum(-1).mean(0)
    return np.sqrt((1 + 1 / len(errors)) * np.maximum(errors.var(0, ddof=1) - of_noise, 0))


def _why_lacking(part: str, fit: Evidence, uncertainty: str) -> str:
    if uncertainty == "scaling":
        return "uncertainty='scaling' was asked for"
    if fit.d is None:
        return "an earlier release stored this result; fit its problem again"
    if part == "observations":
        return "no obs_ensemble was given"
    if part == "models" and fit.n_models == 0:
        return "the problem has no model with single runs of every experiment"
    if part == "models" and fit.n_models < FEWEST_MODELS:
        return f"that needs {FEWEST_MODELS} models with every experiment, not {fit.n_models}"
    if part == "models" and fit.between is None:
        return "the fit is unbounded"
    return "the problem lacks a time mean of its runs; reduce it again"


def disagreement(fit: Evidence, weights: Array, level: float) -> tuple[float, float] | None:
    """The attributed total and the observed change, if chance seldom parts them so far.

    Both hold the same internal variability, so only what the fit leaves of it can part them.
    """
    if fit.noise_beta is None or fit.d is None or not np.isfinite(fit.covariance).all():
        return None
    total = attribute(fit, weights, np.ones((1, len(fit.beta))), level, "all")
    left = change_of(fit.series.control, weights) - fit.noise_beta @ change_of(
        fit.series.fingerprints, weights
    )
    variance = np.mean(left**2) * (1 + fit.s2_x * fit.beta @ fit.d @ fit.beta) / fit.s2_z
    variance += np.nansum(np.square([total.sd["models"], total.sd["observations"]]))
    if fit.series.realizations is not None:
        variance += change_of(fit.series.realizations, weights).var(ddof=1)
    attributed, observed = float(total.change[0]), float(change_of(fit.series.obs, weights))
    differs = abs(attributed - observed) > quantile(level, fit.dof) * np.sqrt(variance)
    return (attributed, observed) if differs else None
