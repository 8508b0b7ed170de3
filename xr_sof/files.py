"""Writing files safely, and finding the ones that ship with the package."""

from __future__ import annotations

import gzip
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from xr_sof.errors import PassingError, SofError

if TYPE_CHECKING:
    import pandas as pd


def shipped(folder: str) -> Path:
    """`recipes`, `catalogs` or `diagnostics`: inside a wheel, or beside a checkout's package."""
    package = Path(__file__).parent
    return (
        package / "shipped" / folder if (package / "shipped").is_dir() else package.parent / folder
    )


def local_path(location: str) -> str:
    """A path for a file:// address; anything else stays as it is."""
    path = location.removeprefix("file://")
    return path[1:] if path != location and re.match(r"/[A-Za-z]:[/\\]", path) else path


def gunzipped(raw: bytes) -> bytes:
    """Bytes that are not gzip's stay as they are."""
    return gzip.decompress(raw) if raw[:2] == b"\x1f\x8b" else raw


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` only once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield scratch
        os.replace(scratch, path)
    except (OSError, RuntimeError) as error:  # the netCDF library raises the latter on a full disk
        if isinstance(error, SofError) or getattr(error, "errno", 0) is None:
            raise
        why = getattr(error, "strerror", None) or error
        raise PassingError(
            f"{path} could not be written: {why}. Free some space, or choose another folder."
        ) from error
    finally:
        scratch.unlink(missing_ok=True)


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write CSV in which no text can run as a spreadsheet formula."""

    def inert(value: object) -> object:
        is_formula = isinstance(value, str) and re.match(r"\s*[=+\-@]|[\t\r]", value)
        return f"'{value}" if is_formula else value

    with atomic(path) as scratch:
        table.map(inert).rename(columns=inert).to_csv(scratch, index=False)
