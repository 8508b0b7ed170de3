"""A problem's fingerprints as sums of runs: those of one model, or of all but one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xr_sof.arrays import Array
from xr_sof.errors import DataError, listing


def weighted_sums(weights: Array, runs: Array) -> Array:
    """Runs without weight may be NaN."""
    counted = weights.any(0)
    return np.tensordot(weights[:, counted], runs[counted], 1)


@dataclass(frozen=True)
class RunWeights:
    """Labels are empty, and weights 0, where the problem has none."""

    weights: Array  # (forcing, run)
    name: Array
    ensemble: Array
    model: Array
    size: Array  # how many runs it is a mean of
    is_sound: Array  # it passed the screening, though it may lack a partner
    give_alpha: Array  # whose spread alpha is taken from
    give_fingerprints: bool  # whether the weighted members are the fingerprints

    @property
    def used(self) -> Array:
        return np.asarray(self.weights.any(0))

    def terms(self) -> dict[str, Array]:
        """Each ensemble that is in use, and its coefficient in each forcing."""
        names = dict.fromkeys(self.ensemble[self.used].tolist())
        return {name: self.weights[:, self.ensemble == name].sum(1) for name in names}

    def spread(self, values: Array, groups: list[Array]) -> tuple[Array, int]:
        """Single runs' sum of squares about their group's mean, and its degrees of freedom."""
        squares = np.zeros(values.shape[1:])
        for runs in groups:
            size = self.size[runs]
            squares += size @ (values[runs] - size @ values[runs] / size.sum()) ** 2
        return squares, sum(len(runs) - 1 for runs in groups)

    def correlation(self) -> Array:
        """Of the fingerprints' errors."""
        of_noise = self.weights / np.sqrt(self.size)
        lengths = np.linalg.norm(of_noise, axis=1, keepdims=True)
        unit = of_noise / np.where(lengths > 0, lengths, 1)
        return unit @ unit.T + np.diag(lengths[:, 0] == 0)

    def runs_of(self, model: str, ensemble: str) -> Array:
        return np.flatnonzero((self.model == model) & (self.ensemble == ensemble) & self.used)

    def models(self) -> list[str]:
        return sorted(set(self.model[self.used].tolist()) - {""})

    def complete_models(self) -> list[str]:
        """Those that have every term of every forcing."""
        if not self.give_fingerprints:
            return []
        terms = self.terms()
        return [m for m in self.models() if all(len(self.runs_of(m, name)) for name in terms)]

    def of_model(self, model: str, omitted_run: int = -1) -> Array:
        weights = np.zeros(self.weights.shape)
        for ensemble, coefficients in self.terms().items():
            runs = np.setdiff1d(self.runs_of(model, ensemble), omitted_run)
            weights[:, runs] = coefficients[:, None] * self.size[runs] / self.size[runs].sum()
        return weights

    def without(self, models: Sequence[str]) -> Array:
        """Scaling up what is left keeps one vote per model, or per run, as the case may be."""
        weights = np.where(np.isin(self.model, models), 0, self.weights)
        for ensemble, coefficients in self.terms().items():
            own = self.ensemble == ensemble
            left = weights[:, own].sum(1)
            if ((left == 0) & (coefficients != 0)).any():
                raise DataError(
                    f"Only {listing(models)} has runs of {ensemble!r}. Add other models."
                )
            weights[:, own] *= (coefficients / np.where(left == 0, 1, left))[:, None]
        return weights
