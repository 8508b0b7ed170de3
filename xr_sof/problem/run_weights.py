"""A problem's fingerprints as sums of runs: those of one model, or of all but one."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from xr_sof.arrays import Array
from xr_sof.errors import DataError


def weighted_sums(weights: Array, runs: Array) -> Array:
    """Runs without weight may be NaN."""
    counted = weights.any(0)
    return weights[:, counted] @ runs[counted]


class Ensembles(NamedTuple):
    weights: Array  # (forcing, run)
    ensemble: Array  # (run,)
    model: Array  # (run,)

    def terms(self) -> dict[str, Array]:
        """Each ensemble that is in use, and its coefficient in each forcing."""
        names = dict.fromkeys(self.ensemble[self.weights.any(0)].tolist())
        return {name: self.weights[:, self.ensemble == name].sum(1) for name in names}

    def runs_of(self, model: str, ensemble: str) -> Array:
        is_own = (self.model == model) & (self.ensemble == ensemble)
        return np.flatnonzero(is_own & self.weights.any(0))

    def models(self) -> list[str]:
        return sorted(set(self.model[self.weights.any(0)].tolist()) - {""})

    def complete_models(self) -> list[str]:
        """Those that have every term of every forcing."""
        terms = self.terms()
        return [m for m in self.models() if all(len(self.runs_of(m, name)) for name in terms)]

    def of_model(self, model: str, omitted_run: int = -1) -> Array:
        weights = np.zeros(self.weights.shape)
        for ensemble, coefficients in self.terms().items():
            runs = np.setdiff1d(self.runs_of(model, ensemble), omitted_run)
            weights[:, runs] = coefficients[:, None] / len(runs)
        return weights

    def without(self, model: str) -> Array:
        """Scaling up what is left keeps one vote per model, or per run, as the case may be."""
        weights = np.where(self.model == model, 0, self.weights)
        for ensemble, coefficients in self.terms().items():
            own = self.ensemble == ensemble
            left = weights[:, own].sum(1)
            if ((left == 0) & (coefficients != 0)).any():
                raise DataError(f"Only {model} has runs of {ensemble!r}. Add other models.")
            weights[:, own] *= (coefficients / np.where(left == 0, 1, left))[:, None]
        return weights
