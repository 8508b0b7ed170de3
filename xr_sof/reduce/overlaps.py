"""How much of each cell of one grid lies in each cell of another, as sparse weights."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array as Sparse
from scipy.sparse import eye_array, kron

from xr_sof.arrays import Array
from xr_sof.cf.grids import Grid, unit_vectors
from xr_sof.errors import DataError

SLIVER = 1e-5  # of a cell's width: an overlap this thin comes from rounded coordinates
FIELDS_AT_ONCE = 20


@dataclass(frozen=True, eq=False)
class Average:
    """Area means of flat fields. Merging rows first, where the grid has them, halves the work."""

    rows: Sparse | None
    cells: Sparse
    empty: Array  # the target's cells that get no value

    def __call__(self, fields: Array) -> Array:
        """(step, cell) to (step, target cell). A product with all fields would transpose them."""
        if self.rows is None:  # in double precision: these sums can be long
            return np.array([self.cells @ field for field in fields])
        means = np.empty((len(fields), len(self.empty)), fields.dtype)
        for start in range(0, len(fields), FIELDS_AT_ONCE):
            batch = fields[start : start + FIELDS_AT_ONCE]
            rows, cells = _repeated(self, len(batch), fields.dtype)
            merged = rows @ batch.reshape(rows.shape[1], -1)
            means[start : start + len(batch)] = (cells @ merged.ravel()).reshape(len(batch), -1)
        return means


@lru_cache(maxsize=16)
def _repeated(average: Average, count: int, dtype: np.dtype) -> tuple[Sparse, Sparse]:
    """Block-diagonal weights, so that one call serves `count` fields."""
    rows, cells = (
        Sparse(kron(eye_array(count), part, "csr")).astype(dtype)
        for part in (average.rows, average.cells)
    )
    return rows, cells


@lru_cache(maxsize=32)
def weights(source: Grid, target: Grid) -> Average:
    if target.averaged is not None:
        return _over_region(source, target, target.averaged)
    if source.areas is not None:
        overlap = _by_centre(source, target)
        average = Average(None, _normalised(overlap), overlap.sum(axis=1) == 0)
    else:
        across, along = _by_axis(source, target)
        # The edge of a regional run must not stand for a cell that it barely reaches.
        covered = np.outer(across.sum(axis=1), along.sum(axis=1)).ravel()
        within_rows = Sparse(kron(eye_array(len(target.lat)), _normalised(along), "csr"))
        average = Average(_normalised(across), within_rows, covered <= 0.49 * target.cell_areas())
    if average.empty.all():
        raise DataError("it covers no grid cell of the observations by half or more")
    return average


def _over_region(source: Grid, target: Grid, inside: Array) -> Average:
    by_centre = source.areas is not None
    overlap = _by_centre(source, target) if by_centre else kron(*_by_axis(source, target), "csr")
    merged = Sparse(inside[None].astype(float)) @ overlap
    if (share := merged.sum() / target.cell_areas()[inside].sum()) < 0.9:
        raise DataError(f"its grid covers only {share:.0%} of the region")
    return Average(None, _normalised(merged), np.zeros(1, bool))


def _normalised(overlap: Sparse) -> Sparse:
    totals = overlap.sum(axis=1)
    return Sparse(overlap.multiply(1 / np.where(totals, totals, 1)[:, None]))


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


def _by_axis(source: Grid, target: Grid) -> tuple[Sparse, Sparse]:
    """The overlaps in latitude and in longitude; a cell's is their product."""
    (source_lat, source_lon), (target_lat, target_lon) = _edges(source), _edges(target)
    along = sum(_shared(target_lon, source_lon + 2 * np.pi * turn) for turn in (-1, 0, 1))
    return Sparse(_shared(target_lat, source_lat)), Sparse(along)


def _by_centre(source: Grid, target: Grid) -> Sparse:
    from scipy.spatial import KDTree

    areas, target_areas = source.cell_areas(), target.cell_areas()
    placed = np.flatnonzero(areas > 0)
    if target.averaged is None and np.median(areas[placed]) > np.median(target_areas):
        raise DataError(
            "its grid is curvilinear or unstructured and coarser than the observations' "
            f"(cells of about {np.degrees(np.median(areas[placed]) ** 0.5):.1f} against "
            f"{np.degrees(np.median(target_areas) ** 0.5):.1f} degrees)"
        )
    lat, lon = source.centres()
    target_lat, target_lon = _edges(target)
    row = _containing(target_lat, np.sin(np.radians(lat)), np.inf)
    column = _containing(target_lon, np.radians(lon % 360), 2 * np.pi)
    inside = np.flatnonzero((row >= 0) & (column >= 0) & (areas > 0))
    cell = (row * len(target.lon) + column)[inside]
    shape = len(target_areas), len(areas)
    if target.averaged is not None:
        return Sparse((areas[inside], (cell, inside)), shape=shape)
    # Near the poles a target cell can be too narrow to hold a centre: it takes the cell it is in.
    empty = np.setdiff1d(np.arange(len(target_areas)), cell)
    points = unit_vectors(*target.centres())[empty]
    distance, nearest = KDTree(unit_vectors(lat[placed], lon[placed])).query(points)
    nearest = placed[nearest]
    near = distance <= np.sqrt(areas[nearest])
    entries = np.concatenate([areas[inside], target_areas[empty[near]]])
    where = np.concatenate([cell, empty[near]]), np.concatenate([inside, nearest[near]])
    return Sparse((entries, where), shape=shape)


def _containing(bounds: Array, points: Array, cycle: float) -> Array:
    """The interval that holds each point, or -1."""
    order = np.argsort(bounds[:, 0])
    order = order[bounds[order, 1] > bounds[order, 0]]
    index = order[np.searchsorted(bounds[order, 0], points, side="right") - 1]
    offset = points - bounds[index, 0]
    offset = np.where(offset < 0, offset + cycle, offset)
    return np.where(offset <= np.diff(bounds)[index, 0] + 1e-12, index, -1)
