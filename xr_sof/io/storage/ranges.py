"""Byte ranges of one remote file: merged, fetched side by side, and checked."""

from __future__ import annotations

import asyncio
import bisect
import itertools
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from aiohttp import ClientResponse, ClientResponseError
from fsspec import AbstractFileSystem
from fsspec.asyn import get_loop, sync

from xr_sof.io.storage.chunks import Extent
from xr_sof.io.storage.remote import StorageOptions, filesystem_for, wait_for, with_retries

SPARE_SHARE = 0.15  # of the bytes wanted, which may be spent on bridging the gaps between them
SPARE_BYTES = 2**14
LONGEST_REQUEST = 2**23
REQUESTS_AT_ONCE = 24
_VERSION_FIELDS = ("size", "ETag", "etag", "generation", "mtime", "created", "Last-Modified")


class Version(NamedTuple):
    size: int
    stamp: str


class RangesIgnoredError(ValueError):
    """The server sends the whole file, or other bytes than were asked for."""


def merged(extents: Sequence[Extent]) -> list[Extent]:
    """Fewer requests for the same bytes: the narrowest gaps are bridged while the spare lasts."""
    ordered = sorted(extents)
    gaps = [later[0] - sum(earlier) for earlier, later in itertools.pairwise(ordered)]
    spare, bridged = SPARE_BYTES + SPARE_SHARE * sum(size for _, size in ordered), set()
    for place in sorted(range(len(gaps)), key=gaps.__getitem__):
        spare -= max(gaps[place], 0)
        if spare < 0:
            break
        bridged.add(place + 1)
    requests: list[Extent] = []
    for place, (offset, size) in enumerate(ordered):
        if place in bridged and offset + size - requests[-1][0] <= LONGEST_REQUEST:
            start, length = requests[-1]
            requests[-1] = start, max(length, offset + size - start)
        else:
            requests.append((offset, size))
    return requests


class RemoteFile:
    def __init__(self, url: str, storage_options: StorageOptions) -> None:
        self.url, self._options = url, storage_options
        self._is_http = url.startswith(("http://", "https://"))
        self.opened_as: Version | None = None
        self._connect()

    def _connect(self) -> None:
        """In the caller's thread: making a file system may itself wait for the event loop."""
        self._filesystem: tuple[AbstractFileSystem, str] = filesystem_for(self.url, self._options)

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_filesystem"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self._connect()

    def version(self) -> Version:
        return wait_for(self._version)

    def start(self, size: int) -> bytes:
        """The first bytes. All later reads must find the file as it is now."""
        if not self._is_http:
            self.opened_as = self.version()
            size = min(size, self.opened_as.size)
        return wait_for(partial(self._range, 0, size)) if size else b""

    def read(self, extents: Sequence[Extent]) -> list[memoryview]:
        assert self.opened_as is not None
        if beyond := [offset for offset, size in extents if offset + size > self.opened_as.size]:
            raise OSError(f"it is cut short, before the end of the data at byte {beyond[0]}")
        requests = merged(extents)
        replies = sync(get_loop(), self._ranges, requests) if requests else []
        starts, parts = [offset for offset, _ in requests], []
        for offset, size in extents:
            place = bisect.bisect(starts, offset) - 1
            parts.append(memoryview(replies[place])[offset - starts[place] :][:size])
        return parts

    def download(self, target: Path) -> None:
        filesystem, path = self._filesystem
        wait_for(lambda: filesystem._get_file(path, str(target)))
        if self.opened_as is not None and target.stat().st_size != self.opened_as.size:
            raise OSError("it has changed since it was opened")

    async def _ranges(self, requests: list[Extent]) -> list[bytes]:
        room = asyncio.Semaphore(REQUESTS_AT_ONCE)

        async def one(extent: Extent) -> bytes:
            async with room:
                return await with_retries(partial(self._range, *extent))

        tasks = [asyncio.ensure_future(one(extent)) for extent in requests]
        try:
            replies = await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
        if not self._is_http:  # over HTTP, each reply has said which version it is of
            self._require(await with_retries(self._version))
        return replies

    def _require(self, version: Version) -> None:
        self.opened_as = self.opened_as or version
        if version != self.opened_as:
            raise ValueError("it has changed since it was opened")

    async def _range(self, offset: int, size: int) -> bytes:
        if self._is_http:
            return await self._http_range(offset, size)
        filesystem, path = self._filesystem
        data = await filesystem._cat_file(path, start=offset, end=offset + size)
        if len(data) > size:
            raise RangesIgnoredError("the server ignores byte ranges")
        if len(data) < size:
            self._require(await self._version())
            raise ConnectionError(f"{len(data)} of {size} bytes arrived")
        return data

    async def _http_range(self, offset: int, size: int) -> bytes:
        """fsspec would not tell a whole file from the part that was asked for."""
        async with await self._http(
            "GET", {"Range": f"bytes={offset}-{offset + size - 1}"}
        ) as reply:
            said = re.fullmatch(r"bytes (\d+)-(\d+)/(\d+)", reply.headers.get("Content-Range", ""))
            if reply.status != 206 or not said or int(said[1]) != offset:
                raise RangesIgnoredError("the server ignores byte ranges")
            self._require(Version(int(said[3]), _stamp(reply.headers)))
            size = min(size, int(said[3]) - offset)
            if int(said[2]) + 1 - offset != size:
                raise RangesIgnoredError("the server sends other byte ranges than were asked for")
            data = await reply.read()
        if len(data) != size:
            raise ConnectionError(f"{len(data)} of {size} bytes arrived")
        return data

    async def _http(self, method: str, headers: dict[str, str]) -> ClientResponse:
        filesystem, url = self._filesystem
        options = {"allow_redirects": True, **filesystem.kwargs}
        options["headers"] = {
            **options.get("headers", {}),
            "Accept-Encoding": "identity",
            **headers,
        }
        session = await filesystem.set_session()
        reply = await session.request(method, filesystem.encode_url(url), **options)
        reply.raise_for_status()
        return reply

    async def _version(self) -> Version:
        filesystem, path = self._filesystem
        if self._is_http:
            try:
                reply = await self._http("HEAD", {})
            except ClientResponseError as error:
                if error.status not in (403, 405, 501):  # a signed address may allow only GET
                    raise
                reply = await self._http("GET", {})
            async with reply:
                return Version(int(reply.headers.get("Content-Length", -1)), _stamp(reply.headers))
        filesystem.invalidate_cache(path)
        info = await filesystem._info(path)
        if info.get("type") == "directory":
            raise FileNotFoundError(f"{self.url} is a folder")
        return Version(int(info["size"]), _stamp(info))


def _stamp(fields: Mapping[str, object]) -> str:
    return " ".join(str(fields[name]) for name in _VERSION_FIELDS if name in fields)
