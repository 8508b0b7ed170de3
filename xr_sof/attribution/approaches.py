"""The two ways from a fit to a change: scaling the models' mean, or constraining the models."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from xr_sof.arrays import Array
from xr_sof.attribution.families import Families
from xr_sof.attribution.question import CONSTRAINED, Question
from xr_sof.attribution.uncertainty import (
    NO_ENSEMBLE,
    Attributed,
    attribute,
    block_changes,
    change_of,
)
from xr_sof.core.constraint import Constraint
from xr_sof.core.intervals import quantile
from xr_sof.errors import DataError, listing
from xr_sof.reduce.steps import MEAN, parse_steps
from xr_sof.result.record import Fit

FEWEST_FAMILIES, FEW_FAMILIES = 5, 8
RAREST = 0.05  # the share of held-out runs that may be as far from the models as the observations


class Approach(Protocol):
    def change(self, weights: Array, rows: Array) -> Attributed:
        """`weights` are along the fit's steps, and `rows` are sums of its forcings."""

    def cautions(self) -> list[str]: ...


def approach_to(fit: Fit, name: str, question: Question, coverage: float) -> Approach:
    if name == CONSTRAINED:
        return Constraining(fit, question.families, coverage)
    return Scaling(fit, question.uncertainty, coverage)


class Scaling:
    def __init__(self, fit: Fit, uncertainty: str, coverage: float) -> None:
        self._fit, self._uncertainty, self._coverage = fit, uncertainty, coverage

    def change(self, weights: Array, rows: Array) -> Attributed:
        return attribute(self._fit, weights, rows, self._coverage, self._uncertainty)

    def cautions(self) -> list[str]:
        return []


class Constraining:
    def __init__(self, fit: Fit, families: Families, coverage: float) -> None:
        self._fit, self._coverage = fit, coverage
        names = _family_names(fit, families)
        responses = fit.model_series.sum(1)
        others = (own for own in (fit.control_series, fit.realization_series) if own.size)
        used = ~np.isnan(np.vstack([fit.obs_series, responses, *others])).any(0)
        used &= parse_steps(fit.steps)[0] == MEAN
        if used.sum() < 2:
            raise DataError("approach='constrained' needs two time means. Lengthen the period.")
        realizations = fit.realization_series.reshape(-1, len(used))
        self._constraint = Constraint(
            fit.obs_series[used],
            responses[:, used],
            _errors_by_model(fit),
            np.array(names),
            fit.control_series[:, used],
            realizations[:, used],
        )

    def change(self, weights: Array, rows: Array) -> Attributed:
        fit, constraint = self._fit, self._constraint
        of_models, of_blocks = change_of(fit.model_series, weights), block_changes(fit, weights)
        if of_blocks is None:
            of_blocks = np.zeros(len(fit.control_series))
        if np.isnan(of_models).any() or np.isnan(of_blocks).any():
            raise DataError("The runs lack a time mean of these years. Reduce and fit again.")
        found = constraint.change(of_models, of_blocks, rows)
        sd = {
            "models": found.sd_models,
            "variability": found.sd_variability,
            "observations": found.sd_observations,
        }
        half_width = np.hypot(
            quantile(self._coverage, constraint.n_families - 1) * found.sd_models,
            quantile(self._coverage, np.inf)
            * np.hypot(found.sd_variability, found.sd_observations),
        )
        lacking = {}
        if not fit.realization_series.size:
            sd["observations"], lacking["observations"] = np.full(len(rows), np.nan), NO_ENSEMBLE
        return Attributed(found.change, found.unconstrained, sd, half_width, lacking)

    def cautions(self) -> list[str]:
        notes, count = [], self._constraint.n_families
        if count < FEW_FAMILIES:
            notes.append(
                f"The constrained change rests on only {count} families of models, so its error is "
                f"itself uncertain. {FEW_FAMILIES} or more are advised."
            )
        if self._constraint.share_as_far() < RAREST:
            notes.append(
                f"The observed series is further from the models than {1 - RAREST:.0%} of held-out "
                "models' runs are. So the world may not be like one more model, and the "
                "constrained interval may be too short. Check that no forcing is missing, and "
                "what was read."
            )
        return notes


def _family_names(fit: Fit, families: Families) -> list[str]:
    needs = (
        f"approach='constrained' needs {FEWEST_FAMILIES} families of models that have every "
        "experiment"
    )
    if (
        not fit.control_series.size
        or (fit.n_models >= FEWEST_FAMILIES and not fit.model_series.size)
        or (fit.n_realizations and not fit.realization_series.size)
    ):
        raise DataError(
            "approach='constrained' needs the series of each model, block and realization, but an "
            "earlier release stored this result, or parts were dropped. Fit its problem again."
        )
    if not fit.model_series.size:
        raise DataError(
            f"{needs}, but this fit has {fit.n_models:g} such models. Reduce single runs of more "
            "models and fit them together, or keep approach='scaling'."
        )
    names = [families.name(model) for model in fit.models]
    if len(set(names)) < FEWEST_FAMILIES:
        raise DataError(
            f"{needs}, but these {len(names)} models make {len(set(names))}: "
            f"{listing(sorted(set(names)))}. A family is a name up to its first hyphen or digit. "
            "Pass families={model: family} if they are not related, or keep approach='scaling'."
        )
    return names


def _errors_by_model(fit: Fit) -> Array:
    """Older results have only the mean over the models, which is nearly all that counts."""
    if fit.model_covariance.size:
        return fit.model_covariance
    if not fit.noise_root.size:
        raise DataError("The result lacks `model_covariance`. Use it as it was returned.")
    mean = fit.noise_root @ fit.noise_root.T
    return np.broadcast_to(mean, (len(fit.models), *mean.shape))
