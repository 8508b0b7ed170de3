"""The words and number formats that summaries, figures and reports share."""

from __future__ import annotations

import json

import numpy as np
import pandas as pd
import xarray as xr

from xr_sof.attribution.tables import OBSERVED
from xr_sof.cf.runs import SYNTHETIC_KEY


def change_format(table: pd.DataFrame) -> str:
    size = table.loc[table["forcing"] == OBSERVED, "change"].abs().max()
    return ".2f" if 0.3 <= size < 1000 else ".3g"


def interval_text(lower: float, upper: float, form: str = ".2f") -> str:
    if np.isnan(upper):
        return ""
    return "unbounded" if np.isinf(upper) else f"{lower:{form}} to {upper:{form}}"


def calibration_text(ds: xr.Dataset) -> str:
    return "calibrated" if ds.attrs["calibrate"] else "uncalibrated"


def level_text(ds: xr.Dataset) -> str:
    return f"{ds.attrs['level'] * 100:g}%" + (" joint" if ds.attrs["bonferroni"] else "")


def multiplier_text(ds: xr.Dataset) -> str:
    given = json.loads(ds.attrs["options"])["multipliers"]
    if isinstance(given, str):
        return {"estimate": "estimated", "reused": "reused"}[given] + " multipliers"
    return "unit multipliers" if np.all(np.equal(given, 1)) else f"multipliers {given}"


def synthetic_text(ds: xr.Dataset) -> str:
    return " (synthetic data)" if SYNTHETIC_KEY in ds.attrs else ""


def with_capitals(table: pd.DataFrame) -> pd.DataFrame:
    """Methods as they are written in prose."""
    return table.assign(method=table["method"].str.upper()) if "method" in table else table.copy()


def span_text(label: str, first: int, last: int, between: str) -> str:
    """A period's label with its years, unless the years are the label."""
    return between.join(filter(None, dict.fromkeys([label, f"{first}-{last}"])))
