"""Finding a variable's latitude and longitude, and from them its grid."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.cf.bounds import latitude_bounds, longitude_bounds
from xr_sof.cf.curvilinear import has_no_place, scattered_grid, unrotated
from xr_sof.cf.grids import EARTH_RADIUS, Grid, wrap
from xr_sof.cf.metadata import bounds_name, load_bounds, load_coordinate
from xr_sof.errors import DataError

_AXES = {
    "latitude": ("north", ("lat", "latitude", "nav_lat", "y", "rlat")),
    "longitude": ("east", ("lon", "longitude", "nav_lon", "x", "rlon")),
}


class Axis:
    """One of a variable's horizontal coordinates."""

    def __init__(self, ds: xr.Dataset, name: Hashable, space: list[Hashable]) -> None:
        self._ds, self.name = ds, str(name)
        self.with_bounds = [self.name]  # the coordinates whose bounds will do
        self.dims = tuple(dim for dim in space if dim in ds.variables[name].dims)
        self.values = load_coordinate(ds.variables[name], self.dims).astype(float)

    def bounds(self) -> Array | None:
        for name in self.with_bounds:
            edges = load_bounds(self._ds, name, self.dims)
            if edges is not None and (name == self.name or edges.shape[-1] == 2):
                return edges.astype(float)
        return None

    def spread_over(self, other: Axis) -> Array:
        sizes = dict(zip(other.dims, other.values.shape, strict=True))
        return xr.Variable(self.dims, self.values).set_dims(sizes).values


def find_grid(
    ds: xr.Dataset, variable: str, time_dim: Hashable, label: str, notes: list[str] | None = None
) -> Grid | None:
    """The variable's grid, or None for plain series. What had to be mended goes to `notes`."""
    notes = [] if notes is None else notes
    lat, lon = find_axes(ds, variable, time_dim)
    if lat is None or lon is None or lat.values.size == lon.values.size == 1:
        return None
    is_scattered = lat.dims == lon.dims
    if is_scattered:
        in_degrees = has_no_place(lat.values, lon.values).mean() < 0.9
    else:
        in_degrees = np.abs(lat.values).max() <= 90.01 and np.abs(lon.values).max() <= 720
    if not in_degrees:
        raise DataError(
            f"The coordinates {lat.name!r} and {lon.name!r} of {label} are not all degrees of "
            f"latitude and longitude (they reach {np.abs(lat.values).max():g} and "
            f"{np.abs(lon.values).max():g}). Add the true coordinates, or regrid it first."
        )
    if is_scattered:
        measured = _measured_areas(ds, variable, lat.dims, has_no_place(lat.values, lon.values))
        corners = (None, None) if measured is not None else (lat.bounds(), lon.bounds())
        return scattered_grid(lat.dims, (lat.values, lon.values), corners, measured, label, notes)
    if len(lat.dims) > 1 or len(lon.dims) > 1:
        raise DataError(f"Latitude {lat.dims} and longitude {lon.dims} of {label} form no grid.")
    dims = lat.dims + lon.dims
    if (pole := _rotated_pole(ds, variable, lat, label)) is not None:
        rows, columns = np.meshgrid(lat.values, lon.values, indexing="ij")
        return scattered_grid(
            dims, unrotated(rows, columns, *pole), (None, None), None, label, notes
        )
    rows = latitude_bounds(lat.values, lat.bounds(), lat.name, label, notes)
    columns = longitude_bounds(lon.values, lon.bounds(), lon.name, label, notes)
    return Grid(dims, lat.values, lon.values, rows, columns)


def find_axes(ds: xr.Dataset, variable: str, time_dim: Hashable) -> tuple[Axis | None, Axis | None]:
    """Latitude and longitude. True 2-D coordinates win over nominal axes that differ from them."""
    field = ds.variables[variable]
    space = [dim for dim in field.dims if dim != time_dim]
    named = str({**field.encoding, **field.attrs}.get("coordinates", "")).split()
    chosen, nominal = [], []
    for axis in _AXES:
        names = _candidates(ds, axis, space, field.dims)
        names.sort(
            key=lambda name: (-len(set(ds.variables[name].dims) & set(space)), name not in named)
        )
        if not names:
            return None, None
        chosen.append(Axis(ds, names[0], space))
        simple = [name for name in names if ds.variables[name].ndim == 1 and name != names[0]]
        if simple and len(chosen[-1].dims) > 1:
            nominal.append(Axis(ds, simple[0], space))
    if len(nominal) == 2 and all(map(_agree, nominal, chosen)):
        for own, true in zip(nominal, chosen, strict=True):
            own.with_bounds.append(true.name)  # xMIP moves them there
        chosen = nominal  # rows and columns give exact overlaps
    return chosen[0], chosen[1]


def _agree(nominal: Axis, true: Axis) -> bool:
    if not set(nominal.dims) <= set(true.dims):
        return False
    apart = np.abs(wrap(nominal.spread_over(true) - true.values))
    return bool((apart[np.abs(true.values) <= 720] < 0.01).all())


def _has_corners(variable: xr.Variable, dims: tuple[Hashable, ...]) -> bool:
    """Arrays of corners may have borrowed a coordinate's attributes."""
    return any(dim not in dims and 2 <= size <= 8 for dim, size in variable.sizes.items())


def _candidates(
    ds: xr.Dataset, axis: str, space: list[Hashable], dims: tuple[Hashable, ...]
) -> list[Hashable]:
    """Those that CF's attributes mark, then those that only their name suggests."""
    direction, names = _AXES[axis]
    spellings = f"degrees?_?({direction}|{direction[0].upper()})"  # all six that CF allows
    bounds = {bounds_name(ds, name) for name in ds.variables}
    marked, by_name = [], []
    for name, variable in ds.variables.items():
        if name in bounds or not set(variable.dims) & set(space) or _has_corners(variable, dims):
            continue
        standard, units = variable.attrs.get("standard_name"), variable.attrs.get("units", "deg")
        if standard == axis or re.fullmatch(spellings, str(units)):
            marked.append(name)
        elif standard == f"grid_{axis}" or (
            str(name).lower() in names and "deg" in str(units).lower()
        ):
            by_name.append(name)
    return marked + sorted(
        by_name, key=lambda name: (*names, str(name).lower()).index(str(name).lower())
    )


def _rotated_pole(
    ds: xr.Dataset, variable: str, lat: Axis, label: str
) -> tuple[float, float] | None:
    """Where the pole of a rotated grid lies; None if the axes are true ones."""
    field, attrs = ds.variables[variable], ds.variables[lat.name].attrs
    mapping = str({**field.encoding, **field.attrs}.get("grid_mapping", ""))
    said = " ".join(str(attrs.get(key, "")) for key in ("standard_name", "long_name")).lower()
    is_rotated = lat.name == "rlat" or "grid_latitude" in said or "rotated" in said
    poles = {n: v.attrs for n, v in ds.variables.items() if "grid_north_pole_latitude" in v.attrs}
    if attrs.get("standard_name") != "latitude":
        is_rotated = is_rotated or "rotated" in mapping or mapping in poles
    if not is_rotated:
        return None
    pole = poles.get(mapping) or next(iter(poles.values()), {})
    if "grid_north_pole_longitude" not in pole or pole.get("north_pole_grid_longitude", 0) != 0:
        raise DataError(
            f"{label} is on a rotated grid ({lat.name!r}) with no true latitude and longitude, and "
            "no plain grid mapping to find them from. Pass the whole Dataset, or add them."
        )
    return float(pole["grid_north_pole_latitude"]), float(pole["grid_north_pole_longitude"])


def _measured_areas(
    ds: xr.Dataset, variable: str, dims: tuple[Hashable, ...], unplaced: Array
) -> Array | None:
    field = ds.variables[variable]
    named = re.search(r"area:\s*(\S+)", {**field.encoding, **field.attrs}.get("cell_measures", ""))
    if not named or named[1] not in ds.variables or ds[named[1]].attrs.get("units") != "m2":
        return None
    areas = load_coordinate(ds.variables[named[1]], dims).astype(float) / EARTH_RADIUS**2
    return areas if np.isfinite(areas[~unplaced]).all() else None
