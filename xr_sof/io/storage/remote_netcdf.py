"""Reading one netCDF file on a server: by byte ranges where it can be, and else as a download."""

from __future__ import annotations

import hashlib
import tempfile
import threading
from collections import defaultdict
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

from xr_sof.arrays import Array, Index
from xr_sof.files import atomic
from xr_sof.io.storage.chunks import ChunkIndex
from xr_sof.io.storage.described import Described, lazy_dataset
from xr_sof.io.storage.netcdf import HDF5_MARK, NETCDF_MARKS, NetcdfFile, unpacked
from xr_sof.io.storage.ranges import RangesIgnoredError, RemoteFile
from xr_sof.io.storage.remote import StorageOptions
from xr_sof.io.storage.remote_header import FIRST_PAGES, PAGE, Pages

_downloading: dict[str, threading.Lock] = defaultdict(threading.Lock)


@cache
def _downloads() -> tempfile.TemporaryDirectory:
    """It is removed when the process ends."""
    return tempfile.TemporaryDirectory(prefix="xr-sof-")


class RemoteNetcdf:
    def __init__(self, url: str, storage_options: StorageOptions) -> None:
        self._remote = RemoteFile(url, storage_options)
        self._variables: dict[str, Described] = {}
        self._indexes: dict[str, ChunkIndex | None] = {}
        self._pages: Pages | None = None

    def open(self) -> xr.Dataset:
        try:
            first = self._remote.start(FIRST_PAGES * PAGE)
        except RangesIgnoredError:
            self._remote.opened_as = None
            return self._open_download()
        if first[:4] not in NETCDF_MARKS:
            raise OSError(f"it is not netCDF, but starts with {first[:20]!r}")
        if first[:4] != HDF5_MARK:
            return self._open_download()
        pages = Pages(self._remote, first)
        if (described := pages.describe()) is None:
            return self._open_download()
        self._pages, (self._variables, attrs) = pages, described

        def values(name: str) -> Array:
            return self._stored(name, (slice(None),) * len(self._variables[name].shape))

        ds = lazy_dataset(self._variables, attrs, values)
        ds.set_close(self._forget_pages)
        return ds

    def _forget_pages(self) -> None:
        """The indexes are all that a worker needs."""
        self._pages = None

    def check_complete(self, names: set[str]) -> None:
        """HDF5 has compared the file's size with its header's. The fields get their index now."""
        for name in names & set(self._variables):
            if not name.endswith(("_bnds", "_bounds")):
                self._index(name)

    def _index(self, name: str) -> ChunkIndex | None:
        if name not in self._indexes and self._pages is not None:
            self._indexes[name] = self._pages.index(name, self._variables[name].shape)
        return self._indexes.get(name)

    def _stored(self, name: str, index: Index) -> Array:
        described = self._variables[name]
        if self._pages is not None and (described.dtype.kind not in "iuf" or not described.shape):
            return np.asarray(self._pages.values(name)[index])
        if (chunks := self._index(name)) is not None:
            return chunks.read(index, self._remote.read)
        return self._download().read_stored(name, index)

    def read(self, variable: str, index: Index) -> Array:
        if variable not in self._variables:
            return self._download().read(variable, index)
        return unpacked(self._stored(variable, index), self._variables[variable].attrs)

    def identity(self, variable: str, index: Index) -> object:
        return self._remote.url, tuple(self._remote.opened_as or ())

    def _open_download(self) -> xr.Dataset:
        self._remote.opened_as = self._remote.opened_as or self._remote.version()
        local = self._download()
        local.check_complete(set())
        return local.open()

    def _download(self) -> NetcdfFile:
        name = hashlib.sha256(repr(self.identity("", ())).encode()).hexdigest()
        with _downloading[name]:
            path = Path(_downloads().name, f"{name}.nc")
            if not path.exists():
                with atomic(path) as scratch:
                    self._remote.download(scratch)
        local = NetcdfFile(str(path))
        local.open()
        return local
