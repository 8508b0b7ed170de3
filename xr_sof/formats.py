"""The versions of what xr-sof stores. Raise one, and migrate, whenever its meaning changes."""

from __future__ import annotations

import json
from collections.abc import Iterable

import numpy as np
import xarray as xr

from xr_sof._version import __version__
from xr_sof.errors import DataError, NewerFormatError
from xr_sof.seals import check_seals

VERSION_KEY = "xr_sof_format"
KIND_KEY = "xr_sof_kind"
FORMATS = {"problem": 3, "result": 3, "change": 3, "validation": 3, "cache entry": 1, "recipe": 1}
_MARKS = {"problem": "fingerprint", "result": "beta", "change": "change", "validation": "coverage"}


def check_format(kind: str, version: object, name: object = None) -> None:
    """Refuse what a newer release wrote. Something made by hand has no version and counts as 1."""
    if version is None or str(version) in map(str, range(1, FORMATS[kind] + 1)):
        return
    if not str(version).isdecimal() or int(str(version)) < 1:
        raise DataError(f"The {kind} {name or ''} has {version!r} as its format version. Write 1.")
    raise NewerFormatError(
        f"The {kind} {f'{name} ' if name else ''}has format version {version}, but this xr-sof "
        f"reads only up to version {FORMATS[kind]}: a newer release wrote it. Upgrade xr-sof."
    )


def stamp(kind: str) -> dict[str, object]:
    """The attributes that say what a Dataset is and what wrote it."""
    return {KIND_KEY: kind, VERSION_KEY: FORMATS[kind], "xr_sof_version": __version__}


def kind_of(data: xr.Dataset, *expected: str) -> str:
    """Which of the `expected` kinds of Dataset this is; anything else is refused."""
    names = getattr(data, "data_vars", ())
    kind = next((kind for kind, mark in _MARKS.items() if mark in names), None)
    # A newer format may have renamed the variables, so the stamp is heard first.
    stamped = data.attrs.get(KIND_KEY, kind)
    if stamped is not None:
        known = stamped if stamped in FORMATS else "result"
        check_format(known, data.attrs.get(VERSION_KEY), data.encoding.get("source"))
    if kind is None or kind not in expected:
        found = f"a {kind}" if kind else f"a {type(data).__name__} of other variables"
        advice = (
            "On observations, pass forcings=... and control=... to reduce or fit."
            if "problem" in expected
            else "Call .sof.fit(...) first, and use the whole Dataset that it returns."
        )
        raise DataError(f"This needs a {' or a '.join(expected)}, but got {found}. {advice}")
    if kind != "problem" and "level" not in data.attrs:
        raise DataError(
            f"This {kind} has lost its attributes, which say what its numbers mean. Use it as it "
            "was returned, or pass keep_attrs=True or combine_attrs='override' to xarray."
        )
    check_seals(data, kind)
    return kind


def to_json(value: object) -> str:
    """netCDF attributes cannot nest, so structured ones are JSON text."""

    def plain(item: Iterable | np.generic) -> object:
        return item.tolist() if isinstance(item, np.ndarray | np.generic) else list(item)

    return json.dumps(value, default=plain)
