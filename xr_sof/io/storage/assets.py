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
from xr_sof.cf.runs import SIZE_KEY, Shuffled, steps_per_piece
from xr_sof.cf.timeaxis import Stamps
from xr_sof.credentials import public_address, safe_cause
from xr_sof.errors import (
    DataError,
    OptionError,
    PassingError,
    ReadError,
    causes,
    listing,
    read_error,
    unknown,
)
from xr_sof.files import local_path
from xr_sof.io.storage.remote import StorageOptions
from xr_sof.io.storage.retries import RefusalError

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
        if any(isinstance(link, RefusalError) for link in causes(error)):
            found = PassingError(
                f"{what} The server refuses us, which is not the run's fault, so no run is left "
                "out for it. Check the credentials and storage_options, or exclude the run."
            )
        elif isinstance(found, PassingError):
            found = PassingError(f"{what} This may pass, so no run is left out for it: try again.")
        raise found from safe_cause(error)


class Storage(Protocol):
    """A netCDF file or a Zarr store."""

    def open(self) -> xr.Dataset: ...

    def check_complete(self, names: set[str]) -> None: ...

    def read(self, variable: str, index: Index) -> Array: ...

    def shuffled(self, variable: str, index: Index) -> Iterator[Shuffled] | None:
        """The same values for the compiled pass, if they are stored so that it can take them."""

    def identity(self, variable: str, index: Index) -> object: ...


@dataclass(frozen=True, eq=False)
class Asset:
    path: str  # without credentials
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

    def shuffled(self, start: int, stop: int) -> Iterator[Shuffled] | None:
        if self.axes != tuple(range(len(self.sizes))):
            return None
        with reading(self.label):
            chunks = self.storage.shuffled(self.variable, self._index(start, stop))
        return None if chunks is None else self._named(chunks)

    def _named(self, chunks: Iterator[Shuffled]) -> Iterator[Shuffled]:
        with reading(self.label):
            yield from chunks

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
    path = local_path(path)
    if form.startswith("zarr"):
        from xr_sof.io.storage.zarr_store import ZarrStore

        return ZarrStore(path, storage_options)
    if form == "netcdf" and "://" in path:
        from xr_sof.io.storage.remote_netcdf import RemoteNetcdf

        return RemoteNetcdf(path, storage_options)
    if form == "netcdf":
        from xr_sof.io.storage.netcdf import NetcdfFile

        return NetcdfFile(path)
    if form == "reference":
        from xr_sof.io.storage.references import References

        return References(path, storage_options)
    if form == "opendap":
        raise DataError(
            f"{public_address(path)} is an OPeNDAP address, which cannot be read with time-outs "
            "or beside other runs. "
            "List the file's download address with the format netcdf (on THREDDS, put "
            "fileServer for dodsC), or open the runs with xarray and pass them as a list."
        )
    raise ReadError(unknown(f"format of {path}", form, ["netcdf", "zarr", "reference"]))


def open_asset(
    path: str,
    form: str,
    run: str,
    variable: str | None,
    storage_options: StorageOptions = None,
    select: Selection | None = None,
) -> Header:
    label, notes = f"{run} ({public_address(path)})", list[str]()
    with reading(label):
        storage = open_storage(path, form, storage_options)
        with storage.open() as whole:
            time_name, time_dim = find_time(whole, label)
            variable = pick_variable(whole, time_dim, variable, label)
            field = whole.variables[variable]
            coords = whole.coords.variables.items()
            placed = [n for n, c in coords if c.size > 1 and set(c.dims) <= set(field.dims)]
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
                for d, n in ds.variables[variable].sizes.items()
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
        path=public_address(path),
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
