"""Runs that repeat others: which copy is kept, and control blocks that repeat only in part."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from xr_sof.arrays import Array

OVERLAP = 20  # years that two blocks must share, or just over half of a shorter block
FEWEST_YEARS = 9
TOLERANCE = 0.15  # of the usual change from year to year; it allows for rounding
FEWEST_LEVELS = 7  # counts of rare events may agree by chance


def totals(labels: Array, values: Array) -> Array:
    """For each entry, the sum over all that have its label."""
    number = np.unique(labels, return_inverse=True)[1]
    return np.bincount(number, values)[number]


def preference(values: Array, models: Array, names: Array, ranks: list[Array]) -> Array:
    """The order in which runs or blocks claim their values. Names and places play no part.

    The `ranks` decide first, highest first; and then how much each model has.
    """
    is_known, squares = np.isfinite(values).sum(1) > 0, np.nansum(values**2, axis=1)
    keys = [*ranks, 1.0 * (models != ""), totals(models, is_known), totals(models, squares)]
    keys.append(totals(names, squares))
    return np.lexsort([-key for key in reversed(keys)])


def repeated_blocks(series: Array) -> dict[int, int]:
    """From (block, year), each block that shares years with an earlier one that is kept.

    Changes from year to year are compared, less their mean, since each run has lost its own drift
    and each block its own baseline. A copy may start in any year of its original.
    """
    n_years = series.shape[1]
    overlap = max(min(OVERLAP, n_years // 2 + 1), FEWEST_YEARS)
    if n_years < overlap or len(series) < 2:
        return {}
    changes = np.diff(np.nan_to_num(series))
    windows = np.lib.stride_tricks.sliding_window_view(changes, overlap - 1, axis=1)
    windows = windows - windows.mean(-1, keepdims=True)
    # Whatever two blocks share holds the first years of one of them.
    firsts = windows[:, 0]
    tree = KDTree(windows.reshape(-1, overlap - 1), balanced_tree=False)
    partners: dict[int, set[int]] = {}
    for block, first in enumerate(firsts):
        if not _is_telling(first):
            continue
        for found in tree.query_ball_point(first, 2 * _allowed(first), p=np.inf):
            other, start = divmod(found, windows.shape[1])
            if other != block and _agree(
                changes[block, : n_years - 1 - start], changes[other, start:]
            ):
                partners.setdefault(max(block, other), set()).add(min(block, other))
    repeats: dict[int, int] = {}
    for block in sorted(partners):
        if kept := partners[block] - set(repeats):
            repeats[block] = min(kept)
    return repeats


def _allowed(changes: Array) -> float:
    """By the fastest variations, since smoothed runs can come close to one another by chance."""
    return TOLERANCE * float(np.median(np.abs(np.diff(changes, 3)))) / np.sqrt(35)


def _is_telling(changes: Array) -> bool:
    step = _allowed(changes) / 10
    if not step > 1e-12 * np.abs(changes).max():
        return False
    return len(np.unique(np.round(changes / step))) >= FEWEST_LEVELS


def _agree(one: Array, other: Array) -> bool:
    """A short stretch may come close by chance, so it must come closer."""
    return bool(np.std(one - other) <= _allowed(one) * min(len(one) / OVERLAP, 1) ** 2)
