"""Keeping the credentials in addresses out of whatever is shown or stored."""

from __future__ import annotations

import re
import traceback

# A password may hold a slash, but a port is no password.
_LOGIN = re.compile(r"(?<=://)(?:[^\s/?]*|[^\s/:@\[]+:(?!\d+[/?])\S*)@")
_QUERY = re.compile(r"""(://[^\s?]*)\?([^\s)'"<>]*[^\s)'"<>.,:;])""")
_FILE = re.compile(r"\w+=[\w./+-]+\.(nc4?|zarr|json|csv)")
_SIGNED = re.compile(
    r"(x-amz-.*|x-goog-.*|s[eptvr]|skt|ske|code|jwt|policy|"
    r".*(sig|token|key|secret|passw|pwd|credential|auth|expires|session|accessid).*)",
    re.IGNORECASE,
)
SECRET_NAME = re.compile(
    r"key|secret|token|passw|user|auth|credential|cookie|headers|params", re.IGNORECASE
)


def public(text: str) -> str:
    """Without the logins of its addresses, nor any part of their queries but a file's name."""
    if "://" not in text:
        return text

    def shortened(found: re.Match[str]) -> str:
        kept = "&".join(filter(_FILE.fullmatch, found[2].split("&")))
        return f"{found[1]}?{kept}" if kept else found[1]

    return _QUERY.sub(shortened, _LOGIN.sub("", text))


def unsigned(url: str) -> str:
    """What names the file, whoever asks for it. Other parts of a query may tell files apart."""
    address, _, query = _LOGIN.sub("", url).partition("?")
    kept = [part for part in query.split("&") if part and not _SIGNED.fullmatch(part.split("=")[0])]
    return f"{address}?{'&'.join(kept)}" if kept else address


def safe_cause(error: BaseException) -> BaseException | None:
    """To raise from: nothing, if a traceback of it would show credentials."""
    shown = "".join(traceback.format_exception(error))
    return error if public(shown) == shown else None
