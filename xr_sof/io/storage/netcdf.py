"""Reading one local netCDF file."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import EllipsisType

import h5py
import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from xr_sof.arrays import Array, Index
from xr_sof.compiled import LEAST_MARK
from xr_sof.io.storage.chunks import ChunkIndex, Fetch, Shuffled, read_extents
from xr_sof.io.storage.classic import classic_size
from xr_sof.io.storage.described import Described, lazy_dataset

HDF5_MARK = b"\x89HDF"
NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", HDF5_MARK)
_MISSING = ("_FillValue", "missing_value")
_PACKING = (*_MISSING, "scale_factor", "add_offset", "_Unsigned")
# Some installations build h5py and netCDF4 on one HDF5 library, so they share one lock.
HDF5_LOCK = NETCDF4_PYTHON_LOCK


def _least_mark(attrs: Mapping[str, object]) -> float | None:
    """Of floats that need no decoding unless they are huge, the least that means missing."""
    if (set(_PACKING) - set(_MISSING)) & set(attrs):
        return None
    marks = np.hstack([np.inf, *(np.asarray(attrs[n], float) for n in _MISSING if n in attrs)])
    return least if (least := float(np.nanmin(marks))) >= LEAST_MARK else None


def shuffled_fields(
    chunks: ChunkIndex | None, attrs: Mapping[str, object], index: Index, fetch: Fetch
) -> Iterator[Shuffled] | None:
    """Only where the stored values below LEAST_MARK are the values themselves."""
    if chunks is None or _least_mark(attrs) is None:
        return None
    return chunks.shuffled(index, fetch)


def unpacked(raw: Array, attrs: Mapping[str, object]) -> Array:
    """Masked and scaled as xarray would."""
    packing = {name: attrs[name] for name in _PACKING if name in attrs}
    least = _least_mark(attrs) if raw.dtype.kind == "f" else None
    # CMIP files declare 1e20 but seldom hold it, and masking would copy every field.
    if least is not None and (least == np.inf or raw.max() < LEAST_MARK):
        return raw
    dims = [f"axis_{i}" for i in range(raw.ndim)]
    return xr.decode_cf(xr.Dataset({"values": (dims, raw, packing)}))["values"].values


class NetcdfFile:
    def __init__(self, path: str) -> None:
        self._path = os.path.abspath(path)
        self._opened_as = self._state()
        self._variables: dict[str, Described] = {}
        self._indexes: dict[str, ChunkIndex | None] = {}

    def _state(self) -> tuple[int, ...]:
        stat = os.stat(self._path)
        return stat.st_size, stat.st_mtime_ns

    def open(self) -> xr.Dataset:
        """Safe beside other threads, unlike xarray's own opening."""
        with HDF5_LOCK, netCDF4.Dataset(self._path) as file:
            variables, attrs = _described(file), dict(file.__dict__)
            # Reading the axes now saves opening the file again for each.
            known = {
                name: _stored(file[name], ...)
                for name, own in variables.items()
                if _is_small(name, own)
            }
        self._variables = variables

        def values(name: str) -> Array:
            return known[name] if name in known else self._by_library(name, ...)

        return lazy_dataset(variables, attrs, values)

    def check_complete(self, names: set[str]) -> None:
        """The netCDF library reads the lost end of a classic-format file as zeros."""
        with open(self._path, "rb") as file:
            needed = classic_size(file)
        if self._opened_as[0] < needed:
            raise OSError(f"it is cut short, at {self._opened_as[0]} of {needed} bytes")

    def read(self, variable: str, index: Index) -> Array:
        return unpacked(self.read_stored(variable, index), self._variables[variable].attrs)

    def read_stored(self, variable: str, index: Index) -> Array:
        """The numbers as they are in the file."""
        if (chunks := self.index(variable)) is None:
            return self._by_library(variable, index)
        try:
            return chunks.read(index, partial(read_extents, self._path))
        except OSError:
            with suppress(OSError, RuntimeError):  # the library may know better
                return self._by_library(variable, index)
            raise

    def shuffled(self, variable: str, index: Index) -> Iterator[Shuffled] | None:
        fetch, attrs = partial(read_extents, self._path), self._variables[variable].attrs
        return shuffled_fields(self.index(variable), attrs, index, fetch)

    def _by_library(self, variable: str, index: Index | EllipsisType) -> Array:
        with HDF5_LOCK, netCDF4.Dataset(self._path) as file:
            return _stored(file[variable], index)

    def index(self, variable: str) -> ChunkIndex | None:
        if self._state() != self._opened_as:
            raise OSError("it has changed since it was opened")
        if variable not in self._indexes:
            chunks = None
            with open(self._path, "rb", buffering=0) as file:
                if file.read(4) == HDF5_MARK:
                    # Given a file object, HDF5 takes no lock on it and shares no state by path.
                    with HDF5_LOCK, h5py.File(file, "r") as hdf5:
                        dataset = hdf5.get(variable)
                        # netCDF pads a variable that is shorter than its unlimited dimension.
                        if getattr(dataset, "shape", None) == self._variables[variable].shape:
                            chunks = ChunkIndex.of(dataset)
            self._indexes[variable] = chunks
        return self._indexes[variable]

    def identity(self, variable: str, index: Index) -> object:
        # Copying can keep the time of modification, but not that of change.
        return self._path, self._opened_as, os.stat(self._path).st_ctime_ns


def _described(file: netCDF4.Dataset) -> dict[str, Described]:
    variables = {}
    for name, variable in file.variables.items():
        chunking = variable.chunking()
        chunks = tuple(chunking) if isinstance(chunking, list) else None
        dtype = variable.dtype if isinstance(variable.dtype, np.dtype) else np.dtype(object)
        variables[name] = Described(
            variable.dimensions, variable.shape, dtype, dict(variable.__dict__), chunks
        )
    return variables


def _is_small(name: str, variable: Described) -> bool:
    """An axis, or bounds in one piece. Bounds in many chunks wait until they are needed."""
    is_bounds = name.endswith(("_bnds", "_bounds")) and len(variable.shape) == 2
    return variable.dims == (name,) or (is_bounds and variable.chunks in (None, variable.shape))


def _stored(variable: netCDF4.Variable, index: Index | EllipsisType) -> Array:
    variable.set_auto_maskandscale(False)
    variable.set_auto_chartostring(False)
    raw = np.asarray(variable[index])
    return raw.astype(raw.dtype.newbyteorder("="), copy=False)
