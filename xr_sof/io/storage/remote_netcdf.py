"""Reading one netCDF file on a server, with the netCDF library on a download where in doubt."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr

from xr_sof.arrays import Array, Index
from xr_sof.errors import PassingError, SofError
from xr_sof.io.storage.chunks import ChunkIndex, Shuffled
from xr_sof.io.storage.described import Described, lazy_dataset
from xr_sof.io.storage.netcdf import HDF5_MARK, NETCDF_MARKS, NetcdfFile, shuffled_fields, unpacked
from xr_sof.io.storage.ranges import ChangedError, RemoteFile
from xr_sof.io.storage.remote import StorageOptions
from xr_sof.io.storage.remote_header import Pages


class RemoteNetcdf:
    def __init__(self, url: str, storage_options: StorageOptions) -> None:
        self._remote = RemoteFile(url, storage_options)
        self._variables: dict[str, Described] = {}
        self._indexes: dict[str, ChunkIndex | None] = {}
        self._pages: Pages | None = None
        self._local: NetcdfFile | None = None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_local": None}  # a download lasts only as long as its process

    def open(self) -> xr.Dataset:
        first, described = self._remote.open(), None
        if first[:4] not in NETCDF_MARKS:
            raise OSError(f"it is not netCDF, but starts with {first[:20]!r}")
        if first[:4] == HDF5_MARK and not self._remote.is_downloaded:
            pages = Pages(self._remote, first)
            try:
                described = pages.describe()
            except ChangedError:
                self._remote.open_whole()
        if described is None:
            return self._open_download()
        self._variables, attrs = described
        axes = {name: own for name, own in self._variables.items() if own.dims == (name,)}
        if any(pages.is_scattered(name, axis) for name, axis in axes.items()):
            return self._open_download()
        self._pages = pages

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
        if name not in self._indexes and self._remote.is_downloaded:
            self._indexes[name] = self._download().index(name)
        elif name not in self._indexes and self._pages is not None:
            self._indexes[name] = self._pages.index(name, self._variables[name].shape)
        return self._indexes.get(name)

    def _stored(self, name: str, index: Index) -> Array:
        described = self._variables[name]
        if self._pages is not None and (described.dtype.kind not in "iuf" or not described.shape):
            return np.asarray(self._pages.values(name)[index])
        if (chunks := self._index(name)) is not None:
            try:
                return chunks.read(index, self._remote.read)
            except (SofError, FileNotFoundError):
                raise
            except OSError:
                pass  # the library, on the whole file, says whether it is really damaged
        return self._download().read_stored(name, index)

    def read(self, variable: str, index: Index) -> Array:
        if variable not in self._variables:
            return self._download().read(variable, index)
        return unpacked(self._stored(variable, index), self._variables[variable].attrs)

    def shuffled(self, variable: str, index: Index) -> Iterator[Shuffled] | None:
        if variable not in self._variables:
            return self._download().shuffled(variable, index)
        attrs = self._variables[variable].attrs
        return shuffled_fields(self._index(variable), attrs, index, self._remote.read)

    def identity(self, variable: str, index: Index) -> object:
        return self._remote.identity

    def _open_download(self) -> xr.Dataset:
        try:
            local = self._download()
            local.check_complete(set())
        except OSError as error:
            if self._remote.is_size_stated or isinstance(error, SofError):
                raise
            raise PassingError(
                f"the server told no size, and what arrived fails: {error}"
            ) from None
        return local.open()

    def _download(self) -> NetcdfFile:
        if self._local is None:
            local = NetcdfFile(str(self._remote.downloaded()))
            local.open()
            self._local = local
        return self._local
