"""Single requests for a remote file, each of which tells the version that it is of."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from aiohttp import ClientResponse, ClientResponseError

from xr_sof.errors import PassingError
from xr_sof.io.storage.remote import StorageOptions, filesystem_for, is_web, web_reply

_VERSION_FIELDS = ("size", "ETag", "etag", "generation", "mtime", "created", "Last-Modified")


class Version(NamedTuple):
    size: int  # -1 if the server does not say
    stamps: dict[str, str]

    @classmethod
    def of(cls, size: int, fields: Mapping[str, object]) -> Version:
        return cls(size, {name: str(fields[name]) for name in _VERSION_FIELDS if name in fields})

    @property
    def key(self) -> tuple[int, str]:
        return self.size, " ".join(self.stamps.values())

    def differs(self, other: Version) -> bool:
        """Replies of different kinds need not have the same headers."""
        if -1 not in (self.size, other.size) and self.size != other.size:
            return True
        return any(
            self.stamps[name].removeprefix("W/") != other.stamps[name].removeprefix("W/")
            for name in self.stamps.keys() & other.stamps.keys()
        )


class RangeError(PassingError):
    """The server sent other bytes than were asked for."""


class Bucket:
    """Any file system of fsspec. Its ranges come without a version."""

    def __init__(self, url: str, storage_options: StorageOptions) -> None:
        self._filesystem, self._path = filesystem_for(url, storage_options)

    async def version(self) -> Version:
        self._filesystem.invalidate_cache(self._path)
        info = await self._filesystem._info(self._path)
        if info.get("type") == "directory":
            raise FileNotFoundError(self._path)
        return Version.of(int(info["size"]), info)

    async def part(self, offset: int, size: int) -> tuple[bytes, Version | None]:
        data = await self._filesystem._cat_file(self._path, start=offset, end=offset + size)
        if len(data) != size:
            raise RangeError("other bytes arrived than were asked for")
        return data, None

    async def download(self, target: Path) -> Version:
        await self._filesystem._get_file(self._path, str(target))
        return await self.version()


class Web(Bucket):
    """fsspec would not tell a whole file from the part that was asked for."""

    async def version(self) -> Version:
        try:
            reply = await self._request("HEAD")
        except ClientResponseError as error:
            if error.status not in (400, 403, 404, 405, 501):  # some addresses allow only GET
                raise
            reply = await self._request("GET")
        async with reply:
            return _of_a_whole(reply)

    async def part(self, offset: int, size: int) -> tuple[bytes, Version | None]:
        async with await self._request("GET", Range=f"bytes={offset}-{offset + size - 1}") as reply:
            said = re.fullmatch(r"bytes (\d+)-(\d+)/(\d+)", reply.headers.get("Content-Range", ""))
            if reply.status != 206 or not said or _is_encoded(reply):
                raise RangeError("the server does not send byte ranges")
            first, last, whole = map(int, said.groups())
            if (first, last + 1) != (offset, min(offset + size, whole)):
                raise RangeError("the server sends other byte ranges than were asked for")
            data = await reply.read()
        if len(data) != last + 1 - first:
            raise ConnectionError(f"{len(data)} of {last + 1 - first} bytes arrived")
        return data, Version.of(whole, reply.headers)

    async def download(self, target: Path) -> Version:
        async with await self._request("GET") as reply:
            if reply.status != 200:
                raise ConnectionError(
                    f"the server answered {reply.status}, not with the whole file"
                )
            with target.open("wb") as file:
                async for data in reply.content.iter_any():
                    file.write(data)
            return _of_a_whole(reply)

    async def _request(self, method: str, **headers: str) -> ClientResponse:
        headers["Accept-Encoding"] = "identity"
        return await web_reply(self._filesystem, method, self._path, headers)


def transport(url: str, storage_options: StorageOptions) -> Bucket:
    return (Web if is_web(url) else Bucket)(url, storage_options)


def _is_encoded(reply: ClientResponse) -> bool:
    return reply.headers.get("Content-Encoding", "identity") != "identity"


def _of_a_whole(reply: ClientResponse) -> Version:
    if _is_encoded(reply):  # its length and its tag are those of the compressed bytes
        return Version.of(
            -1, {k: reply.headers[k] for k in ["Last-Modified"] if k in reply.headers}
        )
    return Version.of(int(reply.headers.get("Content-Length", -1)), reply.headers)
