"""Loops that numba compiles. They run without the GIL, and give what NumPy and SciPy give."""

from __future__ import annotations

from collections.abc import Callable

import numba
import numpy as np

from xr_sof.arrays import Array

Sparse = tuple[Array, Array, Array]  # by rows: their starts, the columns and the weights


def _compiled(function: Callable) -> Callable:
    try:
        return numba.njit(nogil=True, cache=True)(function)
    except RuntimeError:  # no folder can keep the machine code
        return numba.njit(nogil=True)(function)


@_compiled
def _join(first: Array, second: Array, third: Array, fourth: Array, words: Array) -> None:
    for i in range(len(words)):
        low = np.uint32(first[i]) | np.uint32(second[i]) << np.uint32(8)
        words[i] = (
            low | np.uint32(third[i]) << np.uint32(16) | np.uint32(fourth[i]) << np.uint32(24)
        )


@_compiled
def unshuffled(shuffled: Array) -> Array:
    """Values of four bytes, from HDF5's planes of first bytes, second bytes and so on."""
    n = len(shuffled) // 4
    words = np.empty(n, np.uint32)
    _join(shuffled[:n], shuffled[n : 2 * n], shuffled[2 * n : 3 * n], shuffled[3 * n :], words)
    return words


@_compiled
def _extremes(field: Array, into: Array) -> None:
    """As integers in the floats' order, which the CPU compares many at a time. NaN is extreme."""
    bits = field.view(np.int32)
    low, high = np.int32(2**31 - 1), np.int32(-(2**31))
    for i in range(len(bits)):
        key = np.int32(bits[i] ^ ((bits[i] >> 31) & 0x7FFFFFFF))
        low, high = min(low, key), max(high, key)
    ends = into.view(np.int32)
    ends[0], ends[1] = low ^ ((low >> 31) & 0x7FFFFFFF), high ^ ((high >> 31) & 0x7FFFFFFF)


@_compiled
def _merge_rows(matrix: Sparse, rows: Array, into: Array) -> None:
    starts, columns, weights = matrix
    for target in range(len(into)):
        merged = into[target]
        merged[:] = 0
        for entry in range(starts[target], starts[target + 1]):
            weight, row = weights[entry], rows[columns[entry]]
            for i in range(len(merged)):
                merged[i] += weight * row[i]


@_compiled
def _merge_cells(matrix: Sparse, cells: Array, into: Array) -> None:
    starts, columns, weights = matrix
    zero = weights.dtype.type(0)
    for target in range(len(into)):
        total = zero
        for entry in range(starts[target], starts[target + 1]):
            total += weights[entry] * cells[columns[entry]]
        into[target] = total


@_compiled
def reduce_fields(
    planes: Array,
    first: int,
    stop: int,
    step: int,
    across: Sparse,
    along: Sparse,
    strides: tuple[int, int],
    field: Array,
    merged: Array,
    out: tuple[Array, Array, Array, Array],
) -> bool:
    """Unshuffle, survey and regrid the fields `first` to `stop` of a chunk, as steps from `step`.

    `across` and `along` are sparse weights, of rows and then of cells. `field` and `merged` are
    scratch, and the second is empty if there are no rows. Returns whether step 0 holds a zero.
    """
    values, extremes, sample, picked = out
    has_zero = False
    for own in range(first, stop):
        _join(planes[0, own], planes[1, own], planes[2, own], planes[3, own], field.view(np.uint32))
        _extremes(field, extremes[step])
        before = step * len(field)
        for cell in range(-before % strides[0], len(field), strides[0]):
            sample[(before + cell) // strides[0]] = field[cell]
        picked[step] = field[:: strides[1]]
        if step == 0:
            has_zero = bool((field == 0).any())
        if len(merged):
            _merge_rows(across, field.reshape(-1, merged.shape[1]), merged)
        _merge_cells(along, merged.ravel() if len(merged) else field, values[step])
        step += 1
    return has_zero
