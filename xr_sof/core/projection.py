"""A finished fit's weights, applied to other data than its observations."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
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

    @property
    def d(self) -> Array:
        """The covariance of the fingerprints' errors, as the fit took it."""
        return np.zeros_like(self.sample.d) if self.weighting.exact else self.sample.d

    @cached_property
    def _theta(self) -> Array:
        weighting, spectrum = self.weighting, self.spectrum
        return weighting.family.theta(
            weighting.setting, spectrum.values, spectrum.trace / spectrum.n_features
        )

    @cached_property
    def _along_fingerprints(self) -> Array:
        return self.spectrum.project(self.sample.x, len(self._theta))

    def _products(self, columns: Array, along: Array | None = None) -> tuple[Array, Array]:
        """v'WX as (vector, forcing), and v'Wv. `along` is U'v, if that is known."""
        along = self.spectrum.project(columns, len(self._theta)) if along is None else along
        own = np.einsum("ij,ij->j", columns, columns) + self._theta @ along**2
        return columns.T @ self.sample.x + along.T * self._theta @ self._along_fingerprints, own

    def _standardised(self, vectors: Array) -> Array:
        return (self.sample.as_fitted(vectors) / self.scale).T

    def of_vectors(self, vectors: Array) -> Array:
        return self._products(self._standardised(vectors))[0]

    def of_fingerprints(self) -> Array:
        return self._products(self.sample.x, self._along_fingerprints)[0]

    def linearised(self) -> Linearised:
        """Like any ensemble's noise, held-out blocks have not shaped the weights."""
        if self.held_out is None:
            of_control, squares = self._products(
                self.sample.control.T, self.spectrum.project_control(len(self._theta))
            )
        else:
            of_control = self.held_out.with_fingerprints @ np.linalg.inv(self.weighting.unmix)
            squares = self.weighting.noise_ratio * self.held_out.weighted.own
        own = self.of_fingerprints()
        return Linearised(own, of_control, np.linalg.inv(own - squares.mean() * self.d))

    def refit(self, observations: Array, s2_x: float) -> Array:
        """The scaling factors of other observations, with the same weights and multiplier."""
        unmix = self.weighting.unmix
        cross, own = self._products(self._standardised(observations))
        m = np.empty((len(own), len(unmix) + 1, len(unmix) + 1))
        m[:, :-1, :-1] = unmix.T @ self.of_fingerprints() @ unmix
        m[:, :-1, -1] = m[:, -1, :-1] = cross @ unmix
        m[:, -1, -1] = own
        return solver.total_least_squares(m, 0 if self.weighting.exact else s2_x) @ unmix.T
