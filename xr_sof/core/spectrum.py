"""Eigenvalues and eigenvectors of the control covariance S = Z'Z / m."""

from __future__ import annotations

import copy

import numpy as np
import scipy.linalg

from xr_sof.arrays import Array

RANK_TOLERANCE = 1e-12


class Spectrum:
    """The leading non-zero eigenpairs of S, from the smaller of Z'Z and ZZ'."""

    def __init__(self, control: Array, leading: int | None = None) -> None:
        self.n_blocks, self.n_features = control.shape
        self._control = control
        self._from_gram = self.n_blocks < self.n_features
        matrix = control @ control.T if self._from_gram else control.T @ control
        self.trace = float(np.trace(matrix)) / self.n_blocks
        side = len(matrix)
        # LAPACK's partial solver only pays for a small share of the spectrum.
        if leading is not None and 5 * leading < side:
            subset = (side - max(leading, 1), side - 1)
            values, vectors = scipy.linalg.eigh(matrix, subset_by_index=subset, check_finite=False)
        else:
            values, vectors = np.linalg.eigh(matrix)
        keep = np.flatnonzero(values > RANK_TOLERANCE * values[-1])[::-1][:leading]
        self.values: Array = values[keep] / self.n_blocks
        self._vectors = vectors[:, keep]

    def first(self, count: int | None) -> Spectrum:
        """The leading `count` eigenpairs, or all for None."""
        part = copy.copy(self)
        part.values, part._vectors = self.values[:count], self._vectors[:, :count]
        return part

    def project(self, columns: Array, count: int) -> Array:
        """U'columns for the first `count` eigenvectors U."""
        vectors = self._vectors[:, :count]
        if not self._from_gram:
            return vectors.T @ columns
        lengths = np.sqrt(self.n_blocks * self.values[:count])
        return vectors.T @ (self._control @ columns) / lengths[:, None]

    def weighted_products(self, columns: Array, theta: Array) -> Array:
        """columns' W columns for W = I + U diag(theta) U'."""
        along = self.project(columns, len(theta))
        return columns.T @ columns + (along.T * theta[: len(along)]) @ along


def enough_for(ranks: list[int | None]) -> int | None:
    """How many eigenpairs serve all of these needs; None stands for all."""
    counts = [rank for rank in ranks if rank is not None]
    return max(counts) if len(counts) == len(ranks) else None
