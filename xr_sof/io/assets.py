"""One file or store of a run: its coordinates now, its values on demand."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr

from xr_sof.arrays import Array, Index
from xr_sof.cf.grids import Grid, find_grid
from xr_sof.cf.metadata import bounds_name, pick_variable
from xr_sof.cf.runs import steps_per_piece
from xr_sof.cf.timeaxis import find_time, read_months
from xr_sof.errors import DataError, ReadError, SofError, listing, unknown
from xr_sof.io.remote import StorageOptions


@contextmanager
def reading(label: str) -> Iterator[None]:
    """Storage and codec libraries raise all sorts; users get one error that names the run."""
    try:
        yield
    except SofError:
        raise
    except Exception as error:
        raise ReadError(
            f"{label} could not be read: {str(error) or type(error).__name__}. Check or fetch it "
            "again, or leave the run out with exclude=[...]."
        ) from error


class Storage(Protocol):
    """A netCDF file or a Zarr store."""

    def open(self) -> xr.Dataset: ...

    def check_complete(self, names: set[str]) -> None: ...

    def read(self, variable: str, index: Index) -> Array: ...

    def identity(self, variable: str, index: Index) -> object: ...


@dataclass(frozen=True, eq=False)
class Asset:
    path: str
    label: str
    storage: Storage
    variable: str
    sizes: tuple[int, ...]  # as stored
    axes: tuple[int, ...]  # where time and the grid's dimensions are stored
    dtype: np.dtype
    steps_per_piece: int

    def _index(self, start: int, stop: int) -> Index:
        index: list[int | slice] = [0] * len(self.sizes)
        for axis in self.axes:
            index[axis] = slice(0, self.sizes[axis])
        index[self.axes[0]] = slice(start, stop)
        return tuple(index)

    def read(self, start: int, stop: int) -> Array:
        with reading(self.label):
            values = self.storage.read(self.variable, self._index(start, stop))
        return values.transpose(np.argsort(np.argsort(self.axes)))

    def identity(self, start: int, stop: int) -> object:
        with reading(self.label):
            return self.variable, self.storage.identity(self.variable, self._index(start, stop))


class Header(NamedTuple):
    asset: Asset
    months: Array
    calendar: str
    grid: Grid | None
    attrs: dict[str, object]  # of the variable


def open_storage(path: str, form: str, storage_options: StorageOptions) -> Storage:
    path = path.removeprefix("file://")
    if form.startswith("zarr"):
        from xr_sof.io.zarr_store import ZarrStore

        return ZarrStore(path, storage_options)
    if form == "netcdf":
        from xr_sof.io.netcdf import NetcdfFile

        return NetcdfFile(path)
    raise ReadError(unknown(f"format of {path}", form, ["netcdf", "zarr"]))


def open_asset(
    path: str, form: str, run: str, variable: str | None, storage_options: StorageOptions
) -> Header:
    label = f"{run} ({path})"
    with reading(label):
        storage = open_storage(path, form, storage_options)
        with storage.open() as ds:
            time_name, time_dim = find_time(ds, label)
            variable = pick_variable(ds, time_dim, variable, label)
            field = ds.variables[variable]
            placed = [n for n, c in ds[variable].coords.variables.items() if c.size > 1]
            placed.append(time_name)
            needed = {variable, *placed, *(bounds_name(ds, name) for name in placed)}
            storage.check_complete({str(name) for name in needed})
            months = read_months(ds, time_name, label)
            grid = find_grid(ds, variable, time_dim, label)
            calendar = str(ds.variables[time_name].attrs.get("calendar", "standard")).lower()
    kept = (time_dim, *(grid.dims if grid else ()))
    if extra := [dim for dim, size in field.sizes.items() if dim not in kept and size > 1]:
        raise DataError(
            f"{label} has the dimensions {listing(extra)} besides time and its grid. Open it with "
            "xarray, select what you need, and pass that as the ensemble."
        )
    axes = field.get_axis_num(kept)
    stored = field.encoding.get("shards") or field.encoding.get("chunks")
    stored = stored or field.encoding.get("chunksizes")
    dtype = np.result_type(field.dtype, np.float32)
    length = steps_per_piece(field.nbytes // len(months), stored[axes[0]] if stored else 1)
    asset = Asset(path, label, storage, variable, field.shape, axes, dtype, length)
    return Header(asset, months, calendar, grid, dict(field.attrs))
