"""How remote storage is reached: anonymously unless told otherwise, with time-outs and retries.

The libraries' own retries are switched off, so that one budget holds on every protocol.
"""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

import fsspec
from fsspec.asyn import get_loop, sync

from xr_sof.errors import PassingError, require_extra

T = TypeVar("T")
StorageOptions = dict[str, Any] | None  # whatever fsspec takes
RETRY_DELAYS = (0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 4.0, 8.0)
SILENCE = 30.0  # seconds without a byte, after which a connection is given up
LONGEST_WAIT = 1800.0  # seconds for one request, however it trickles
_LASTING = (FileNotFoundError, NotADirectoryError, PermissionError, TypeError, ValueError)
_CLOUD_MODULES = {"gs": "gcsfs", "gcs": "gcsfs", "s3": "s3fs"}
_S3_CREDENTIALS = {"anon", "key", "profile", "session", "username"}


def options_for(url: str, storage_options: StorageOptions) -> dict[str, Any]:
    protocol, remote, _ = url.partition("://")
    if not remote:
        return {}
    options = dict(storage_options or {})
    if protocol in _CLOUD_MODULES:
        require_extra(_CLOUD_MODULES[protocol], "cloud", f"Reading {url}")
    if protocol in ("gs", "gcs"):
        options.setdefault("token", "anon")
    has_keys = _S3_CREDENTIALS & set(options) or "aws_access_key_id" in options.get(
        "client_kwargs", {}
    )
    if protocol == "s3" and not has_keys:
        options["anon"] = True
    return options


def filesystem_for(
    url: str, storage_options: StorageOptions, asynchronous: bool = False
) -> tuple[fsspec.AbstractFileSystem, str]:
    """The file system, and the path within it."""
    from aiohttp import ClientTimeout

    protocol, options = url.partition("://")[0], options_for(url, storage_options)
    kind: type[fsspec.AbstractFileSystem]
    patience = ClientTimeout(total=LONGEST_WAIT, sock_connect=SILENCE, sock_read=SILENCE)
    if protocol in ("gs", "gcs"):
        from xr_sof.io.storage.gcs import PlainGCSFileSystem

        kind = PlainGCSFileSystem
        options.setdefault("requests_timeout", patience)
    elif protocol == "s3":
        from xr_sof.io.storage.s3 import PlainS3FileSystem

        kind = PlainS3FileSystem
        own = {
            "connect_timeout": SILENCE,
            "read_timeout": SILENCE,
            "retries": {"total_max_attempts": 1},
        }
        options["config_kwargs"] = own | options.get("config_kwargs", {})
    elif protocol in ("http", "https"):
        kind = fsspec.get_filesystem_class(protocol)
        options["client_kwargs"] = {"timeout": patience} | options.get("client_kwargs", {})
    else:
        filesystem, path = fsspec.url_to_fs(url, **options)
        if filesystem.async_impl:
            return fsspec.url_to_fs(url, **options | {"asynchronous": asynchronous})
        from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper

        return AsyncFileSystemWrapper(filesystem, asynchronous=asynchronous), path
    return kind(**options | {"asynchronous": asynchronous}), kind._strip_protocol(url)


def is_transient(error: BaseException) -> bool:
    status = getattr(error, "status", None) or getattr(error, "code", None)
    if isinstance(status, int) and 400 <= status < 500:
        return status in (408, 429)
    is_forbidden = str(error).startswith("Forbidden")  # gcsfs gives 403 no code
    return not (isinstance(error, _LASTING) or is_forbidden)


async def with_retries(request: Callable[[], Awaitable[T]]) -> T:
    delays = list(RETRY_DELAYS)
    while True:
        try:
            return await request()
        except Exception as error:
            if not is_transient(error):
                raise
            if not delays:
                raise PassingError(str(error) or type(error).__name__) from error
            await asyncio.sleep(delays.pop(0))


def wait_for(request: Callable[[], Awaitable[T]]) -> T:
    """Make a request on fsspec's event loop, with retries."""
    return sync(get_loop(), with_retries, request)


def read_bytes(url: str, storage_options: StorageOptions) -> bytes:
    if "://" not in url:
        with open(url, "rb") as file:
            return file.read()
    # Options meant for a bucket would only confuse the web server that holds its catalog.
    filesystem, path = filesystem_for(url, None if url.startswith("http") else storage_options)
    return wait_for(lambda: filesystem._cat_file(path))
