"""Horizontal grids: where the cells are and how large."""

from __future__ import annotations

import hashlib
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_sof.arrays import Array

EARTH_RADIUS = 6.371e6


@dataclass(frozen=True, eq=False)
class Grid:
    """A latitude-longitude grid has 1-D `lat`, `lon` and their bounds; any other, cell `areas`."""

    dims: tuple[Hashable, ...]
    lat: Array
    lon: Array
    lat_bounds: Array | None = None
    lon_bounds: Array | None = None
    areas: Array | None = None  # steradians; 0 for a cell that repeats another or has no place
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

    def name(self, cell: int) -> str:
        lat, lon = self.centres()
        return f"latitude {lat[cell]:g}, longitude {lon[cell]:g}"

    def matches(self, other: Grid) -> bool:
        """Whether the cells are the same but for rounding."""
        if (self.lat.shape, self.lon.shape) != (other.lat.shape, other.lon.shape):
            return False
        offsets = np.append(self.lat - other.lat, wrap(self.lon - other.lon))
        return bool(np.nanmax(np.abs(offsets)) < 0.01)


def wrap(degrees: Array) -> Array:
    return (degrees + 180) % 360 - 180


def regular_grid(n_lat: int, n_lon: int, within: Sequence[float] = (-180, -90, 180, 90)) -> Grid:
    """Equal steps in degrees, `within` (west, south, east, north)."""
    west, south, east, north = within
    lat = south + (np.arange(n_lat) + 0.5) * (north - south) / n_lat
    lon = west + (np.arange(n_lon) + 0.5) * (east - west) / n_lon
    return Grid(("lat", "lon"), lat, lon, between(lat), between(lon))


def unit_vectors(lat: Array, lon: Array) -> Array:
    lat, lon = np.radians(lat), np.radians(lon)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def grid_coordinates(grid: Grid) -> dict[Hashable, xr.Variable]:
    """The grid as CF variables that `find_grid` reads back."""
    north = {"standard_name": "latitude", "units": "degrees_north"}
    east = {"standard_name": "longitude", "units": "degrees_east"}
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


class Regridded(NamedTuple):
    values: Array  # (step, cell)
    cover: Array | None  # the share of each cell that had values; None where all had
    survey: Array | None = None  # (step, statistic) of the fields as they were read
    zeros: Array | None = None  # the cells, as read, that are suspiciously 0 throughout


def between(centres: Array) -> Array:
    """Bounds halfway between centres, in any order."""
    order = np.argsort(centres, kind="stable")
    padded = np.pad(centres[order], 1, mode="reflect", reflect_type="odd")
    edges = (padded[1:] + padded[:-1]) / 2
    return np.column_stack([edges[:-1], edges[1:]])[np.argsort(order)]
