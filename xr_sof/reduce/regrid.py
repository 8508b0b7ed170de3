"""Averaging a run's fields onto the observations' grid."""

from __future__ import annotations

import numpy as np

from xr_sof.arrays import Array
from xr_sof.cf.grids import Grid, Regridded
from xr_sof.errors import DataError
from xr_sof.reduce.overlaps import weights

FILL_SIZES = np.array(
    [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 32767, 32768], "f4"
)


def regrid(fields: Array, source: Grid | None, target: Grid | None, label: str) -> Regridded:
    """Area means of `fields` (step, ...) over the target's cells, ignoring NaN."""
    fields = fields.reshape(len(fields), -1)
    if fields.dtype not in (np.float32, np.float64):
        fields = fields.astype(float)
    has_gaps = _check_values(fields, label)
    if source is None or target is None or source == target:
        return Regridded(fields, None)
    average = weights(source, target).in_precision(fields.dtype)
    values = np.empty((len(fields), len(average.empty)), fields.dtype)
    cover = np.empty(values.shape, np.float32) if has_gaps else None
    # Field by field: a product with many fields at once spends longer on transposing them.
    for step, field in enumerate(fields):
        if cover is None:
            values[step] = average(field)
        else:
            valid = ~np.isnan(field)
            cover[step] = share = average(valid)
            values[step] = average(np.where(valid, field, 0)) / np.where(share, share, np.nan)
    values[:, average.empty] = np.nan
    return Regridded(values, cover)


def _check_values(fields: Array, label: str) -> bool:
    """Refuse undeclared fill values; return whether there is any NaN."""
    low, high = fields.min(), fields.max()
    has_gaps = bool(np.isnan(low))
    if has_gaps:
        low, high = np.fmin.reduce(fields, axis=None), np.fmax.reduce(fields, axis=None)
    for extreme in (low, high):
        if abs(extreme) > 1e19 or (
            np.float32(abs(extreme)) in FILL_SIZES and _stands_apart(extreme, fields)
        ):
            raise DataError(
                f"{label} holds the value {extreme:g}, which looks like a fill value that the data "
                "do not declare. Set its _FillValue, mask it, or leave it out."
            )
    return has_gaps


def _stands_apart(extreme: float, fields: Array) -> bool:
    others = fields[(fields != extreme) & ~np.isnan(fields)]
    return not len(others) or np.abs(others - extreme).min() > np.ptp(others) / 2
