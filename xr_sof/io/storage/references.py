"""A Zarr store whose chunks are byte ranges of other files, as kerchunk describes them.

fsspec reads the references. The bytes come the way of any netCDF file's, with the same checks.
"""

from __future__ import annotations

import asyncio
import base64
import json
import os
import threading
from collections import defaultdict
from typing import Any

from fsspec.implementations.reference import ReferenceFileSystem
from zarr.core.buffer import default_buffer_prototype
from zarr.storage import MemoryStore, WrapperStore

from xr_sof.credentials import public_address, unsigned
from xr_sof.errors import DataError
from xr_sof.files import gunzipped, local_path
from xr_sof.io.storage.chunks import read_extents
from xr_sof.io.storage.ranges import RemoteFile
from xr_sof.io.storage.remote import StorageOptions, read_bytes
from xr_sof.io.storage.retries import unless_a_page
from xr_sof.io.storage.zarr_store import CheckedStore, ZarrStore, span_of

_opening: dict[str, threading.Lock] = defaultdict(threading.Lock)


class _Targets(WrapperStore):
    """What stands in the references themselves is in memory; the rest is read on demand."""

    def __init__(self, references: dict[str, Any], protocol: str, options: StorageOptions) -> None:
        """`protocol` is that of targets that name none."""
        buffer, inline = default_buffer_prototype().buffer, {}
        self.places: dict[str, tuple] = {}
        for key, value in references.items():
            if isinstance(value, list):
                url = value[0] if "://" in value[0] else f"{protocol}://{value[0]}"
                self.places[key] = (local_path(url), *value[1:])
            else:
                data = value.encode() if isinstance(value, str) else value
                data = base64.b64decode(data[7:]) if data.startswith(b"base64:") else data
                inline[key] = buffer.from_bytes(data)
        super().__init__(MemoryStore(inline, read_only=True))
        self._options, self._files = options, dict[str, RemoteFile]()

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        if key not in self.places:
            return await self._store.get(key, prototype, byte_range)
        data = await asyncio.to_thread(self._read, *self.places[key])
        return prototype.buffer.from_bytes(data[span_of(byte_range, len(data))])

    def _read(self, url: str, offset: int = 0, size: int | None = None) -> bytes:
        if size is None:
            return read_bytes(url, self._options)
        extents = [(offset, size)]
        (data,) = self._file(url).read(extents) if "://" in url else read_extents(url, extents)
        if len(data) < size:
            raise OSError(
                f"{public_address(url)} is cut short, before the end of the data at byte {offset}"
            )
        return bytes(data)

    def _file(self, url: str) -> RemoteFile:
        with _opening[url]:
            if url not in self._files:
                file = RemoteFile(url, self._options)
                file.open()
                self._files[url] = file
        return self._files[url]

    def version(self, key: str) -> object:
        if key not in self.places:
            inline = self._store._store_dict.get(key)
            return inline and inline.to_bytes()
        url, *extent = self.places[key]
        if "://" in url:
            return self._file(url).identity, extent
        stat = os.stat(url)
        return unsigned(url), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns, extent


class References(ZarrStore):
    def _connect(self) -> CheckedStore:
        options = self._options or {}
        if self._path.endswith((".parq", ".parquet")):
            raise DataError(
                f"{public_address(self._path)} holds references as Parquet. Write them as JSON."
            )
        raw = read_bytes(self._path, options.get("target_options", options))
        written = json.loads(gunzipped(unless_a_page(raw) if self._remote else raw))
        # Told of no other protocol, fsspec connects to nothing.
        parsed = ReferenceFileSystem(written, remote_protocol="file", skip_instance_cache=True)
        protocol = options.get("remote_protocol") or "file"
        self._targets = _Targets(
            dict(parsed.references), protocol, options.get("remote_options", options)
        )
        return CheckedStore(self._targets)

    def _version(self, key: str) -> object:
        return self._targets.version(key)
