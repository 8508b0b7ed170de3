"""Reading one Zarr store, local or remote, with retries and without invented values."""

from __future__ import annotations

import itertools
import os
from typing import Any

import xarray as xr
import zarr
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from xr_sof.arrays import Array, Index
from xr_sof.io.storage.ranges import RemoteFile
from xr_sof.io.storage.remote import StorageOptions, filesystem_for, with_retries

_METADATA = (".zarray", ".zattrs", ".zgroup", ".zmetadata", "zarr.json")


class _CheckedStore(WrapperStore):
    """Zarr fills a missing chunk with the fill value; here it is noted, or an error."""

    def __init__(self, store: Any) -> None:
        super().__init__(store)
        self.missing: list[str] = []
        self.required: set[str] = set()

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        try:
            value = await with_retries(lambda: self._store.get(key, prototype, byte_range))
        except Exception as error:
            raise OSError(f"{key}: {str(error) or type(error).__name__}") from error
        if value is None and not key.endswith(_METADATA):
            self.missing.append(key)
            self.check(key)
        return value

    def check(self, key: str) -> None:
        if key.split("/")[0] in self.required:
            raise OSError(f"the chunk {key} is missing")


class ZarrStore:
    def __init__(self, path: str, storage_options: StorageOptions) -> None:
        self._remote = "://" in path
        self._path = path.rstrip("/") if self._remote else os.path.abspath(path)
        self._options = storage_options
        self._arrays: dict[str, zarr.Array] = {}
        self._store: Any = None

    def open(self) -> xr.Dataset:
        inner: Any = LocalStore(self._path, read_only=True)
        if self._remote:
            filesystem, path = filesystem_for(self._path, self._options, asynchronous=True)
            inner = FsspecStore(filesystem, read_only=True, path=path)
        self._store = _CheckedStore(inner)
        settings: dict[str, Any] = {
            "chunks": None,
            "decode_times": False,
            "decode_timedelta": False,
        }
        try:
            self._ds = xr.open_zarr(self._store, consolidated=True, **settings)
        except (KeyError, ValueError):
            self._ds = xr.open_zarr(self._store, consolidated=False, **settings)
        return self._ds

    def check_complete(self, names: set[str]) -> None:
        """From now on, and for what was read while opening, these arrays may lack no chunk."""
        self._store.required = names
        for key in self._store.missing:
            self._store.check(key)

    def read(self, variable: str, index: Index) -> Array:
        return self._ds.variables[variable][index].values

    def identity(self, variable: str, index: Index) -> object:
        """What the store says of each chunk's version, without reading the chunk."""
        if variable not in self._arrays:
            self._arrays[variable] = zarr.open_array(self._store, path=variable, mode="r")
        array = self._arrays[variable]
        spans = [
            range(part.start // side, -(-part.stop // side))
            if isinstance(part, slice)
            else [part // side]
            for part, side in zip(index, array.shards or array.chunks, strict=True)
        ]
        keys = [array.metadata.encode_chunk_key(place) for place in itertools.product(*spans)]
        versions = [self._version(f"{self._path}/{variable}/{key}") for key in keys]
        return self._path, repr(array.metadata.to_dict()), repr(self._ds.attrs), versions

    def _version(self, url: str) -> object:
        if self._remote:
            return tuple(RemoteFile(url, self._options).version())
        stat = os.stat(url)
        return stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
