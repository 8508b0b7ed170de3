"""What was read: the meaning of each input, with where each fact came from."""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

import pandas as pd
import xarray as xr

from xr_sof.cf.meaning import FILE, GUESS, PLURALS, USER
from xr_sof.cf.timeaxis import WHOLE_YEAR, season_name
from xr_sof.errors import listing

TITLE = "What was read"
LEGEND = (
    "A guess is marked with ?, and what you gave with (given); the rest is from the files. For "
    "the observations, units=, months=, statistic= and group= of open_observations correct it."
)
_MARKS = {FILE: "", GUESS: " ?", USER: " (given)"}
Record = dict[str, Any]  # a Meaning, as it is stored


def _marked(fact: Record, text: Callable[[Any], str] = str) -> str:
    return text(fact["value"]) + _MARKS[fact["source"]] if fact["value"] else "not stated"


def _units(meaning: Record) -> str:
    units, scale = _marked(meaning["units"]), meaning["scale"]
    return units if scale == 1 else f"{units} (the file's numbers times {scale:g})"


def _months(meaning: Record) -> str:
    if meaning["is_monthly"]:
        return "each month"
    if not meaning["months"]["value"]:
        return "unclear ?"
    return _marked(
        meaning["months"], lambda own: "the year" if tuple(own) == WHOLE_YEAR else season_name(own)
    )


def meaning_texts(meaning: Record) -> dict[str, str]:
    return {
        "variable": _marked(meaning["variable"]),
        "units": _units(meaning),
        "statistic": _marked(meaning["statistic"], PLURALS.__getitem__),
        "months": _months(meaning),
        "baseline": _marked(meaning["baseline"], lambda years: "-".join(map(str, years))),
        "area": _marked(meaning["area"]),
    }


def read_cells(ds: xr.Dataset) -> pd.DataFrame | None:
    """A row for the observations and for each ensemble; None if the Dataset does not say."""
    rows = []
    for name, meanings in json.loads(ds.attrs.get("meanings", "{}")).items():
        texts = pd.DataFrame(map(meaning_texts, meanings))
        row = {fact: listing(texts[fact].unique(), 3, "; ") for fact in texts}
        if texts["area"].nunique() > 2:
            row["area"] = f"{texts['area'].nunique()} grids"
        rows.append({"input": name, **row})
    return pd.DataFrame(rows) if rows else None
