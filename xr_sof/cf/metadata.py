"""Finding the variable, its coordinates and their bounds in a CF dataset."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.errors import DataError, listing, unknown
from xr_sof.execution import has_cluster

_BOUNDS_SUFFIXES = ("_bnds", "_bounds")


def bounds_name(ds: xr.Dataset, name: Hashable) -> str | None:
    variable = ds.variables[name]
    declared = variable.attrs.get("bounds") or variable.encoding.get("bounds")
    candidates = (declared, *(f"{name}{suffix}" for suffix in _BOUNDS_SUFFIXES))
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
    variable = variable.isel({dim: 0 for dim in variable.dims if dim not in dims}).transpose(*dims)
    if variable.chunks is not None:
        variable = variable.compute(scheduler=None if has_cluster() else "synchronous")
    return np.asarray(variable.values)


def pick_variable(ds: xr.Dataset, time_dim: Hashable, wanted: str | None, label: str) -> str:
    if wanted is not None and wanted not in ds.data_vars:
        raise DataError(f"{label}: {unknown('variable', wanted, ds.data_vars)}")
    for name in (wanted, ds.attrs.get("variable_id")):
        if isinstance(name, str) and name in ds.data_vars:
            return name
    bounds = {bounds_name(ds, name) for name in ds.variables}
    found = [
        str(name)
        for name, variable in ds.data_vars.variables.items()
        if time_dim in variable.dims
        and name not in bounds
        and not str(name).endswith(_BOUNDS_SUFFIXES)
    ]
    if len(found) != 1:
        raise DataError(
            f"{label} has {len(found)} variables that vary in time ({listing(found)}). "
            "Name the one to use with variable=..., or drop the others."
        )
    return found[0]
