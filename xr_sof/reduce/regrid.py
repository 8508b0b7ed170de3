"""Averaging a run's fields onto the observations' grid."""

from __future__ import annotations

import numpy as np

from xr_sof.arrays import Array
from xr_sof.cf.grids import Grid, Regridded
from xr_sof.errors import DataError
from xr_sof.reduce.overlaps import weights


def regrid(
    fields: Array,
    source: Grid | None,
    target: Grid | None,
    label: str,
    has_gaps: bool | None = None,
) -> Regridded:
    """Area means of `fields` (step, ...) over the target's cells, ignoring NaN."""
    fields = fields.reshape(len(fields), -1)
    if source is None or target is None or source == target:
        return Regridded(fields, None)
    if source.areas is not None and not np.isnan(fields[:, np.isnan(source.lat.ravel())]).all():
        raise DataError(
            f"{label} has values in cells that have no latitude and longitude. Add the missing "
            "coordinates, or mask those cells."
        )
    if has_gaps is None:
        has_gaps = bool(np.isnan(fields).any())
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
