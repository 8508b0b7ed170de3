"""The bytes of one remote file: by ranges while those go well, and else from one download."""

from __future__ import annotations

import asyncio
import bisect
import hashlib
import itertools
import tempfile
import threading
import uuid
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cache, partial
from pathlib import Path

from fsspec.asyn import get_loop, sync

from xr_sof.credentials import unsigned
from xr_sof.errors import PassingError
from xr_sof.files import atomic
from xr_sof.io.storage.chunks import Bytes, Extent, read_extents
from xr_sof.io.storage.remote import StorageOptions, is_web
from xr_sof.io.storage.retries import unless_a_page, wait_for, with_retries
from xr_sof.io.storage.transport import Version, transport

FIRST_BYTES = 2**16
SPARE_SHARE = 0.15  # of the bytes wanted, which may be spent on bridging the gaps between them
SPARE_BYTES = 2**14
LONGEST_REQUEST = 2**23
REQUESTS_AT_ONCE = 24
FREE_REQUESTS = 256  # beyond these, a file is downloaded once that is the quicker way
REQUEST_BYTES = 2**18  # about as many arrive in the time that one more request takes
_copies: dict[tuple[str, object], str] = {}
_downloading: dict[str, threading.Lock] = defaultdict(threading.Lock)


class ChangedError(PassingError):
    def __init__(self, message: str = "it has changed since it was opened") -> None:
        super().__init__(message)


@cache
def _downloads() -> tempfile.TemporaryDirectory:
    """It is removed when the process ends."""
    return tempfile.TemporaryDirectory(prefix="xr-sof-")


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
    """Every read finds the file as it was at `open`, in whichever process, or fails."""

    def __init__(self, url: str, storage_options: StorageOptions) -> None:
        self._url, self._options = url, storage_options
        self._transport = transport(url, storage_options)
        self._version = Version(-1, {})
        self._content = 0, ""  # how many of its first bytes were seen, and their checksum
        self._copy = uuid.uuid4().hex  # the name of its download
        self._has_ranges, self._n_requests = True, 0
        self.is_size_stated = True

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_transport"}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _n_requests=0)
        self._transport = transport(self._url, self._options)

    @property
    def size(self) -> int:
        return self._version.size

    @property
    def most_requests(self) -> float:
        return max(FREE_REQUESTS, self.size / REQUEST_BYTES)

    @property
    def identity(self) -> object:
        """With the bytes that were seen, since a server may tell no version, or one for many."""
        return unsigned(self._url), self._version.key, self._content[1]

    def look_up(self) -> tuple[int, str]:
        """Its version now, without reading it."""
        return wait_for(self._url, self._transport.version).key

    def open(self) -> bytes:
        """Returns the first bytes."""
        try:
            first = self._first_by_range()
        except (PassingError, FileNotFoundError):
            return self.open_whole()
        self._content = len(first), hashlib.sha256(first).hexdigest()
        if self._version.stamps:  # so whoever opens this version again shares the download
            self._copy = _copies.setdefault((self._url, self.identity), self._copy)
        return unless_a_page(first)

    def _first_by_range(self) -> bytes:
        size = FIRST_BYTES
        if not is_web(self._url):
            self._version = wait_for(self._url, self._transport.version)
            size = min(size, self.size)
        if not size:
            return b""
        first, version = wait_for(self._url, partial(self._transport.part, 0, size))
        self._version = version or self._version
        return first

    def open_whole(self) -> bytes:
        """As `open`, but of the file as one download finds it."""
        self._has_ranges, self._version, self._content = False, Version(-1, {}), (0, "")
        self._copy = uuid.uuid4().hex
        with self.downloaded().open("rb") as file:
            return file.read(FIRST_BYTES)

    def read(self, extents: Sequence[Extent]) -> Iterable[Bytes]:
        if beyond := [offset for offset, size in extents if offset + size > self.size]:
            raise OSError(f"it is cut short, before the end of the data at byte {beyond[0]}")
        requests = [] if self.is_downloaded else merged(extents)
        self._n_requests += len(requests)
        if requests and self._has_ranges and self._n_requests <= self.most_requests:
            try:
                return _cut(extents, requests, sync(get_loop(), self._parts, requests))
            except (PassingError, FileNotFoundError):
                self._has_ranges = False
        return read_extents(self.downloaded(), extents) if extents else []

    @property
    def is_downloaded(self) -> bool:
        return Path(_downloads().name, self._copy).exists()

    def downloaded(self) -> Path:
        path = Path(_downloads().name, self._copy)
        with _downloading[self._copy]:
            if not path.exists():
                with atomic(path) as scratch:
                    self._check(wait_for(self._url, partial(self._download, scratch)), scratch)
        return path

    async def _download(self, target: Path) -> Version:
        version = await self._transport.download(target)
        if (size := target.stat().st_size) != version.size != -1:
            raise ConnectionError(f"{size} of {version.size} bytes arrived")
        if size < self.size and version.size == -1:
            raise ConnectionError(f"{size} of {self.size} bytes arrived")
        return version

    def _check(self, version: Version, path: Path) -> None:
        size, (n_seen, checksum) = path.stat().st_size, self._content
        with path.open("rb") as file:
            first = unless_a_page(file.read(FIRST_BYTES))
            file.seek(0)
            if checksum and n_seen < size:
                is_same = not version._replace(size=size).differs(self._version)
                is_same &= hashlib.sha256(first).hexdigest() == checksum
            else:  # all its bytes say more than any header
                found = hashlib.file_digest(file, "sha256").hexdigest()
                is_same = checksum in ("", found)
        if not is_same:
            raise ChangedError
        if not checksum:
            self._version, self._content = version._replace(size=size), (size, found)
            self.is_size_stated = version.size != -1

    async def _parts(self, requests: list[Extent]) -> list[bytes]:
        room = asyncio.Semaphore(REQUESTS_AT_ONCE)

        async def one(extent: Extent) -> bytes:
            async with room:
                request = partial(self._transport.part, *extent)
                data, version = await with_retries(self._url, request, insist=len(requests) == 1)
            if version is not None and version.differs(self._version):
                raise ChangedError
            return data

        tasks = [asyncio.ensure_future(one(extent)) for extent in requests]
        try:
            replies = await asyncio.gather(*tasks)
        finally:
            for task in tasks:
                task.cancel()
        if is_web(self._url):  # each reply has told its version
            return replies
        if (await with_retries(self._url, self._transport.version)).differs(self._version):
            raise ChangedError
        return replies


def _cut(extents: Sequence[Extent], requests: list[Extent], replies: list[bytes]) -> list[Bytes]:
    starts, parts = [offset for offset, _ in requests], list[Bytes]()
    for offset, size in extents:
        place = bisect.bisect(starts, offset) - 1
        parts.append(memoryview(replies[place])[offset - starts[place] :][:size])
    return parts
