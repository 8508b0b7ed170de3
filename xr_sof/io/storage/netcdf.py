"""Reading one local netCDF file."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from types import EllipsisType
from typing import BinaryIO

import h5py
import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from xr_sof.arrays import Array, Index
from xr_sof.io.storage.chunks import BATCH_BYTES, ChunkIndex, Extent
from xr_sof.io.storage.described import Described, lazy_dataset

HDF5_MARK = b"\x89HDF"
NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", HDF5_MARK)
_MISSING = ("_FillValue", "missing_value")
_PACKING = (*_MISSING, "scale_factor", "add_offset", "_Unsigned")
# Some installations build h5py and netCDF4 on one HDF5 library, so they share one lock.
HDF5_LOCK = NETCDF4_PYTHON_LOCK


def unpacked(raw: Array, attrs: Mapping[str, object]) -> Array:
    """Masked and scaled as xarray would."""
    packing = {name: attrs[name] for name in _PACKING if name in attrs}
    if raw.dtype.kind == "f" and set(packing) <= set(_MISSING):
        marks = np.hstack([[], *(np.asarray(mark, float) for mark in packing.values())])
        marks = marks[~np.isnan(marks)]
        # CMIP files declare 1e20 but seldom hold it, and masking would copy every field.
        if not len(marks) or ((marks >= 1e19).all() and raw.max() < 1e19):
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
        with open(self._path, "rb") as raw:
            if raw.read(3) != b"CDF":
                return
        with HDF5_LOCK, netCDF4.Dataset(self._path) as file:
            needed = sum(v.size * v.dtype.itemsize for v in file.variables.values())
        if self._opened_as[0] < needed:
            raise OSError(f"it is cut short, at {self._opened_as[0]} of {needed} bytes")

    def read(self, variable: str, index: Index) -> Array:
        return unpacked(self.read_stored(variable, index), self._variables[variable].attrs)

    def read_stored(self, variable: str, index: Index) -> Array:
        """The numbers as they are in the file."""
        if self._state() != self._opened_as:
            raise OSError("it has changed since it was opened")
        with open(self._path, "rb", buffering=0) as file:
            if (chunks := self._index(variable, file)) is not None:
                return chunks.read(index, partial(_extents, file))
        return self._by_library(variable, index)

    def _by_library(self, variable: str, index: Index | EllipsisType) -> Array:
        with HDF5_LOCK, netCDF4.Dataset(self._path) as file:
            return _stored(file[variable], index)

    def _index(self, variable: str, file: BinaryIO) -> ChunkIndex | None:
        if variable not in self._indexes:
            chunks = None
            if file.read(4) == HDF5_MARK:
                # Given a file object, HDF5 takes no lock on the file and shares no state by path.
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


def _extents(file: BinaryIO, extents: Sequence[Extent]) -> Iterator[memoryview]:
    """Neighbours are read together, but few enough to be in the CPU's cache when inflated."""
    start, held = 0, memoryview(b"")
    for place, (offset, size) in enumerate(extents):
        if not start <= offset <= start + len(held) - size:
            ends = [sum(other) for other in extents[place : place + 16]]
            end = max([offset + size, *(end for end in ends if end <= offset + BATCH_BYTES)])
            file.seek(start := offset)
            held = memoryview(file.read(end - offset))
        yield held[offset - start :][:size]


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
