"""Reading one Zarr store, local or remote, with retries and without invented values."""

from __future__ import annotations

import itertools
import os
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Any

import xarray as xr
import zarr
from zarr.storage import FsspecStore, LocalStore, WrapperStore

from xr_sof.arrays import Array, Index
from xr_sof.credentials import unsigned
from xr_sof.errors import PassingError
from xr_sof.io.storage.ranges import RemoteFile
from xr_sof.io.storage.remote import StorageOptions, filesystem_for, is_web, web_content
from xr_sof.io.storage.retries import RefusalError, unless_a_page, with_retries

_METADATA = (".zarray", ".zattrs", ".zgroup", ".zmetadata", "zarr.json")


class CheckedStore(WrapperStore):
    """Zarr fills a missing chunk with the fill value; here it is noted, or an error."""

    def __init__(self, store: Any, url: str = "") -> None:
        super().__init__(store)
        self._url = url  # if it is on a server
        self.missing: list[str] = []
        self.required: set[str] = set()
        self.refusals: list[RefusalError] = []

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        fetch = self._from_server if self._url else self._store.get
        try:
            value = await fetch(key, prototype, byte_range)
        except Exception as error:
            raise OSError(f"{key}: {str(error) or type(error).__name__}") from error
        if value is None and not key.endswith(_METADATA):
            self.missing.append(key)
            self.check(key)
        return value

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        async def listed() -> list[str]:
            return [name async for name in self._store.list_dir(prefix)]

        for name in await (with_retries(self._url, listed) if self._url else listed()):
            yield name

    async def _from_server(self, key: str, prototype: Any, byte_range: Any) -> Any:
        if byte_range is not None:
            with suppress(PassingError):
                value = await self._fetched(key, prototype, byte_range)
                if value is not None and len(value) == _length(byte_range):
                    return value
        try:
            value = await self._fetched(key, prototype, None)
        except RefusalError as error:
            # Where keys may not be listed, an absent one is refused. Zarr tries several names.
            if not (key.endswith(_METADATA) and error.status in (403, None)):
                raise
            self.refusals.append(error)
            return None
        return value if value is None else value[span_of(byte_range, len(value))]

    async def _fetched(self, key: str, prototype: Any, byte_range: Any) -> Any:
        async def request() -> Any:
            if not is_web(self._url):
                return await self._store.get(key, prototype, byte_range)
            data = await web_content(self._store.fs, _url_of(self._url, key), _as_text(byte_range))
            return prototype.buffer.from_bytes(data)

        try:
            value = await with_retries(self._url, request)
        except FileNotFoundError:
            return None
        if value is not None:
            unless_a_page(value[:200].to_bytes())
        return value

    def check(self, key: str) -> None:
        if key.split("/")[0] in self.required:
            raise OSError(f"the chunk {key} is missing")


def span_of(byte_range: Any, size: int) -> slice:
    """Zarr's three kinds of request, or None for all."""
    if hasattr(byte_range, "suffix"):
        return slice(max(size - byte_range.suffix, 0), size)
    start = getattr(byte_range, "start", getattr(byte_range, "offset", 0))
    return slice(start, min(getattr(byte_range, "end", size), size))


def _url_of(store: str, key: str) -> str:
    address, mark, query = store.partition("?") if is_web(store) else (store, "", "")
    return f"{address.rstrip('/')}/{key}{mark}{query}"


def _as_text(byte_range: Any) -> str:
    if hasattr(byte_range, "end"):
        return f"{byte_range.start}-{byte_range.end - 1}"
    return f"-{byte_range.suffix}" if hasattr(byte_range, "suffix") else ""


def _length(byte_range: Any) -> int | None:
    if hasattr(byte_range, "end"):
        return byte_range.end - byte_range.start
    return getattr(byte_range, "suffix", None)


class ZarrStore:
    def __init__(self, path: str, storage_options: StorageOptions) -> None:
        self._remote = "://" in path
        self._path = path.rstrip("/") if self._remote else os.path.abspath(path)
        self._options = storage_options
        self._arrays: dict[str, zarr.Array] = {}
        self._store: Any = None

    def _connect(self) -> CheckedStore:
        if not self._remote:
            return CheckedStore(LocalStore(self._path, read_only=True))
        filesystem, path = filesystem_for(self._path, self._options, asynchronous=True)
        path = path.partition("?")[0] if is_web(path) else path
        return CheckedStore(FsspecStore(filesystem, read_only=True, path=path), self._path)

    def open(self) -> xr.Dataset:
        self._store = self._connect()
        try:
            return self._opened()
        except Exception:
            if self._store.refusals:  # so those keys may not be absent after all
                raise self._store.refusals[0] from None
            raise

    def _opened(self) -> xr.Dataset:
        settings: dict[str, Any] = {
            "chunks": None,
            "decode_times": False,
            "decode_timedelta": False,
        }
        try:
            self._ds = xr.open_zarr(self._store, consolidated=True, **settings)
        except (KeyError, ValueError):
            self._ds = xr.open_zarr(self._store, consolidated=False, **settings)
            if not self._ds.variables:
                raise OSError("it has no consolidated metadata, and lists no arrays") from None
        return self._ds

    def check_complete(self, names: set[str]) -> None:
        """From now on, and for what was read while opening, these arrays may lack no chunk."""
        self._store.required = names
        for key in self._store.missing:
            self._store.check(key)

    def read(self, variable: str, index: Index) -> Array:
        return self._ds.variables[variable][index].values

    def shuffled(self, variable: str, index: Index) -> None:
        return None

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
        versions = [self._version(f"{variable}/{key}") for key in keys]
        where = unsigned(self._path) if self._remote else self._path
        return where, repr(array.metadata.to_dict()), repr(self._ds.attrs), versions

    def _version(self, key: str) -> object:
        url = _url_of(self._path, key)
        if self._remote:
            return RemoteFile(url, self._options).look_up()
        stat = os.stat(url)
        return stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns
