"""How remote storage is reached: anonymously unless told otherwise, with time-outs and retries.

The libraries' own retries are switched off, so that one budget holds on every protocol.
"""

from __future__ import annotations

import inspect
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit
from urllib.request import getproxies, proxy_bypass

import fsspec

from xr_sof.errors import require_extra
from xr_sof.io.storage.retries import RefusalError, is_web_page, wait_for

if TYPE_CHECKING:
    from aiohttp import ClientResponse

StorageOptions = dict[str, Any] | None  # whatever fsspec takes
SILENCE = 30.0  # seconds without a byte, after which a connection is given up
LONGEST_WAIT = 1800.0  # seconds for one request, however it trickles
_CLOUD_MODULES = {"gs": "gcsfs", "gcs": "gcsfs", "s3": "s3fs"}
_S3_CREDENTIALS = {"anon", "key", "profile", "session", "username"}
_WEB_CREDENTIALS = {"headers", "auth", "cookies", "params"}
# One catalog may name both web servers and buckets, so each gets only the options that it knows.
_OF_THE_WEB = {*_WEB_CREDENTIALS, "ssl", "proxy", "proxy_auth", "proxy_headers", "allow_redirects"}
_OF_BUCKETS = {
    *(*_S3_CREDENTIALS, "secret", "password", "token", "endpoint_url", "use_ssl", "project"),
    *("requester_pays", "version_aware", "config_kwargs", "s3_additional_kwargs", "cache_regions"),
    *("default_block_size", "default_fill_cache", "default_cache_type", "max_concurrency"),
    *("access", "consistency", "cache_timeout", "requests_timeout", "session_kwargs"),
}
_OF_REFERENCES = {"remote_protocol", "remote_options", "target_protocol", "target_options"}


def is_web(url: str) -> bool:
    return url.startswith(("http://", "https://"))


def options_for(url: str, storage_options: StorageOptions) -> dict[str, Any]:
    protocol, remote, _ = url.partition("://")
    if not remote:
        return {}
    foreign = _OF_BUCKETS if is_web(url) else _OF_THE_WEB if protocol in _CLOUD_MODULES else set()
    given = (storage_options or {}).items()
    options = {name: value for name, value in given if name not in foreign | _OF_REFERENCES}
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
    """The file system, and the path within it. Proxies are those of the environment."""
    from aiohttp import ClientSession, ClientTimeout

    protocol, options = url.partition("://")[0], options_for(url, storage_options)
    kind: type[fsspec.AbstractFileSystem]
    patience = ClientTimeout(total=LONGEST_WAIT, sock_connect=SILENCE, sock_read=SILENCE)
    if protocol in ("gs", "gcs"):
        from xr_sof.io.storage.gcs import PlainGCSFileSystem

        kind = PlainGCSFileSystem
        options.setdefault("requests_timeout", patience)
        options["session_kwargs"] = {"trust_env": True} | options.get("session_kwargs", {})
    elif protocol == "s3":
        from xr_sof.io.storage.s3 import PlainS3FileSystem

        kind = PlainS3FileSystem
        own = {
            "connect_timeout": SILENCE,
            "read_timeout": SILENCE,
            "retries": {"total_max_attempts": 1},
        }
        options["config_kwargs"] = own | options.get("config_kwargs", {})
    elif is_web(url):
        kind = fsspec.get_filesystem_class(protocol)
        known = inspect.signature(ClientSession).parameters
        given = {
            key: value for key, value in options.get("client_kwargs", {}).items() if key in known
        }
        options["client_kwargs"] = {"timeout": patience, "trust_env": True} | given
        headers = {**options.get("headers", {}), **given.get("headers", {})}
        if "authorization" in map(str.lower, headers) and "trust_env" not in given:
            options["client_kwargs"]["trust_env"] = False  # aiohttp would add ~/.netrc's, and fail
            if not proxy_bypass(urlsplit(url).hostname or ""):
                options.setdefault("proxy", getproxies().get(protocol))
    else:
        filesystem, path = fsspec.url_to_fs(url, **options)
        if filesystem.async_impl:
            return fsspec.url_to_fs(url, **options | {"asynchronous": asynchronous})
        from fsspec.implementations.asyn_wrapper import AsyncFileSystemWrapper

        return AsyncFileSystemWrapper(filesystem, asynchronous=asynchronous), path
    return kind(**options | {"asynchronous": asynchronous}), kind._strip_protocol(url)


def read_bytes(url: str, storage_options: StorageOptions) -> bytes:
    """A catalog may lie on another server than its assets, so it gets a login only if needed."""
    if "://" not in url:
        with open(url, "rb") as file:
            return file.read()
    options = storage_options or {}
    anonymous = {key: options[key] for key in options.keys() - _WEB_CREDENTIALS}
    anonymous["client_kwargs"] = {
        key: value
        for key, value in options.get("client_kwargs", {}).items()
        if key not in _WEB_CREDENTIALS
    }
    has_login = _WEB_CREDENTIALS & {*options, *options.get("client_kwargs", {})}
    if is_web(url) and has_login:
        try:
            if not is_web_page(data := _fetched(url, anonymous)):
                return data
        except (RefusalError, FileNotFoundError):
            pass
    return _fetched(url, options)


def _fetched(url: str, storage_options: StorageOptions) -> bytes:
    filesystem, path = filesystem_for(url, storage_options)
    if is_web(url):
        return wait_for(url, lambda: web_content(filesystem, url))
    return wait_for(url, lambda: filesystem._cat_file(path))


async def web_reply(
    filesystem: fsspec.AbstractFileSystem, method: str, url: str, headers: dict[str, str]
) -> ClientResponse:
    """fsspec's own reading hides the status and the headers."""
    options = {"allow_redirects": True, **filesystem.kwargs}
    options["headers"] = {**options.get("headers", {}), **headers}
    session = await filesystem.set_session()
    reply = await session.request(method, filesystem.encode_url(url), **options)
    reply.raise_for_status()
    return reply


async def web_content(filesystem: fsspec.AbstractFileSystem, url: str, part: str = "") -> bytes:
    """`part` is a range as HTTP writes it, which the server may ignore.

    If a reply does not mark its own end, only a second one can show that it was not cut short.
    """
    headers, bodies = {"Range": f"bytes={part}"} if part else {}, list[bytes]()
    while len(bodies) < 2:
        async with await web_reply(filesystem, "GET", url, headers) as reply:
            if reply.status not in (200, 203, 206 if part else 200):
                raise ConnectionError(f"the server answered {reply.status}, not with the file")
            bodies.append(await reply.read())
            if "Content-Length" in reply.headers or "Transfer-Encoding" in reply.headers:
                return bodies[-1]
    if bodies[0] != bodies[1]:
        raise ConnectionError("the server tells no size, and two of its replies differ")
    return bodies[0]
