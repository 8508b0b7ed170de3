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
    average, cover = weights(source, target), None
    if has_gaps:
        valid = ~np.isnan(fields)
        share = average(valid.astype(fields.dtype))
        values = average(np.where(valid, fields, 0)) / np.where(share, share, np.nan)
        cover = share.astype(np.float32)
    else:
        values = average(fields)
    values[:, average.empty] = np.nan
    return Regridded(values.astype(fields.dtype, copy=False), cover)
