"""Results as text."""

from __future__ import annotations

import json
import textwrap

import numpy as np
import pandas as pd
import xarray as xr

from xr_sof import tables
from xr_sof.cases import CASE_DIMS
from xr_sof.errors import listing
from xr_sof.formats import kind_of

SCOPE = (
    "The intervals cover internal variability, not errors in the models' response patterns or in "
    "the observations."
)
UNCALIBRATED = (
    "Uncalibrated intervals follow the paper. On real climate noise they can be much too short; "
    "validate() measures this on your control runs."
)


class _Text(str):
    """Shows without quotes at a prompt and in a notebook."""

    def __repr__(self) -> str:
        return str(self)


def summarise(ds: xr.Dataset) -> str:
    """A result, an attributable change or a validation as a table, with verdicts in words."""
    kind = kind_of(ds, "result", "change", "validation")
    title, table, notes = {"result": _result, "change": _change, "validation": _validation}[kind](
        ds
    )
    same = [dim for dim in CASE_DIMS if dim in table and table[dim].nunique() == 1]
    about = [
        *(table[dim].iloc[0] for dim in same),
        tables.calibration_text(ds),
        tables.multiplier_text(ds),
    ]
    if left_out := json.loads(ds.attrs["runs_left_out"]):
        notes.append(f"Left out: {brief(left_out)}. The attribute runs_left_out lists them.")
    lines = [f"{title}{tables.synthetic_text(ds)}: {', '.join(about)}", ""]
    lines += [*aligned(table.drop(columns=same)), ""]
    return _Text("\n".join(lines + [textwrap.fill(note, 100) for note in notes]))


def brief(left_out: list[dict[str, str]]) -> str:
    """Runs that were left out, by model and reason."""
    groups: dict[tuple[str, str], dict[str, None]] = {}
    for entry in left_out:
        key = entry["run"].partition(" ")[0], entry["reason"].partition(",")[0]
        groups.setdefault(key, {})[entry["run"]] = None
    return listing(
        f"{f'{len(runs)} runs of {model}' if len(runs) > 1 else next(iter(runs))} ({reason})"
        for (model, reason), runs in groups.items()
    )


def aligned(table: pd.DataFrame) -> list[str]:
    cells = np.vstack([table.columns, table.to_numpy()]).astype(str)
    widths = np.char.str_len(cells).max(0).tolist()
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells.tolist()]


def _labels(table: pd.DataFrame) -> pd.DataFrame:
    return tables.with_capitals(table[[dim for dim in (*CASE_DIMS, "forcing") if dim in table]])


def _intervals(table: pd.DataFrame, form: str) -> list[str]:
    return [tables.interval_text(a, b, form) for a, b in table[["lower", "upper"]].to_numpy()]


def _range(values: pd.Series, form: str) -> str:
    return " to ".join(dict.fromkeys(format(value, form) for value in (values.min(), values.max())))


def result_cells(result: xr.Dataset) -> pd.DataFrame:
    table = tables.result_table(result)
    cells = _labels(table).assign(beta=table["beta"].map("{: .2f}".format))
    cells[f"{tables.level_text(result)} interval"] = _intervals(table, " .2f")
    return cells.assign(verdict=table["verdict"])


def change_cells(change: xr.Dataset) -> pd.DataFrame:
    table, units = tables.change_table(change), change["change"].attrs["units"]
    cells = _labels(table)
    form = f" {tables.change_format(table)}"
    cells[f"change ({units})" if units else "change"] = [format(v, form) for v in table["change"]]
    cells[f"{tables.level_text(change)} interval"] = _intervals(table, form)
    return cells


def facts(result: xr.Dataset) -> str:
    table = tables.result_table(result)
    parts = [
        *(
            [f"{table['first_year'].min()}-{table['last_year'].max()}"]
            if "last_year" in table
            else []
        ),
        f"{_range(table['n_features'], 'd')} features",
        f"{_range(table['n_blocks'], 'd')} control blocks",
        *(f"{name} {_range(table[name], '.2f')}" for name in ("s2_x", "s2_z")),
        *(
            f"{name} {_range(table[name], '.3f')}"
            for name in tables.TESTS
            if table[name].notna().any()
        ),
    ]
    if len(spikes := table["n_spikes"][tables.tidy(result, ["ridge"])["ridge"].isna()]):
        at_cap = " (the limit was reached)" if result["spike_cap_reached"].any() else ""
        parts.insert(2, f"{_range(spikes, 'd')} spikes{at_cap}")
    return "; ".join(parts) + "."


def _result(result: xr.Dataset) -> tuple[str, pd.DataFrame, list[str]]:
    return (
        "Scaling factors",
        result_cells(result),
        [facts(result), *tables.cautions(result), *_scope(result)],
    )


def _scope(ds: xr.Dataset) -> list[str]:
    return [SCOPE] if ds.attrs["calibrate"] else [UNCALIBRATED, SCOPE]


def _change(change: xr.Dataset) -> tuple[str, pd.DataFrame, list[str]]:
    notes = [*json.loads(change.attrs["warnings"]), *_scope(change)]
    return f"Attributable change, {change.attrs['quantity']}", change_cells(change), notes


def _validation(scores: xr.Dataset) -> tuple[str, pd.DataFrame, list[str]]:
    names = ["coverage", "coverage_error", "bias", "rmse", "length", "unbounded", "n_trials"]
    table = tables.tidy(scores, names)
    cells = _labels(table)
    pairs = table[["coverage", "coverage_error"]].to_numpy() * 100
    cells["coverage"] = [f"{share:.0f}% +- {error:.0f}" for share, error in pairs]
    for name in ("bias", "rmse", "length"):
        cells[name] = table[name].map("{: .3f}".format)
    cells["unbounded"], cells["trials"] = table["unbounded"].map("{:.0%}".format), table["n_trials"]
    short = table["coverage"] + 2 * table["coverage_error"] < tables.intended_coverage(scores)
    cells["verdict"] = np.where(short, "too short", "no shortfall found")
    title = f"Coverage of {tables.level_text(scores)} intervals with each model held out"
    return title, cells, ["Too short: the coverage is over two errors below the intended one."]
