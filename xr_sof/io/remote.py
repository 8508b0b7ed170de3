"""How remote storage is reached: anonymously unless told otherwise, and with retries."""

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


def is_transient(error: BaseException) -> bool:
    status = getattr(error, "status", None) or getattr(error, "code", None)
    if isinstance(status, int) and 400 <= status < 500:
        return status in (408, 429)
    return not isinstance(error, _LASTING)


def read_bytes(url: str, storage_options: StorageOptions) -> bytes:
    if "://" not in url:
        with open(url, "rb") as file:
            return file.read()
    # Options meant for a bucket would only confuse the web server that holds its catalog.
    options = {} if url.startswith("http") else options_for(url, storage_options)
    filesystem, path = fsspec.url_to_fs(url, **options)
    return retried(lambda: filesystem.cat_file(path), is_transient)


async def with_retries(
    request: Callable[[], Awaitable[T]], worth_retrying: Callable[[Exception], bool]
) -> T:
    for delay in RETRY_DELAYS:
        try:
            return await request()
        except Exception as error:
            if not worth_retrying(error):
                raise
            await asyncio.sleep(delay)
    try:
        return await request()
    except Exception as error:
        if worth_retrying(error):
            raise PassingError(str(error) or type(error).__name__) from error
        raise


def retried(request: Callable[[], T], worth_retrying: Callable[[Exception], bool]) -> T:
    """The same for a request that blocks."""
    return sync(get_loop(), with_retries, lambda: asyncio.to_thread(request), worth_retrying)
