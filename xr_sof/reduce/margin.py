"""The part of the regions that the observations' grid lacks. Only unmasked area means use it."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass

import numpy as np

from xr_sof.arrays import Array
from xr_sof.cf.grids import Grid, Regridded
from xr_sof.errors import DataError
from xr_sof.reduce.overlaps import weights
from xr_sof.reduce.regions import Region
from xr_sof.reduce.regrid import regrid

MOST_NEW_STEPS = 90  # along one axis; a fine grid of a small area is continued more coarsely


@dataclass(frozen=True, eq=False)
class Margin:
    grid: Grid  # the observations', continued over the regions
    cells: Array  # those of its cells that are new and in a region
    areas: Array  # (region, one of those cells)

    @classmethod
    def of(cls, observed: Grid, regions: list[Region]) -> Margin | None:
        assert observed.lat_bounds is not None and observed.lon_bounds is not None
        extents = np.array([region.polygon.bounds for region in regions])
        rows = _new_steps(observed.lat_bounds, extents[:, 1::2], is_circle=False)
        columns = _new_steps(observed.lon_bounds, extents[:, ::2], is_circle=True)
        if not (len(rows) or len(columns)):
            return None
        grid = Grid(
            observed.dims,
            np.append(observed.lat, rows.mean(1)),
            np.append(observed.lon, columns.mean(1)),
            np.vstack([observed.lat_bounds, rows]),
            np.vstack([observed.lon_bounds, columns]),
        )
        is_new = np.ones((len(grid.lat), len(grid.lon)), bool)
        is_new[: len(observed.lat), : len(observed.lon)] = False
        areas = np.array([region.cells(grid) * grid.cell_areas() for region in regions])
        cells = np.flatnonzero(is_new.ravel() & areas.any(0))
        return cls(grid, cells, areas[:, cells]) if len(cells) else None

    @property
    def digest(self) -> str:
        return self.grid.digest + hashlib.sha256(self.cells.tobytes()).hexdigest()

    def covered_by(self, source: Grid) -> Array:
        try:
            return ~weights(source, self.grid).empty[self.cells]
        except DataError:  # what it does to the observed cells decides whether a run is used
            return np.zeros(len(self.cells), bool)

    def appended(
        self, observed: Regridded, fields: Array, source: Grid, has_gaps: bool
    ) -> Regridded:
        """A run's values in the observations' cells, and then in these."""
        shape = len(fields), len(self.cells)
        values, cover = np.full(shape, np.nan, fields.dtype), np.ones(shape, np.float32)
        if self.covered_by(source).any():
            wide = regrid(fields, source, self.grid, "", has_gaps)
            values = wide.values[:, self.cells]
            cover = cover if wide.cover is None else wide.cover[:, self.cells]
        values = np.hstack([observed.values, values])
        if not has_gaps:
            return Regridded(values, None)
        own = (
            np.ones(observed.values.shape, np.float32) if observed.cover is None else observed.cover
        )
        return Regridded(values, np.hstack([own, cover]))


def _new_steps(bounds: Array, extents: Array, *, is_circle: bool) -> Array:
    """Bounds that fill the gaps of an axis, as far as they lie within one of the `extents`."""
    widths = np.diff(bounds)[:, 0]
    starts = bounds[:, 0] % 360 if is_circle else bounds[:, 0]
    order = np.argsort(starts)
    starts, ends = starts[order], np.maximum.accumulate((starts + widths)[order])
    if is_circle:
        gaps = list(zip(ends, [*starts[1:], starts[0] + 360], strict=True))
    else:
        gaps = list(zip([-90, *ends], [*starts, 90], strict=True))

    def filled(step: float) -> Array:
        edges = [
            np.linspace(low, high, max(round((high - low) / step), 0) + 1) for low, high in gaps
        ]
        steps = np.vstack([np.column_stack([own[:-1], own[1:]]) for own in edges])
        offsets = steps.mean(1)[:, None] - extents[:, 0]
        offsets = offsets % 360 if is_circle else offsets
        return steps[((offsets >= 0) & (offsets <= np.diff(extents)[:, 0])).any(1)]

    step = float(np.median(widths))
    return filled(step * max(math.ceil(len(filled(step)) / MOST_NEW_STEPS), 1))


def shares_covered(source: Grid, observed: Grid, areas: Array, margin: Margin | None) -> Array:
    """How much of each region a run's grid reaches. `areas` is (region, observed cell)."""
    is_covered = (
        np.ones(areas.shape[1], bool) if source == observed else ~weights(source, observed).empty
    )
    if margin is not None:
        areas = np.hstack([areas, margin.areas])
        is_covered = np.append(is_covered, margin.covered_by(source))
    return areas @ is_covered / areas.sum(1)
