"""The cells of the tables that summaries and reports show, and the lines below them."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from xr_sof.attribution.change_rows import change_table
from xr_sof.attribution.uncertainty import PARTS
from xr_sof.problem.cutting import CASE_DIMS
from xr_sof.result import verdicts
from xr_sof.summary import words
from xr_sof.summary.subject import region_names


def aligned(table: pd.DataFrame) -> list[str]:
    cells = np.vstack([table.columns, table.to_numpy()]).astype(str)
    widths = np.char.str_len(cells).max(0).tolist()
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells.tolist()]


def label_cells(table: pd.DataFrame, ds: xr.Dataset) -> pd.DataFrame:
    cells = words.with_capitals(table[[d for d in (*CASE_DIMS, "target", "forcing") if d in table]])
    if "region" in cells:
        names = region_names(ds)
        cells["region"] = [f"{names[r]} ({r})" if r in names else r for r in cells["region"]]
    if "period" in cells and "last_year" in table:
        spans = table[["period", *verdicts.YEARS]].to_numpy()
        cells["period"] = [words.span_text(name, first, last, " ") for name, first, last in spans]
    return cells


def _intervals(table: pd.DataFrame, form: str) -> list[str]:
    return [words.interval_text(a, b, form) for a, b in table[["lower", "upper"]].to_numpy()]


def _range(values: pd.Series, form: str) -> str:
    return " to ".join(dict.fromkeys(format(value, form) for value in (values.min(), values.max())))


def result_cells(result: xr.Dataset) -> pd.DataFrame:
    table = verdicts.result_table(result)
    cells = label_cells(table, result).assign(beta=table["beta"].map("{: .2f}".format))
    cells[f"{words.level_text(result)} interval"] = _intervals(table, " .2f")
    if "chosen_method" in table:
        cells["chosen"] = table["chosen_method"].str.upper()
    return cells.assign(verdict=table["verdict"])


def change_cells(change: xr.Dataset) -> pd.DataFrame:
    table, units = change_table(change), change["change"].attrs["units"]
    cells = label_cells(table, change)
    form = f" {words.change_format(table)}"
    cells[f"change ({units})" if units else "change"] = [format(v, form) for v in table["change"]]
    cells[f"{words.level_text(change)} interval"] = _intervals(table, form)
    for part in PARTS:
        if (name := f"sd_{part}") in table and table[name].notna().any():
            cells[f"sd {part}"] = ["" if np.isnan(sd) else format(sd, form) for sd in table[name]]
    return cells


def facts(result: xr.Dataset) -> str:
    table, parts = verdicts.result_table(result), []
    parts.append(f"{_range(table['n_features'], 'd')} features")
    has_spikes = verdicts.tidy(result, ["ridge"])["ridge"].isna()
    if has_spikes.any():
        at_cap = " (the limit was reached)" if result["spike_cap_reached"].any() else ""
        parts.append(f"{_range(table['n_spikes'][has_spikes], 'd')} spikes{at_cap}")
    parts.append(f"{_range(table['n_blocks'], 'd')} control blocks")
    parts += [f"{name} {_range(table[name], '.2f')}" for name in ("s2_x", "s2_z")]
    for name in (*verdicts.TESTS, "p_joint"):
        if name in table and table[name].notna().any():
            parts.append(f"{name} {_range(table[name], '.3f').replace('0.000', '<0.001')}")
    return "; ".join(parts) + "."
