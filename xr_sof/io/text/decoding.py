"""Text files as editors and spreadsheets save them."""

from __future__ import annotations

import codecs
import re

from xr_sof.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def decode(raw: bytes, name: object, fallback: str | None = None) -> str:
    """Decode by the byte-order mark, else as UTF-8, else as `fallback`; lines end in a newline."""
    encoding = next((encoding for mark, encoding in _MARKS if raw.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback is None or encoding != "utf-8":
            line = raw[: error.start].count(b"\n") + 1
            raise DataError(
                f"{name}, line {line}: the byte {raw[error.start]:#x} is not {encoding.upper()} "
                "text. Save the file as UTF-8."
            ) from None
        text = raw.decode(fallback, errors="replace")
    if "\0" in text:
        raise DataError(f"{name} is not a text file. Save it as UTF-8 text.")
    return re.sub(r"\r+\n?", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
