"""Curvilinear, rotated and unstructured grids: where their cells are, and how large."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from xr_sof.arrays import Array
from xr_sof.cf.grids import Grid, unit_vectors
from xr_sof.errors import DataError

OUTSIZED = 20  # times the area that the neighbouring centres leave room for


def has_no_place(lat: Array, lon: Array) -> Array:
    """Ocean models often give land cells NaN, a fill value or (0, 0) for coordinates."""
    at_origin = (lat == 0) & (lon == 0)
    return ~((np.abs(lat) <= 90.01) & (np.abs(lon) <= 720)) | (at_origin & (at_origin.sum() > 2))


def scattered_grid(
    dims: tuple[Hashable, ...],
    centres: tuple[Array, Array],
    corners: tuple[Array | None, Array | None],
    measured: Array | None,
    label: str,
    notes: list[str],
) -> Grid:
    unplaced = has_no_place(*centres)
    lat, lon = (np.where(unplaced, np.nan, values) for values in centres)
    areas = measured if measured is not None else _from_corners(*corners)
    has_neighbours = lat.ndim == 2 and min(lat.shape) > 1
    if areas is None and not has_neighbours:
        raise DataError(
            f"{label} is on an unstructured grid without cell corners, so its cells' areas are "
            "unknown. Pass the Dataset with its latitude and longitude bounds or, for stations, "
            f"features={dims[0]!r}."
        )
    if areas is None:
        areas = _from_neighbours(lat, lon)
    elif measured is None:
        wrong = ~unplaced & ~(areas <= OUTSIZED * np.nanmedian(areas[~unplaced]))
        if wrong.any() and has_neighbours:
            estimated = _from_neighbours(lat, lon)
            wrong &= ~(areas <= OUTSIZED * estimated)
            areas = np.where(wrong, estimated, areas)
            if wrong.any():
                notes.append("some cells' corners are wrong, so their areas come from the centres.")
    if np.isnan(areas[~unplaced]).any():
        raise DataError(f"The corners of some cells of {label} are missing. Add them.")
    return Grid(dims, lat, lon, areas=np.where(unplaced | _repeats(lat, lon), 0, areas))


def _repeats(lat: Array, lon: Array) -> Array:
    """The halo cells that an ocean grid holds twice. A pole is shared by distinct cells."""
    places = np.round(lat.ravel(), 4) + 1j * (np.round(lon.ravel(), 4) % 360)
    repeats = np.ones(lat.size, bool)
    repeats[np.unique(places, return_index=True)[1]] = False
    return repeats.reshape(lat.shape) & (np.abs(lat) < 89.999)


def _from_corners(lat: Array | None, lon: Array | None) -> Array | None:
    if lat is None or lon is None or lat.shape[-1] < 3 or lat.shape != lon.shape:
        return None
    unplaced = ~((np.abs(lat) <= 90.01) & (np.abs(lon) <= 720))
    if unplaced.all():
        return None
    corners = unit_vectors(np.where(unplaced, np.nan, lat), np.where(unplaced, np.nan, lon))
    doubled = np.cross(corners, np.roll(corners, 1, axis=-2)).sum(-2)
    return np.linalg.norm(doubled, axis=-1) / 2


def _from_neighbours(lat: Array, lon: Array) -> Array:
    points = unit_vectors(lat, lon)
    sides = []
    for axis in (0, 1):
        before = np.diff(points, axis=axis, prepend=np.nan)
        after = np.diff(points, axis=axis, append=np.nan)
        one_sided = np.where(np.isnan(before), after, before)
        sides.append(np.where(np.isnan(before + after), one_sided, (before + after) / 2))
    areas = np.linalg.norm(np.cross(sides[0], sides[1]), axis=-1)
    return np.where(np.isnan(areas), np.nanmedian(areas), areas)


def unrotated(lat: Array, lon: Array, pole_lat: float, pole_lon: float) -> tuple[Array, Array]:
    """The true coordinates of points on a grid whose north pole lies at (pole_lat, pole_lon)."""
    up = unit_vectors(np.array(pole_lat), np.array(pole_lon))
    origin = unit_vectors(np.array(90 - pole_lat), np.array(pole_lon + 180))
    x, y, z = np.moveaxis(unit_vectors(lat, lon) @ [origin, np.cross(up, origin), up], -1, 0)
    return np.degrees(np.arcsin(z.clip(-1, 1))), np.degrees(np.arctan2(y, x))
