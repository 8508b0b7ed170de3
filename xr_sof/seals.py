"""Small numbers that tie a Dataset's values to the attributes that describe them.

`xr.concat` keeps the first Dataset's attributes and everyone's variables. So a variable is the only
thing that can show that the attributes are not true of all the values.
"""

from __future__ import annotations

import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from xr_sof.errors import DataError, warn

OPTIONS, SUBJECT = "options_code", "subject_code"
RECORD = "record_code"  # of one fit's warnings and runs
_ATTRIBUTES = {
    OPTIONS: (
        *("level", "bonferroni", "calibrate", "n_forcings", "years_per_mean"),
        *("test", "quantity", "area", "sums", "total_of"),
    ),
    SUBJECT: ("variable", "variable_units", "synthetic", "joint_features", "boxes_kept"),
}
_WITHIN_JSON = {
    OPTIONS: ("options", ["multipliers"]),
    SUBJECT: ("reduction", ["months", "baseline"]),
}
_WORDS = {
    OPTIONS: "level, calibration, centring, multipliers, number of forcings, approach or years of "
    "the change",
    SUBJECT: "variable, units, season, baseline or features",
}


def checksum(facts: object) -> int:
    return zlib.crc32(json.dumps(facts).encode()) % 2**24  # single precision holds that exactly


def _code(name: str, attrs: Mapping[Any, Any]) -> int:
    facts = [np.asarray(attrs.get(key, "")).tolist() for key in _ATTRIBUTES[name]]
    attribute, keys = _WITHIN_JSON[name]
    nested = json.loads(attrs.get(attribute, "{}"))
    facts += [nested.get(key) for key in keys]
    if nested.get("centre") == "period":  # the default adds nothing, so older checksums hold
        facts.append("period")
    if name == OPTIONS and "approaches" in attrs:
        facts.append(attrs["approaches"])
    return checksum(facts)


def seals(
    attrs: Mapping[Any, Any], sizes: Mapping[str, int], names: tuple[str, ...] = (OPTIONS, SUBJECT)
) -> dict[str, xr.Variable]:
    about = {"long_name": "checksum of the attributes"}
    shape = tuple(sizes.values())
    return {name: xr.Variable(sizes, np.full(shape, _code(name, attrs)), about) for name in names}


def check_seals(ds: xr.Dataset, kind: str) -> None:
    for name, what in _WORDS.items():
        if name not in ds.variables or ds.variables[name].chunks is not None:
            continue
        codes = np.unique(ds.variables[name].values)
        codes = codes[~np.isnan(codes)]
        if len(codes) > 1:
            raise DataError(
                f"This {kind} joins parts that differ in their {what}, but xr.concat keeps only "
                "the first one's attributes. Use each on its own. To compare fits, join their "
                "tables with pandas.concat, or give the plots a dict of them."
            )
        if (codes == _code(name, ds.attrs)).all():
            continue
        message = (
            f"This {kind} was made with another {what} than its attributes say: it or they were "
            "edited, or it was joined to another by xr.concat."
        )
        if name == OPTIONS:
            raise DataError(f"{message} Use it as it was returned, or fit again.")
        warn(f"{message} Labels follow the attributes, so check them.")
