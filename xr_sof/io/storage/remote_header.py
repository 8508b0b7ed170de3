"""The metadata of a remote netCDF-4 file, from as few round trips as its layout allows.

HDF5 reads under a lock, so it must never wait for the network. It gets a file that holds only the
pages fetched so far, and fails on any other. Those are then fetched, and it tries again.
"""

from __future__ import annotations

import io
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

import h5py
import numpy as np

from xr_sof.arrays import Array
from xr_sof.io.storage.chunks import ChunkIndex
from xr_sof.io.storage.described import Described
from xr_sof.io.storage.netcdf import HDF5_LOCK
from xr_sof.io.storage.ranges import RemoteFile, merged

T = TypeVar("T")
PAGE = 2**12
PAGES_AHEAD = 8  # of the header, whose parts lie close together
_NO_VARIABLE = b"This is a netCDF dimension but not"
_HIDDEN = ("CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST")
PROBE_EVERY = 24  # chunks; a node of HDF5's index holds at least 32
FEW_PLACES = 4


class _ScatteredError(Exception):
    pass


class Pages(io.RawIOBase):
    def __init__(self, remote: RemoteFile, first: bytes) -> None:
        self._remote, self._size, self._place = remote, remote.size, 0
        self._pages = {
            start // PAGE: first[start : start + PAGE] for start in range(0, len(first), PAGE)
        }
        self._missed: set[int] = set()

    def seek(self, offset: int, whence: int = 0) -> int:
        self._place = offset + (0, self._place, self._size)[whence]
        return self._place

    def tell(self) -> int:
        return self._place

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        start, stop = self._place, min(self._place + len(buffer), self._size)
        numbers = range(start // PAGE, -(-stop // PAGE))
        if missing := set(numbers) - set(self._pages):
            self._missed |= missing
            raise OSError("these bytes have not been fetched yet")
        data = b"".join(self._pages[number] for number in numbers)[start % PAGE :][
            : max(stop - start, 0)
        ]
        buffer[: len(data)] = data
        self._place += len(data)
        return len(data)

    def parse(self, task: Callable[[h5py.File], T], ahead: int, most: float = np.inf) -> T:
        """`ahead` is how many pages to fetch after each that is missed, in `most` requests."""
        while True:
            self._missed.clear()
            try:
                with HDF5_LOCK, h5py.File(self, "r") as file:
                    found = task(file)
            except Exception:
                if not self._missed:
                    raise
            else:
                if not self._missed:  # a library may have swallowed the failure
                    return found
            wanted = {number + step for number in self._missed for step in range(ahead + 1)}
            numbers = sorted(n for n in wanted - set(self._pages) if n * PAGE < self._size)
            extents = [(n * PAGE, min(PAGE, self._size - n * PAGE)) for n in numbers]
            if len(merged(extents)) > most:
                raise _ScatteredError
            self._pages.update(zip(numbers, map(bytes, self._remote.read(extents)), strict=True))

    def describe(self) -> tuple[dict[str, Described], dict[str, object]] | None:
        """The variables and the global attributes; None if only the netCDF library can tell."""
        return self.parse(_describe, PAGES_AHEAD)

    def is_scattered(self, name: str, axis: Described) -> bool:
        """Whether an axis lies between the fields, in too many pieces to ask for.

        The nodes of its index lie as its chunks do, so that shows before any of them is fetched.
        """
        if not axis.chunks or axis.shape[0] / axis.chunks[0] <= self._remote.most_requests:
            return False
        try:
            self.parse(lambda file: _probe(file[name]), 1, FEW_PLACES)
        except _ScatteredError:
            return True
        return False

    def index(self, name: str, shape: tuple[int, ...]) -> ChunkIndex | None:
        def task(file: h5py.File) -> ChunkIndex | None:
            dataset = file.get(name)
            if getattr(dataset, "shape", None) != shape:
                return None
            if dataset.chunks is not None:
                _probe(dataset)
            return None if self._missed else ChunkIndex.of(dataset)

        return self.parse(task, 1)

    def values(self, name: str) -> Array:
        """Through HDF5 itself, for scalars and text."""

        def task(file: h5py.File) -> Array:
            dataset = file[name]
            return np.asarray(dataset.asstr()[()] if dataset.dtype.kind == "O" else dataset[()])

        return self.parse(task, 1)


def _probe(dataset: h5py.Dataset) -> None:
    """Miss every node of one level of the index at once. Walking it would miss them one by one."""
    grid = -(-np.array(dataset.shape) // dataset.chunks)
    for number in range(0, grid.prod(), PROBE_EVERY):
        corner = np.array(np.unravel_index(number, grid)) * dataset.chunks
        # This looks the chunk up, and then finds no room for it. Asking for its place would walk
        # the whole index.
        with suppress(OSError, RuntimeError, ValueError):
            dataset.id.read_direct_chunk(tuple(corner.tolist()), out=bytearray(0))


def _describe(file: h5py.File) -> tuple[dict[str, Described], dict[str, object]] | None:
    """netCDF's dimensions are HDF5's dimension scales, some of which are no variables."""
    datasets = {name: item for name in file if isinstance(item := file[name], h5py.Dataset)}
    scales = {item.id: name for name, item in datasets.items() if item.is_scale}
    variables, sizes = {}, dict[str, int]()
    for name, dataset in datasets.items():
        if dataset.is_scale and bytes(dataset.attrs.get("NAME", b"")).startswith(_NO_VARIABLE):
            continue
        if dataset.is_scale:
            dims = (name,)
        else:
            dims = tuple(scales.get(axis[0].id, "") for axis in dataset.dims if len(axis))
        if len(dims) != dataset.ndim or "" in dims or name.startswith("_nc4_"):
            return None
        if any(sizes.setdefault(dim, n) != n for dim, n in zip(dims, dataset.shape, strict=True)):
            return None  # netCDF pads a variable that is shorter than its unlimited dimension
        variables[name] = Described(
            dims, dataset.shape, dataset.dtype, _attributes(dataset), dataset.chunks
        )
    return variables, _attributes(file)


def _attributes(item: h5py.HLObject) -> dict[str, object]:
    attrs: dict[str, object] = {}
    for name in item.attrs:
        if name in _HIDDEN or name.startswith(("_Netcdf4", "_NCP", "_nc3")):
            continue
        value = item.attrs[name]
        if isinstance(value, np.ndarray) and value.size == 1:
            value = value.ravel()[0]
        if isinstance(value, h5py.Empty):
            value = ""
        attrs[name] = value.decode(errors="replace") if isinstance(value, bytes) else value
    return attrs
