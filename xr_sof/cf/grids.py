"""Horizontal grids: where the cells are and how large."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.cf.metadata import bounds_name, load_bounds, load_coordinate
from xr_sof.errors import DataError

EARTH_RADIUS = 6.371e6
_AXES = {
    "latitude": ("degrees_north", ("lat", "latitude", "nav_lat", "y")),
    "longitude": ("degrees_east", ("lon", "longitude", "nav_lon", "x")),
}


@dataclass(frozen=True, eq=False)
class Grid:
    """A latitude-longitude grid has 1-D `lat`, `lon` and their bounds; any other, cell `areas`."""

    dims: tuple[Hashable, ...]
    lat: Array
    lon: Array
    lat_bounds: Array | None = None
    lon_bounds: Array | None = None
    areas: Array | None = None  # steradians
    averaged: Array | None = None  # on a target: the cells that are merged into one mean

    @cached_property
    def digest(self) -> str:
        arrays = (self.lat, self.lon, self.lat_bounds, self.lon_bounds, self.areas, self.averaged)
        parts = [b"" if a is None else repr(a.shape).encode() + a.tobytes() for a in arrays]
        return hashlib.sha256(b"|".join(parts)).hexdigest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Grid) and self.digest == other.digest

    def cell_areas(self) -> Array:
        if self.lat_bounds is None or self.lon_bounds is None:
            return np.ravel(self.areas)  # type: ignore[arg-type]
        heights = np.diff(np.sin(np.radians(self.lat_bounds)))
        return np.outer(heights, np.radians(np.diff(self.lon_bounds))).ravel()

    def centres(self) -> tuple[Array, Array]:
        """Latitude and longitude of every cell."""
        if self.areas is not None:
            return self.lat.ravel(), self.lon.ravel()
        return np.repeat(self.lat, len(self.lon)), np.tile(self.lon, len(self.lat))

    def matches(self, other: Grid) -> bool:
        """Whether the cells are the same but for rounding."""
        if (self.lat.shape, self.lon.shape) != (other.lat.shape, other.lon.shape):
            return False
        apart = max(np.abs(self.lat - other.lat).max(), np.abs(wrap(self.lon - other.lon)).max())
        return bool(apart < 0.01)


def wrap(degrees: Array) -> Array:
    return (degrees + 180) % 360 - 180


def regular_grid(n_lat: int, n_lon: int, within: Sequence[float] = (-180, -90, 180, 90)) -> Grid:
    """Equal steps in degrees, `within` (west, south, east, north)."""
    west, south, east, north = within
    lat = south + (np.arange(n_lat) + 0.5) * (north - south) / n_lat
    lon = west + (np.arange(n_lon) + 0.5) * (east - west) / n_lon
    return Grid(("lat", "lon"), lat, lon, _between(lat), _between(lon))


def find_grid(ds: xr.Dataset, variable: str, time_dim: Hashable, label: str) -> Grid | None:
    """The variable's grid, or None for a plain series."""
    space = [dim for dim in ds.variables[variable].dims if dim != time_dim]
    lat_name, lon_name = (_find_axis(ds, axis, space) for axis in _AXES)
    if lat_name is None or lon_name is None:
        return None
    lat_dims, lon_dims = (
        tuple(dim for dim in space if dim in ds.variables[name].dims)
        for name in (lat_name, lon_name)
    )
    lat = load_coordinate(ds.variables[lat_name], lat_dims).astype(float)
    lon = load_coordinate(ds.variables[lon_name], lon_dims).astype(float)
    if lat.size == lon.size == 1:
        return None
    if not (np.abs(lat).max() <= 90.01 and np.abs(lon).max() <= 720):
        raise DataError(
            f"The coordinates {lat_name!r} and {lon_name!r} of {label} are not all degrees of "
            f"latitude and longitude (they reach {np.abs(lat).max():g} and {np.abs(lon).max():g}). "
            "Add the true coordinates, or regrid it first."
        )
    lat_edges, lon_edges = _bounds(ds, lat_name, lat_dims), _bounds(ds, lon_name, lon_dims)
    if lat_dims == lon_dims:
        areas = _measured_areas(ds, variable, lat_dims)
        if areas is None:
            areas = _areas(lat, lon, lat_edges, lon_edges, label)
        return Grid(lat_dims, lat, lon, areas=areas)
    if lat.ndim > 1 or lon.ndim > 1:
        raise DataError(f"Latitude {lat_dims} and longitude {lon_dims} of {label} form no grid.")
    for name, centres, edges in ((lat_name, lat, lat_edges), (lon_name, lon, lon_edges)):
        if edges is None and len(centres) == 1:
            raise DataError(f"{label} has one value of {name!r} and no bounds for it. Add them.")
    lat_bounds = _latitude_bounds(lat) if lat_edges is None else np.sort(lat_edges).clip(-90, 90)
    lon_bounds = _longitude_bounds(lon, lon_edges)
    on_pole = np.abs(lat) > 89  # such rows are often half as wide as the others
    _check_axis(lat, lat_bounds, lat_edges is None, on_pole, f"{lat_name!r} in {label}")
    turned = _unrolled(lon)
    lon_label = f"{lon_name!r} in {label}"
    _check_axis(turned, lon_bounds + (turned - lon)[:, None], lon_edges is None, None, lon_label)
    return Grid(lat_dims + lon_dims, lat, lon, lat_bounds, lon_bounds)


def _check_axis(
    centres: Array, bounds: Array, inferred: bool, exempt: Array | None, label: str
) -> None:
    if not ((bounds[:, 0] - 0.01 <= centres) & (centres <= bounds[:, 1] + 0.01)).all():
        raise DataError(f"Values of {label} lie outside their bounds. Correct or drop the bounds.")
    order = np.argsort(centres)
    if inferred:
        steps = np.diff(np.unique(centres if exempt is None else centres[~exempt]))
        if len(steps) > 1 and np.abs(np.diff(np.log(steps))).max() > np.log(1.9):
            raise DataError(
                f"The spacing of {label} jumps, so the cells' sizes are unknown. Add bounds, or "
                "keep missing rows and columns as NaN."
            )
    elif len(centres) > 2:
        gaps = bounds[order[1:], 0] - bounds[order[:-1], 1]
        if abs(np.median(gaps)) > 0.1 * np.median(np.diff(bounds)):
            raise DataError(
                f"The bounds of {label} do not meet from cell to cell, as happens after coarsen() "
                "or thinning. Correct or drop the bounds."
            )


def _find_axis(ds: xr.Dataset, axis: str, space: list[Hashable]) -> Hashable | None:
    units, names = _AXES[axis]
    direction = units.removeprefix("degrees_")
    spellings = f"degrees?_?({direction}|{direction[0].upper()})"  # all six that CF allows
    bounds = {bounds_name(ds, name) for name in ds.variables}
    usable = {
        name: variable.attrs
        for name, variable in ds.variables.items()
        if name not in bounds and set(variable.dims) & set(space)
    }
    for name, attrs in usable.items():
        if attrs.get("standard_name") == axis or re.fullmatch(spellings, str(attrs.get("units"))):
            return name
    by_name = (name for name in names if name in usable)
    return next((n for n in by_name if "deg" in usable[n].get("units", "deg").lower()), None)


def _bounds(ds: xr.Dataset, name: Hashable, dims: tuple[Hashable, ...]) -> Array | None:
    edges = load_bounds(ds, name, dims)
    return None if edges is None or np.isnan(edges).any() else edges.astype(float)


def _between(centres: Array) -> Array:
    """Bounds halfway between centres, in any order."""
    order = np.argsort(centres, kind="stable")
    padded = np.pad(centres[order], 1, mode="reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    return np.column_stack([edges[:-1], edges[1:]])[np.argsort(order)]


def _latitude_bounds(lat: Array) -> Array:
    bounds = _between(lat)
    # A Gaussian grid's last row stops just short of the pole.
    polar = np.abs(bounds) > 90 - 0.4 * np.diff(bounds)
    polar &= (bounds == bounds.min()) | (bounds == bounds.max())
    return np.where(polar, 90 * np.sign(bounds), bounds).clip(-90, 90)


def _longitude_bounds(lon: Array, edges: Array | None) -> Array:
    if edges is not None:
        if len(lon) == 1:
            return np.sort(edges)
        return lon[:, None] + np.sort(wrap(edges - lon[:, None]))
    unrolled = _unrolled(lon)
    return _between(unrolled) + (lon - unrolled)[:, None]


def _unrolled(lon: Array) -> Array:
    """Cut the circle at its widest gap, so that a grid may cross the date line."""
    around = np.sort(lon % 360)
    start = around[np.argmax(np.diff(around, prepend=around[-1] - 360))]
    return (lon % 360 - start) % 360


def unit_vectors(lat: Array, lon: Array) -> Array:
    lat, lon = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def _measured_areas(ds: xr.Dataset, variable: str, dims: tuple[Hashable, ...]) -> Array | None:
    field = ds.variables[variable]
    named = re.search(r"area:\s*(\S+)", {**field.encoding, **field.attrs}.get("cell_measures", ""))
    if not named or named[1] not in ds.variables or ds[named[1]].attrs.get("units") != "m2":
        return None
    areas = load_coordinate(ds.variables[named[1]], dims).astype(float) / EARTH_RADIUS**2
    return areas if np.isfinite(areas).all() else None


def grid_coordinates(grid: Grid) -> dict[Hashable, xr.Variable]:
    """The grid as CF variables that `find_grid` reads back."""
    north, east = ({"standard_name": axis, "units": units} for axis, (units, _) in _AXES.items())
    if grid.areas is not None:
        return {
            "lat": xr.Variable(grid.dims, grid.lat, north),
            "lon": xr.Variable(grid.dims, grid.lon, east),
            "cell_area": xr.Variable(grid.dims, grid.areas * EARTH_RADIUS**2, {"units": "m2"}),
        }
    return {
        "lat": xr.Variable("lat", grid.lat, {**north, "bounds": "lat_bnds"}),
        "lon": xr.Variable("lon", grid.lon, {**east, "bounds": "lon_bnds"}),
        "lat_bnds": xr.Variable(("lat", "bnds"), grid.lat_bounds),
        "lon_bnds": xr.Variable(("lon", "bnds"), grid.lon_bounds),
    }


def _areas(
    lat: Array, lon: Array, lat_edges: Array | None, lon_edges: Array | None, label: str
) -> Array:
    if lat_edges is not None and lon_edges is not None and lat_edges.shape[-1] >= 3:
        corners = unit_vectors(lat_edges, lon_edges)
        doubled = np.cross(corners, np.roll(corners, 1, axis=-2)).sum(-2)
        return np.linalg.norm(doubled, axis=-1) / 2
    if lat.ndim != 2 or min(lat.shape) < 2:
        raise DataError(
            f"{label} is on an unstructured grid without cell corners, so its cells' areas are "
            "unknown. Pass the Dataset with its latitude and longitude bounds."
        )
    return np.linalg.norm(np.cross(*np.gradient(unit_vectors(lat, lon), axis=(0, 1))), axis=-1)


class Regridded(NamedTuple):
    values: Array  # (step, cell)
    cover: Array | None  # the share of each cell that had values; None where all had
