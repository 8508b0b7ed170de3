"""Reading, surveying and regridding in one compiled pass, while each field is in the CPU's cache.

It takes only plain fields. Whatever it meets besides, such as a gap or a doubtful value, it leaves
to NumPy's path, which alone knows what to do or to say.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from xr_sof import compiled
from xr_sof.arrays import Array
from xr_sof.cf.grids import Grid, Regridded
from xr_sof.cf.runs import Reader
from xr_sof.errors import PassingError, ReadError
from xr_sof.reduce.overlaps import Average, weights
from xr_sof.reduce.survey import Surveyor, strides

Weights = tuple[Array, Array, Array]


def in_one_pass(
    reader: Reader, rows: slice, surveyor: Surveyor, source: Grid, target: Grid
) -> Regridded | None:
    n_cells = source.lat.size * (1 if source.areas is not None else source.lon.size)
    if source == target or np.isnan(source.lat).any() or not compiled.is_worth_it(4 * n_cells):
        return None
    chunks = reader.shuffled(rows.start, rows.stop)
    if chunks is None or (kernels := compiled.kernels()) is None:
        return None
    average, n_steps = weights(source, target), rows.stop - rows.start
    of_sample, of_checksum = every = strides(n_steps, n_cells)
    values, extremes, sample, picked = out = (
        np.empty((n_steps, len(average.empty)), np.float32),
        np.empty((n_steps, 2), np.float32),
        np.empty(-(-n_steps * n_cells // of_sample), np.float32),
        np.empty((n_steps, -(-n_cells // of_checksum)), np.float32),
    )
    n_rows = 0 if average.rows is None else average.rows.shape[0]
    scratch = np.empty(n_cells, np.float32), np.empty((n_rows, source.lon.size), np.float32)
    step, matrices = 0, _matrices(average)
    try:
        for planes, own in chunks:
            has_zero = kernels.reduce_fields(
                planes, own.start, own.stop, step, *matrices, every, *scratch, out
            )
            # A mask shows in the first field, so little is read in vain.
            if not step and (has_zero or not _are_plain(extremes[:1])):
                return None
            step += own.stop - own.start
    except PassingError:
        raise
    except ReadError:
        return None
    if not _are_plain(extremes):
        return None
    survey = surveyor.of_plain_fields(extremes[:, 0], extremes[:, 1], sample, picked)
    values[:, average.empty] = np.nan
    return None if survey is None else Regridded(values, None, survey, np.empty(0, int))


def _are_plain(extremes: Array) -> bool:
    return bool((np.abs(extremes) < compiled.LEAST_MARK).all())


@lru_cache(maxsize=16)
def _matrices(average: Average) -> tuple[Weights, Weights]:
    """In the precision, and with the order of terms, of NumPy's path."""

    def parts(matrix: csr_array, dtype: type) -> Weights:
        matrix = matrix if average.rows is None else matrix.sorted_indices()
        return (
            matrix.indptr.astype(np.uint32),
            matrix.indices.astype(np.uint32),
            matrix.data.astype(dtype),
        )

    if average.rows is None:
        return parts(csr_array((0, 0)), np.float32), parts(average.cells, np.float64)
    return parts(average.rows, np.float32), parts(average.cells, np.float32)
