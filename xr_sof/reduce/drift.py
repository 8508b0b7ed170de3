"""A control run's linear drift, from sums that can be gathered piece by piece."""

from __future__ import annotations

import numpy as np

from xr_sof.arrays import Array
from xr_sof.reduce.pieces import Piece


def drift_sums(piece: Piece, *, per_year: int, origin: int) -> Array:
    """Sums of 1, t, t^2, x and t x for each calendar month and cell, with t in years."""
    sums = np.zeros((5, per_year, piece.values.shape[1]))
    for month in range(per_year):
        rows = piece.steps % per_year == month
        powers = ((piece.steps[rows] - origin) / per_year) ** np.arange(3)[:, None]
        values = piece.values[rows].astype(float)
        valid = ~np.isnan(values)
        if valid.all():
            sums[:3, month] = powers.sum(1, keepdims=True)
        else:
            sums[:3, month] = powers @ valid
            values[~valid] = 0
        sums[3:, month] = powers[:2] @ values
    return sums


def drift(sums: Array) -> Array:
    """Each cell's trend per year. Every calendar month has its own mean, so no cycle leaks in."""
    count, t, tt, x, tx = sums
    has_values, count = count.any(0), np.maximum(count, 1)
    spread = (tt - t * t / count).sum(0)
    slope = (tx - t * x / count).sum(0) / np.where(spread > 1e-9, spread, np.inf)
    return np.where(has_values, slope, np.nan)
