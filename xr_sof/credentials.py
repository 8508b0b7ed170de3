"""Keeping the credentials in addresses out of whatever is shown or stored."""

from __future__ import annotations

import hashlib
import re
import traceback

_LOGIN = re.compile(
    r"""(?<=://)(?:
        [^\s/?]*@(?=[\w.-]+(?::\d+)?(?![\w:.-]))  # before a host
        | [^\s/:\[]+:(?!\d+[/?])\S*@  # a password may hold a slash, but a port is no password
        | [^\s/?]*@
    )""",
    re.VERBOSE,
)
_QUERY = re.compile(r"""(://[^\s?]*)\?(\S*[^\s)'"<>.,:;])""")
_FILE = re.compile(r"\w+=[\w./+-]+\.(nc4?|zarr|json|csv)")
_NAMES_A_FILE = re.compile(r"\.(nc4?|zarr|json|csv)(/|&|$)")
_SIGNING = re.compile(
    r"x-amz-.*|x-goog-.*|s[eptvr]|sk[te]|sig|signature|expires|policy|key-pair-id|"
    r"awsaccesskeyid|googleaccessid",
    re.IGNORECASE,
)
_PERHAPS_SECRET = re.compile(
    r"code|jwt|.*(sig|token|key|secret|passw|pwd|credential|auth|expires|session|accessid).*",
    re.IGNORECASE,
)
SECRET_NAME = re.compile(
    r"key|secret|token|passw|user|auth|credential|cookie|headers|params", re.IGNORECASE
)


def public(text: str) -> str:
    """Without the logins of its addresses, nor any part of their queries but a file's name."""
    if "://" not in text:
        return text
    return _QUERY.sub(lambda found: _with_file(found[1], found[2]), _LOGIN.sub("", text))


def public_address(location: str) -> str:
    """Likewise for what is known to be one path or address, which may then hold spaces."""
    if "://" not in location:
        return location
    return _with_file(*_without_login(location).partition("?")[::2])


def _without_login(url: str) -> str:
    return _LOGIN.sub("", url.replace(" ", "\0")).replace("\0", " ")


def _with_file(address: str, query: str) -> str:
    kept = "&".join(filter(_FILE.fullmatch, query.split("&")))
    return f"{address}?{kept}" if kept else address


def unsigned(url: str) -> str:
    """What names the file, whoever asks for it.

    Where nothing else names it, a `key` or `token` may. Such a part stays, as a checksum.
    """
    address, _, query = _without_login(url).partition("?")
    is_named, kept = _NAMES_A_FILE.search(public_address(url)), []
    for part in filter(None, query.split("&")):
        name = part.partition("=")[0]
        if _SIGNING.fullmatch(name):
            continue
        if _FILE.fullmatch(part) or not _PERHAPS_SECRET.fullmatch(name):
            kept.append(part)
        elif not is_named:
            kept.append(hashlib.sha256(part.encode()).hexdigest())
    return f"{address}?{'&'.join(kept)}" if kept else address


def safe_cause(error: BaseException) -> BaseException | None:
    """To raise from: nothing, if a traceback of it would show credentials."""
    shown = "".join(traceback.format_exception(error))
    return error if public(shown) == shown else None
