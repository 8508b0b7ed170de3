"""Results as tidy tables, with each row's verdict and what went wrong in their fits."""

from __future__ import annotations

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from xr_sof.errors import listing
from xr_sof.problem.cutting import CASE_DIMS

YEARS = ("first_year", "last_year")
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
    keys = [dim for dim in (*CASE_DIMS, "target", "forcing") if dim in ds.coords]
    keys += [name for name in YEARS if name in ds]
    order = [dim for dim in keys if dim in ds.dims]
    sizes = {dim: ds.sizes[dim] for dim in order}
    return pd.DataFrame(
        {name: ds.variables[name].set_dims(sizes).values.ravel() for name in (*keys, *names)}
    )


def result_table(result: xr.Dataset) -> pd.DataFrame:
    newer = [name for name in ("p_joint", "chosen_method") if name in result]
    table = tidy(result, [*_RESULT_COLUMNS, *newer])
    return table.assign(verdict=list(map(verdict, table["lower"], table["upper"])))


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


def fit_labels(table: pd.DataFrame) -> pd.Series:
    """What tells each row's fit from the table's other fits; empty for a lone fit."""
    keys = [dim for dim in (*CASE_DIMS, "target") if dim in table and table[dim].nunique() > 1]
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
