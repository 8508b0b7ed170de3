"""Results as tidy tables, and the words that describe them."""

from __future__ import annotations

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xr_sof.cases import CASE_DIMS
from xr_sof.errors import listing
from xr_sof.reduce.runs import SYNTHETIC_KEY

YEARS = ("first_year", "last_year")
TOTAL, OBSERVED = "All forcings", "Observed"
TESTS = {
    "p_level": "The residual is larger than internal variability",
    "p_shape": "The residual's pattern is unlike internal variability",
}
_RESULT_COLUMNS = (
    *("beta", "stderr", "lower", "upper", "detected", "consistent", "s2_x", "s2_z", "n_spikes"),
    *("n_features", "n_blocks", "p_level", "p_shape"),
)


def tidy(ds: xr.Dataset, names: Sequence[str]) -> pd.DataFrame:
    """A row per fit and forcing, with the labels first."""
    keys = [dim for dim in (*CASE_DIMS, "forcing") if dim in ds.coords]
    keys += [name for name in YEARS if name in ds]
    order = [dim for dim in keys if dim in ds.dims]
    sizes = {dim: ds.sizes[dim] for dim in order}
    return pd.DataFrame(
        {name: ds.variables[name].set_dims(sizes).values.ravel() for name in (*keys, *names)}
    )


def result_table(result: xr.Dataset) -> pd.DataFrame:
    table = tidy(result, _RESULT_COLUMNS)
    return table.assign(verdict=list(map(verdict, table["lower"], table["upper"])))


def change_table(change: xr.Dataset) -> pd.DataFrame:
    """Each fit's forcings, then their total, then the observed change."""
    parts = tidy(
        change, ["change", "lower", "upper", "total", "total_lower", "total_upper", "observed"]
    )
    keys = [dim for dim in (*CASE_DIMS, *YEARS) if dim in parts]
    tables = []
    for _, rows in parts.groupby(keys, sort=False):
        first = rows.iloc[:1]
        total = first.assign(
            forcing=change.attrs["total_of"],
            change=first["total"],
            lower=first["total_lower"],
            upper=first["total_upper"],
        )
        observed = first.assign(
            forcing=OBSERVED, change=first["observed"], lower=np.nan, upper=np.nan
        )
        tables += [rows, total, observed] if len(rows) > 1 else [rows, observed]
    return pd.concat(tables, ignore_index=True)[[*keys, "forcing", "change", "lower", "upper"]]


def change_format(table: pd.DataFrame) -> str:
    size = table.loc[table["forcing"] == OBSERVED, "change"].abs().max()
    return ".2f" if 0.3 <= size < 1000 else ".3g"


def verdict(lower: float, upper: float) -> str:
    if np.isinf(upper):
        return "not detected: the data do not constrain it"
    if lower <= 0:
        return "not detected: opposite in sign to the models" if upper < 0 else "not detected"
    if lower > 1:
        return "detected, stronger than in the models"
    return (
        "detected, weaker than in the models"
        if upper < 1
        else "detected, consistent with the models"
    )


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


def fit_labels(table: pd.DataFrame) -> pd.Series:
    """What tells each row's fit from the table's other fits; empty for a lone fit."""
    keys = [dim for dim in CASE_DIMS if dim in table and table[dim].nunique() > 1]
    return pd.Series([" ".join(row) for row in table[keys].to_numpy(str)], table.index)


def intended_coverage(ds: xr.Dataset) -> float:
    """How often each single interval should hold the truth."""
    return 1 - (1 - ds.attrs["level"]) / (ds.attrs["n_forcings"] if ds.attrs["bonferroni"] else 1)


def cautions(result: xr.Dataset) -> list[str]:
    """What went wrong in a result's fits, in words."""
    notes, table = json.loads(result.attrs["warnings"]), result_table(result)
    for test, finding in TESTS.items():
        if failed := list(dict.fromkeys(fit_labels(table)[table[test] <= 0.05])):
            where = f" in {listing(failed)}" if failed != [""] else ""
            notes.append(
                f"{finding}{where} ({test} is 0.05 or less): a forcing may be missing, or the "
                "models' response or variability may be wrong."
            )
    return notes


def with_capitals(table: pd.DataFrame) -> pd.DataFrame:
    """Methods as they are written in prose."""
    return table.assign(method=table["method"].str.upper()) if "method" in table else table.copy()


def span_text(label: str, first: int, last: int, between: str) -> str:
    """A period's label with its years, unless the years are the label."""
    return between.join(filter(None, dict.fromkeys([label, f"{first}-{last}"])))
