"""The control blocks in folds, and what the other folds make of each one."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from xr_sof.arrays import Array
from xr_sof.core.spectrum import eigenpairs
from xr_sof.errors import DataError

MAX_FOLDS = 10
MIN_MODELS = 5
MOST_BOX_PRODUCTS = 2**24
ROWS_AT_ONCE = 8


class Fold(NamedTuple):
    """Its columns are the given ones and its own blocks, standardised by the other folds."""

    held: Array  # which blocks are its own
    products: Array  # columns' columns
    along: Array  # U' columns, for the leading eigenvectors U of the other folds
    values: Array  # their eigenvalues
    mean_value: float


def box_scale(control: Array, boxes: Array) -> Array:
    """Each feature's control standard deviation, pooled over its box."""
    return _pooled(np.einsum("ij,ij->j", control, control) / len(control), boxes)


def _pooled(variance: Array, boxes: Array) -> Array:
    pooled = (np.bincount(boxes, variance) / np.bincount(boxes))[boxes]
    flat = pooled <= 1e-24 * pooled.max()
    if flat.any():
        raise DataError(
            f"The control blocks are constant at {flat.sum()} observed features (the first is "
            f"number {flat.argmax()}), so these cannot be standardised. Set the observations to "
            "NaN there, or use larger boxes."
        )
    return np.sqrt(pooled)


def _groups(n_blocks: int, models: Array | None) -> Array:
    """Each block's model as a number. With too few models, each block stands alone."""
    if models is not None:
        names, model = np.unique(models, return_inverse=True)
        if len(names) >= MIN_MODELS:
            return model
    return np.arange(n_blocks)


def assign_folds(variance: Array, models: Array | None) -> Array:
    """A fold number per block, from the blocks' standardised `variance`, never a name or a place.

    There are at most half as many folds as blocks, so that Phi has pairs to average.
    """
    group = _groups(len(variance), models)
    counts = np.bincount(group)
    filled, fold = [0] * min(MAX_FOLDS, len(variance) // 2), np.empty(len(counts), int)
    for own in np.lexsort((-np.bincount(group, variance), -counts)).tolist():
        fold[own] = emptiest = filled.index(min(filled))
        filled[emptiest] += int(counts[own])
    return fold[group]


def block_weights(n_blocks: int, models: Array | None) -> Array:
    """They add up to 1, and no model counts for more than twice the median model."""
    group = _groups(n_blocks, models)
    counts = np.bincount(group)
    weights = np.minimum(1, 2 * np.median(counts) / counts)[group]
    return weights / weights.sum()


def each_fold(
    control: Array, given: Array, boxes: Array, folds: Array, rank: int | None
) -> Iterator[Fold]:
    (m, n), p = control.shape, given.shape[1]
    held = [folds == fold for fold in range(folds.max() + 1)]
    squares = np.array([np.einsum("ij,ij->j", control[own], control[own]) for own in held])
    scales = [
        _pooled(np.delete(squares, i, 0).sum(0) / (~own).sum(), boxes) for i, own in enumerate(held)
    ]
    if m >= n:
        for own, scale in zip(held, scales, strict=True):
            training = control[~own] / scale
            columns = np.hstack([given, control[own].T]) / scale[:, None]
            matrix = training.T @ training / len(training)
            values, vectors = eigenpairs(matrix, rank)
            yield Fold(own, columns.T @ columns, vectors.T @ columns, values, np.trace(matrix) / n)
        return
    # One matrix of inner products holds all that a fold needs.
    for own, products in zip(held, _products(given.T, control, boxes, scales), strict=True):
        columns, training = (
            np.append(np.arange(p), p + np.flatnonzero(own)),
            p + np.flatnonzero(~own),
        )
        rows = products[training]
        gram = rows.take(training, axis=1)
        values, vectors = eigenpairs(gram, rank)
        along = vectors.T @ rows[:, columns] / np.sqrt(values)[:, None]
        among = products[np.ix_(columns, columns)]
        yield Fold(own, among, along, values / len(gram), np.trace(gram) / (len(gram) * n))


def _products(given: Array, control: Array, boxes: Array, scales: list[Array]) -> Iterator[Array]:
    """The inner products of the rows of both, under each scale. Each lasts until the next."""
    sizes, side = np.bincount(boxes), len(given) + len(control)
    if sizes.mean() < max(4, sizes.max() / 2) or len(sizes) * side**2 > MOST_BOX_PRODUCTS:
        rows = np.empty((side, len(boxes)))
        for scale in scales:
            np.divide(given, scale, out=rows[: len(given)])
            np.divide(control, scale, out=rows[len(given) :])
            yield rows @ rows.T
        return

    # Scales differ only from box to box, so each box's products are made once for all of them.
    by_box = np.zeros((len(sizes), sizes.max(), side))
    order, starts = np.argsort(boxes, kind="stable"), np.cumsum(sizes) - sizes
    slots = np.empty(len(boxes), int)
    slots[order] = np.arange(len(boxes)) - starts.repeat(sizes)
    by_box[boxes, slots, : len(given)] = given.T
    by_box[boxes, slots, len(given) :] = control.T
    weights, strips = np.array(scales)[:, order[starts]] ** -2, {}
    for start in range(0, side, ROWS_AT_ONCE):  # strips of one triangle stay in the CPU's cache
        stop = min(start + ROWS_AT_ONCE, side)
        of_boxes = by_box[..., start:stop].swapaxes(1, 2).copy() @ by_box[..., :stop]
        strips[start, stop] = (weights @ of_boxes.reshape(len(sizes), -1)).reshape(
            len(scales), -1, stop
        )
    del by_box
    products = np.empty((side, side))
    for index in range(len(scales)):
        for (start, stop), strip in strips.items():
            products[start:stop, :stop] = strip[index]
            products[:stop, start:stop] = strip[index].T
        yield products
