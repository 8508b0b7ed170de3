"""Finding the variable, its coordinates and their bounds in a CF dataset."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_sof.core.sample import Array
from xr_sof.errors import DataError, listing
from xr_sof.execution import has_cluster

_BOUNDS_SUFFIXES = ("_bnds", "_bounds")


def bounds_name(ds: xr.Dataset, name: Hashable) -> str | None:
    variable = ds.variables[name]
    declared = variable.attrs.get("bounds") or variable.encoding.get("bounds")
    candidates = (declared, *(f"{name}{suffix}" for suffix in _BOUNDS_SUFFIXES))
    return next((str(found) for found in candidates if found in ds.variables), None)


def load_coordinate(variable: xr.Variable, dims: tuple[Hashable, ...], trailing: int = 0) -> Array:
    """Read a coordinate as (*dims, *trailing dimensions).

    This is the only thing that a lazy reduction reads. Concatenation often repeats coordinates
    along time or members; the first copy is taken.
    """
    others = [dim for dim in variable.dims if dim not in dims]
    last = others[len(others) - trailing :]
    variable = variable.isel({dim: 0 for dim in others if dim not in last}).transpose(*dims, *last)
    if variable.chunks is not None:
        variable = variable.compute(scheduler=None if has_cluster() else "synchronous")
    return np.asarray(variable.values)


def pick_variable(ds: xr.Dataset, time_dim: Hashable, wanted: str | None, label: str) -> str:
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
