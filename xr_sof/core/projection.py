"""A finished fit's weights, applied to other data than its observations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xr_sof.arrays import Array
from xr_sof.core import solver
from xr_sof.core.crossfit import HeldOut
from xr_sof.core.methods import Weighting
from xr_sof.core.sample import Sample
from xr_sof.core.spectrum import Spectrum


class Linearised(NamedTuple):
    """The fit as a linear map from observations y to scaling factors, to_beta @ X'Wy."""

    of_fingerprints: Array  # X'WX
    of_control: Array  # z'WX
    to_beta: Array


@dataclass(frozen=True)
class Projection:
    """Vectors are rows, on all of the caller's features and in the caller's units."""

    sample: Sample  # standardised
    scale: Array
    spectrum: Spectrum
    weighting: Weighting
    held_out: HeldOut | None

    def _products(self, columns: Array) -> tuple[Array, Array]:
        """v'WX as (vector, forcing), and v'Wv."""
        x, p = self.sample.x, self.sample.x.shape[1]
        theta = self.weighting.family.theta(self.weighting.setting, self.spectrum)
        along = self.spectrum.project(np.hstack([x, columns]), len(theta))
        weighted = along[:, p:].T * theta[: len(along)]
        own = (columns**2).sum(0) + (weighted * along[:, p:].T).sum(1)
        return columns.T @ x + weighted @ along[:, :p], own

    def _standardised(self, vectors: Array) -> Array:
        return (vectors[:, self.sample.observed] / self.scale).T

    def of_vectors(self, vectors: Array) -> Array:
        return self._products(self._standardised(vectors))[0]

    def of_fingerprints(self) -> Array:
        return self._products(self.sample.x)[0]

    def linearised(self) -> Linearised:
        """Like any ensemble's noise, held-out blocks have not shaped the weights."""
        if self.held_out is None:
            of_control, squares = self._products(self.sample.control.T)
        else:
            of_control = self.held_out.with_fingerprints @ np.linalg.inv(self.weighting.unmix)
            squares = self.held_out.weighted
        own = self.of_fingerprints()
        return Linearised(own, of_control, np.linalg.inv(own - squares.mean() * self.sample.d))

    def refit(self, observations: Array, s2_x: float) -> Array:
        """The scaling factors of other observations, with the same weights and multiplier."""
        unmix = self.weighting.unmix
        cross, own = self._products(self._standardised(observations))
        m = np.empty((len(own), len(unmix) + 1, len(unmix) + 1))
        m[:, :-1, :-1] = unmix.T @ self.of_fingerprints() @ unmix
        m[:, :-1, -1] = m[:, -1, :-1] = cross @ unmix
        m[:, -1, -1] = own
        return solver.total_least_squares(m, s2_x) @ unmix.T
