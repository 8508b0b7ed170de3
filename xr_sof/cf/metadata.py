"""Finding the variable, its coordinates and their bounds in a CF dataset."""

from __future__ import annotations

from collections.abc import Hashable, Mapping

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.errors import DataError, listing, unknown
from xr_sof.execution import has_cluster

TIME_NAMES = ("time", "year")
_BOUNDS_SUFFIXES = ("_bnds", "_bounds")


def bounds_name(ds: xr.Dataset, name: Hashable) -> str | None:
    variable = ds.variables[name]
    cf = {**variable.encoding, **variable.attrs}
    candidates = (
        cf.get("bounds"),
        cf.get("climatology"),
        *(f"{name}{suffix}" for suffix in _BOUNDS_SUFFIXES),
    )
    return next((str(found) for found in candidates if found in ds.variables), None)


def load_bounds(ds: xr.Dataset, name: Hashable, dims: tuple[Hashable, ...]) -> Array | None:
    """A coordinate's bounds as (*dims, vertex), if it has any."""
    found = bounds_name(ds, name)
    if found is None:
        return None
    # Masking and concatenation spread bounds over other dimensions; the vertices' is theirs alone.
    every = {bounds_name(ds, other) for other in ds.variables}
    fields = [v for n, v in ds.variables.items() if n not in every and v.dims != (n,)]
    shared = {dim for field in fields for dim in field.dims} | set(dims)
    own = [dim for dim in ds.variables[found].dims if dim not in dims]
    vertex = [dim for dim in own if dim not in shared] or own
    return load_coordinate(ds.variables[found], (*dims, *vertex[-1:])) if vertex else None


def load_coordinate(variable: xr.Variable, dims: tuple[Hashable, ...]) -> Array:
    """Read a coordinate as `dims`. This is the only thing that a lazy reduction reads.

    Concatenation often repeats coordinates along time or members; the first copy is taken.
    """
    if variable.dims != dims:
        first = {dim: 0 for dim in variable.dims if dim not in dims}
        variable = variable.isel(first).transpose(*dims)
    if variable.chunks is not None:
        variable = variable.compute(scheduler=None if has_cluster() else "synchronous")
    return np.asarray(variable.values)


def is_time(name: Hashable, vector: xr.Variable) -> bool:
    cf = {**vector.encoding, **vector.attrs}
    is_marked = cf.get("axis") == "T" or cf.get("standard_name") == "time"
    return (
        name in TIME_NAMES
        or is_marked
        or vector.dtype.kind == "M"
        or " since " in str(cf.get("units"))
    )


def varying_in_time(ds: xr.Dataset, time_dim: Hashable) -> list[str]:
    bounds = {bounds_name(ds, name) for name in ds.variables}
    times = [name for name, own in ds.variables.items() if own.ndim == 1 and is_time(name, own)]
    return [
        str(name)
        for name, variable in ds.data_vars.variables.items()
        if time_dim in variable.dims
        and name not in (*bounds, *times)
        and not str(name).endswith(_BOUNDS_SUFFIXES)
    ]


def pick_variable(
    ds: xr.Dataset, time_dim: Hashable, wanted: str | None, label: str, option: str = "variable"
) -> str:
    """`option` is the keyword with which the user can name it."""
    if wanted is not None and wanted not in ds.data_vars:
        in_other_case = [str(name) for name in ds.data_vars if str(name).lower() == wanted.lower()]
        if len(in_other_case) != 1:
            raise DataError(f"{label}: {unknown('variable', wanted, ds.data_vars)}")
        return in_other_case[0]
    for name in (wanted, ds.attrs.get("variable_id")):
        if isinstance(name, str) and name in ds.data_vars:
            return name
    found = varying_in_time(ds, time_dim)
    if len(found) != 1:
        raise DataError(
            f"{label} has {len(found)} variables that vary in time ({listing(found)}). "
            f"Name the one to use with {option}=..., or drop the others."
        )
    return found[0]


def select_levels(ds: xr.Dataset, select: Mapping[str, float | str], label: str) -> dict[str, int]:
    """Where the wanted value of each dimension is. Archives differ in how they round levels."""
    chosen = {}
    for name, wanted in select.items():
        if name not in ds.variables or ds.variables[name].ndim > 1:
            raise DataError(f"{label}: {unknown('coordinate in select', name, ds.coords)}")
        along = ds.variables[name].dims
        values = np.ravel(load_coordinate(ds.variables[name], along))
        if values.dtype.kind in "iuf" and not isinstance(wanted, str):
            matches = np.isclose(values, wanted, rtol=1e-5, atol=0)
        else:
            matches = values.astype(str) == str(wanted)
        if matches.sum() != 1:
            units = ds.variables[name].attrs.get("units", "no units")
            raise DataError(
                f"{label} has no single {name} of {wanted!r}, but {listing(values, 20)} ({units}). "
                "Correct select=..., or leave the run out."
            )
        if along:
            chosen[str(along[0])] = int(matches.argmax())
    return chosen
