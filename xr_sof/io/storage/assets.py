"""One file or store of a run: its coordinates now, its values on demand."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr

from xr_sof.arrays import Array, Index
from xr_sof.cf.axes import find_axes, find_grid
from xr_sof.cf.dates import find_time, read_stamps
from xr_sof.cf.features import Features
from xr_sof.cf.grids import Grid
from xr_sof.cf.metadata import bounds_name, pick_variable, select_levels
from xr_sof.cf.runs import SIZE_KEY, steps_per_piece
from xr_sof.cf.timeaxis import Stamps
from xr_sof.errors import (
    DataError,
    OptionError,
    PassingError,
    ReadError,
    listing,
    read_error,
    unknown,
)
from xr_sof.io.storage.remote import StorageOptions

Selection = Mapping[str, float | str]
# Global attributes that must be the same in all files of one run.
_MAKERS = ("source_id", "model_id", "driving_source_id", "driving_model_id", "branding_suffix")


@contextmanager
def reading(label: str) -> Iterator[None]:
    """Storage and codec libraries raise all sorts; users get one error that names the run."""
    try:
        yield
    except (DataError, OptionError):
        raise
    except Exception as error:
        what = f"{label} could not be read: {str(error).rstrip('.') or type(error).__name__}."
        found = read_error(f"{what} Check or fetch it again, or leave the run out.", error)
        if isinstance(found, PassingError):
            found = PassingError(f"{what} This may pass, so no run is left out for it: try again.")
        raise found from error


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
    levels: tuple[int, ...]  # which to take of each other dimension
    dtype: np.dtype
    steps_per_piece: int

    def _index(self, start: int, stop: int) -> Index:
        index: list[int | slice] = list(self.levels)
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
            return (
                self.variable,
                self.levels,
                self.storage.identity(self.variable, self._index(start, stop)),
            )


class Header(NamedTuple):
    asset: Asset
    stamps: Stamps
    grid: Grid | None
    features: Features | None  # its other dimensions, if it has no grid
    attrs: dict[str, object]  # of the variable
    makers: dict[str, str]
    notes: list[str]


def open_storage(path: str, form: str, storage_options: StorageOptions) -> Storage:
    path = path.removeprefix("file://")
    if form.startswith("zarr"):
        from xr_sof.io.storage.zarr_store import ZarrStore

        return ZarrStore(path, storage_options)
    if form == "netcdf" and "://" in path:
        from xr_sof.io.storage.remote_netcdf import RemoteNetcdf

        return RemoteNetcdf(path, storage_options)
    if form == "netcdf":
        from xr_sof.io.storage.netcdf import NetcdfFile

        return NetcdfFile(path)
    raise ReadError(unknown(f"format of {path}", form, ["netcdf", "zarr"]))


def open_asset(
    path: str,
    form: str,
    run: str,
    variable: str | None,
    storage_options: StorageOptions = None,
    select: Selection | None = None,
) -> Header:
    label, notes = f"{run} ({path})", list[str]()
    with reading(label):
        storage = open_storage(path, form, storage_options)
        with storage.open() as whole:
            time_name, time_dim = find_time(whole, label)
            variable = pick_variable(whole, time_dim, variable, label)
            field = whole.variables[variable]
            placed = [n for n, c in whole[variable].coords.variables.items() if c.size > 1]
            placed.append(time_name)
            needed = {variable, *placed, *(bounds_name(whole, name) for name in placed)}
            storage.check_complete({str(name) for name in needed})
            chosen = select_levels(whole, select or {}, label)
            ds = whole.isel(chosen) if chosen else whole
            stamps = read_stamps(ds, time_name, variable, label, notes)
            grid = (
                None
                if _is_stations(ds, variable, time_dim)
                else find_grid(ds, variable, time_dim, label, notes)
            )
            space = grid.dims if grid else ()
            extra = [
                str(d)
                for d, n in ds[variable].sizes.items()
                if d not in (time_dim, *space) and n > 1
            ]
            if grid and extra:
                raise DataError(
                    f"{label} has the dimensions {listing(extra)} besides time and its grid. "
                    f"Choose one value with select={{{extra[0]!r}: ...}}."
                )
            features = Features.of(ds, variable, extra, label) if extra else None
            makers = {key: str(ds.attrs[key]) for key in _MAKERS if key in ds.attrs}
            size = {SIZE_KEY: ds.attrs[SIZE_KEY]} if SIZE_KEY in ds.attrs else {}
            if SIZE_KEY in ds.variables and ds.variables[SIZE_KEY].size == 1:
                size = {SIZE_KEY: ds.variables[SIZE_KEY].values.item()}
    axes = field.get_axis_num((time_dim, *space, *extra))
    stored = field.encoding.get("shards") or field.encoding.get("chunks")
    stored = stored or field.encoding.get("chunksizes")
    step_bytes = field.dtype.itemsize * math.prod(field.shape[axis] for axis in axes[1:])
    asset = Asset(
        path=path,
        label=label,
        storage=storage,
        variable=variable,
        sizes=field.shape,
        axes=axes,
        levels=tuple(chosen.get(str(dim), 0) for dim in field.dims),
        dtype=np.result_type(field.dtype, np.float32),
        steps_per_piece=steps_per_piece(step_bytes, stored[axes[0]] if stored else 1),
    )
    return Header(asset, stamps, grid, features, size | dict(field.attrs), makers, notes)


def _is_stations(ds: xr.Dataset, variable: str, time_dim: Hashable) -> bool:
    """Points, unlike the cells of an unstructured grid, have neither corners nor areas."""
    if ds.variables[variable].ndim != 2 or "cell_measures" in ds.variables[variable].attrs:
        return False
    lat, _ = find_axes(ds, variable, time_dim)
    return lat is not None and bounds_name(ds, lat.name) is None
