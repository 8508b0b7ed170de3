"""Eigenvalues and eigenvectors of the control covariance S = Z'Z / m."""

from __future__ import annotations

import copy

import numpy as np
from scipy.linalg import lapack

from xr_sof.arrays import Array

RANK_TOLERANCE = 1e-12


def eigenpairs(matrix: Array, leading: int | None) -> tuple[Array, Array]:
    """The leading non-zero eigenvalues of a symmetric matrix, falling, and their vectors."""
    # A partial solver only pays for a small share of the spectrum.
    is_small_share = leading is not None and 5 * leading < len(matrix)
    found = _largest(matrix, max(leading or 0, 1)) if is_small_share and len(matrix) > 2 else None
    values, vectors = found or np.linalg.eigh(matrix)
    keep = np.flatnonzero(values > RANK_TOLERANCE * values[-1])[::-1][:leading]
    return values[keep], vectors[:, keep]


def _largest(matrix: Array, count: int) -> tuple[Array, Array] | None:
    """LAPACK's steps one by one, which takes half the time of its driver for a subset."""
    n = len(matrix)
    reflectors, diagonal, beside, tau, _ = lapack.dsytrd(matrix.T, lower=1, lwork=16 * n)
    found, values, vectors, failed = lapack.dstemr(
        diagonal, np.append(beside, 0), 2, 0, 0, n - count + 1, n
    )
    if failed or found != count:
        return None
    vectors = vectors[:, :count]
    vectors[1:] = lapack.dormqr("L", "N", reflectors[1:, :-1], tau, vectors[1:], count)[0]
    return values[:count], vectors


class Spectrum:
    """The leading non-zero eigenpairs of S, from the smaller of Z'Z and ZZ'."""

    def __init__(self, control: Array, leading: int | None = None) -> None:
        self.n_blocks, self.n_features = control.shape
        self._control = control
        self._from_gram = self.n_blocks < self.n_features
        matrix = control @ control.T if self._from_gram else control.T @ control
        self.trace = float(np.trace(matrix)) / self.n_blocks
        values, self._vectors = eigenpairs(matrix, leading)
        self.values: Array = values / self.n_blocks

    def first(self, count: int | None) -> Spectrum:
        """The leading `count` eigenpairs, or all for None."""
        part = copy.copy(self)
        part.values, part._vectors = self.values[:count], self._vectors[:, :count]
        return part

    def project_control(self, count: int) -> Array:
        """U'Z', which the Gram matrix's eigenvectors are already, but for their lengths."""
        if not self._from_gram:
            return self.project(self._control.T, count)
        return (self._vectors[:, :count] * np.sqrt(self.n_blocks * self.values[:count])).T

    def project(self, columns: Array, count: int) -> Array:
        """U'columns for the first `count` eigenvectors U."""
        vectors = self._vectors[:, :count]
        if not self._from_gram:
            return vectors.T @ columns
        lengths = np.sqrt(self.n_blocks * self.values[:count])
        return vectors.T @ (self._control @ columns) / lengths[:, None]


def enough_for(ranks: list[int | None]) -> int | None:
    """How many eigenpairs serve all of these needs; None stands for all."""
    counts = [rank for rank in ranks if rank is not None]
    return max(counts) if len(counts) == len(ranks) else None
