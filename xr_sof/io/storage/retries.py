"""Making a request: with patience for what may pass, and one meaning for each way that it fails.

Only "not found" is the fault of a run. No other answer of a server leaves one out.
"""

from __future__ import annotations

import asyncio
import codecs
import re
import threading
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import TypeVar

from fsspec.asyn import get_loop, sync

from xr_sof.credentials import public, public_address
from xr_sof.errors import PassingError, SofError

T = TypeVar("T")
RETRY_DELAYS = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
LONGEST_PAUSE = 900.0  # seconds in all that a server may ask one request to wait
_LASTING = (PermissionError, TypeError, ValueError)
_PAGE = re.compile(
    rb"""\s*(<(!doctype|!--|\?xml|(html|head|body|meta|script|title|error)\b)|\{\s*"errors?"\s*:)""",
    re.IGNORECASE,
)
_requests: set[asyncio.Task] = set()
_is_ending = threading.Event()
_not_before: dict[str, float] = {}  # by server; all of its requests wait when one is asked to


class RefusalError(PassingError):
    """The server will not serve us, whatever the file."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


def is_web_page(data: bytes) -> bool:
    """Or another message where data were asked for."""
    return bool(_PAGE.match(data[:200].removeprefix(codecs.BOM_UTF8)))


def unless_a_page(data: bytes) -> bytes:
    if is_web_page(data):
        raise RefusalError("the server sent a web page, perhaps one to log in on")
    return data


def give_up() -> None:
    """End every request, now and from now on. It is for a process that is about to end."""
    _is_ending.set()
    for task in list(_requests):
        task.get_loop().call_soon_threadsafe(task.cancel)


def _status(error: BaseException) -> int | None:
    if isinstance(error, PermissionError) or str(error).startswith("Forbidden"):
        return 403  # neither s3fs nor gcsfs gives it a code
    status = getattr(error, "status", None) or getattr(error, "code", None)
    return status if isinstance(status, int) else None


def _is_transient(error: BaseException, status: int | None) -> bool:
    if status is not None and (400 <= status < 500 or status == 501):
        return status in (408, 429)
    return not isinstance(error, _LASTING)


def _pause_asked(error: BaseException) -> float:
    """Retry-After is a number of seconds, or a date."""
    text = (getattr(error, "headers", None) or {}).get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    with suppress(TypeError, ValueError):
        return max(parsedate_to_datetime(text).timestamp() - time.time(), 0)
    return 0.0


async def with_retries(url: str, request: Callable[[], Awaitable[T]], insist: bool = True) -> T:
    """Unless it may `insist`, it gives up as soon as the server calls the requests too many."""
    task = asyncio.ensure_future(_retried(url, request, insist))
    _requests.add(task)
    task.add_done_callback(_requests.discard)
    if _is_ending.is_set():
        task.cancel()
    try:
        return await task
    except asyncio.CancelledError:
        if _is_ending.is_set():
            raise PassingError("the program was interrupted") from None
        raise


async def _retried(url: str, request: Callable[[], Awaitable[T]], insist: bool) -> T:
    from aiohttp import InvalidURL

    server, delays, paused = "/".join(public_address(url).split("/")[:3]), list(RETRY_DELAYS), 0.0
    while True:
        if (wait := _not_before.get(server, 0) - time.monotonic()) > 0:
            await asyncio.sleep(wait)
        try:
            return await request()
        except SofError:
            raise
        except Exception as error:
            # The libraries' own errors may quote the credentials, so none is passed on.
            status, pause, text = _status(error), _pause_asked(error), public(str(error))
            text = text or type(error).__name__
            if status in (404, 410) or isinstance(error, FileNotFoundError | NotADirectoryError):
                raise FileNotFoundError(f"{public_address(url)} was not found") from None
            if isinstance(error, InvalidURL):
                raise FileNotFoundError(f"{public_address(url)} is not a valid address") from None
            if not _is_transient(error, status):
                raise RefusalError(text, status) from None
        paused += pause
        if paused > LONGEST_PAUSE:
            raise PassingError(f"the server asks to be left alone for {paused:.0f} s ({text})")
        if pause:
            _not_before[server] = max(_not_before.get(server, 0), time.monotonic() + pause)
        if (status == 429 and not insist) or not (delays or pause >= 1):
            raise PassingError(text)
        if pause < 1:
            await asyncio.sleep(delays.pop(0))


def wait_for(url: str, request: Callable[[], Awaitable[T]]) -> T:
    """Make a request on fsspec's event loop, with retries."""
    return sync(get_loop(), with_retries, url, request)
