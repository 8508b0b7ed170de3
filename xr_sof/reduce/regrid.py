"""Averaging a run onto the observations' grid, as one sparse matrix per pair of grids."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.sparse

from xr_sof.core.sample import Array
from xr_sof.errors import DataError
from xr_sof.reduce.grids import Grid, unit_vectors

SLIVER = 1e-5  # of a cell's width: an overlap this thin comes from rounded coordinates
FILL_SIZES = np.array(
    [99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999, 32767, 32768], "f4"
)


class Regridded(NamedTuple):
    values: Array  # (step, cell)
    cover: Array | None  # the share of each cell that had values; None where all had


def regrid(fields: Array, source: Grid | None, target: Grid | None, label: str) -> Regridded:
    """Area means of `fields` (step, ...) over the target's cells, ignoring NaN."""
    fields = fields.reshape(len(fields), -1)
    if fields.dtype not in (np.float32, np.float64):
        fields = fields.astype(float)
    has_gaps = _check_values(fields, label)
    if source is None or target is None or source == target:
        return Regridded(fields, None)
    matrix = weights(source, target)
    values = np.empty((len(fields), matrix.shape[0]), fields.dtype)
    cover = np.empty(values.shape, np.float32) if has_gaps else None
    # Field by field: a product with many fields at once spends longer on transposing them.
    for step, field in enumerate(fields):
        if cover is None:
            values[step] = matrix @ field.astype(float)
        else:
            valid = ~np.isnan(field)
            cover[step] = share = matrix @ valid
            values[step] = matrix @ np.where(valid, field, 0) / np.where(share, share, np.nan)
    values[:, np.diff(matrix.indptr) == 0] = np.nan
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


@lru_cache(maxsize=32)
def weights(source: Grid, target: Grid) -> scipy.sparse.csr_array:
    """(target cell, source cell), each row summing to 1 or empty."""
    overlap = _by_overlap(source, target) if source.areas is None else _by_centre(source, target)
    if target.averaged is not None:
        overlap = scipy.sparse.csr_array(target.averaged[None].astype(float)) @ overlap
        share = overlap.sum() / target.cell_areas()[target.averaged].sum()
        if share < 0.9:
            raise DataError(f"its grid covers only {share:.0%} of the region")
    elif source.areas is None:
        # The edge of a regional run must not stand for a cell that it barely reaches.
        overlap = (
            scipy.sparse.diags_array(1.0 * (overlap.sum(axis=1) > 0.49 * target.cell_areas()))
            @ overlap
        )
        overlap.eliminate_zeros()
    totals = overlap.sum(axis=1)
    if not totals.any():
        raise DataError("it covers no grid cell of the observations by half or more")
    return scipy.sparse.csr_array(overlap.multiply(1 / np.where(totals, totals, 1)[:, None]))


def _shared(target: Array, source: Array) -> Array:
    """The length that each pair of intervals has in common."""
    low = np.maximum(target[:, None, 0], source[:, 0])
    length = np.minimum(target[:, None, 1], source[:, 1]) - low
    narrower = np.minimum(np.diff(target), np.diff(source).T)
    return np.where(length > SLIVER * narrower, length, 0)


def _edges(grid: Grid) -> tuple[Array, Array]:
    """Bounds as sine of latitude, and as longitude starting within one turn."""
    assert grid.lat_bounds is not None and grid.lon_bounds is not None
    turns = grid.lon_bounds[:, :1] // 360
    return np.sin(np.radians(grid.lat_bounds)), np.radians(grid.lon_bounds - 360 * turns)


def _by_overlap(source: Grid, target: Grid) -> scipy.sparse.csr_array:
    (source_lat, source_lon), (target_lat, target_lon) = _edges(source), _edges(target)
    along = sum(_shared(target_lon, source_lon + 2 * np.pi * turn) for turn in (-1, 0, 1))
    across = scipy.sparse.csr_array(_shared(target_lat, source_lat))
    overlap = scipy.sparse.csr_array(
        scipy.sparse.kron(across, scipy.sparse.csr_array(along), "csr")
    )
    overlap.eliminate_zeros()
    return overlap


def _by_centre(source: Grid, target: Grid) -> scipy.sparse.csr_array:
    from scipy.spatial import KDTree

    areas, target_areas = source.cell_areas(), target.cell_areas()
    if target.averaged is None and np.median(areas) > np.median(target_areas):
        raise DataError(
            "its grid is curvilinear or unstructured and coarser than the observations' "
            f"(cells of about {np.degrees(np.median(areas) ** 0.5):.1f} against "
            f"{np.degrees(np.median(target_areas) ** 0.5):.1f} degrees)"
        )
    lat, lon = source.centres()
    target_lat, target_lon = _edges(target)
    row = _containing(target_lat, np.sin(np.radians(lat)), np.inf)
    column = _containing(target_lon, np.radians(lon % 360), 2 * np.pi)
    inside = np.flatnonzero((row >= 0) & (column >= 0))
    cell = (row * len(target.lon) + column)[inside]
    shape = len(target_areas), len(areas)
    if target.averaged is not None:
        return scipy.sparse.csr_array((areas[inside], (cell, inside)), shape=shape)
    # Near the poles a target cell can be too narrow to hold a centre: it takes the cell it is in.
    empty = np.setdiff1d(np.arange(len(target_areas)), cell)
    points = unit_vectors(*target.centres())[empty]
    distance, nearest = KDTree(unit_vectors(lat, lon)).query(points)
    near = distance <= np.sqrt(areas[nearest])
    entries = np.concatenate([areas[inside], target_areas[empty[near]]])
    where = np.concatenate([cell, empty[near]]), np.concatenate([inside, nearest[near]])
    return scipy.sparse.csr_array((entries, where), shape=shape)


def _containing(bounds: Array, points: Array, cycle: float) -> Array:
    """The interval that holds each point, or -1."""
    order = np.argsort(bounds[:, 0])
    index = order[np.searchsorted(bounds[order, 0], points, side="right") - 1]
    offset = points - bounds[index, 0]
    offset = np.where(offset < 0, offset + cycle, offset)
    return np.where(offset <= np.diff(bounds)[index, 0] + 1e-12, index, -1)
