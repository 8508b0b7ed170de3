"""Results as text."""

from __future__ import annotations

import json
import textwrap

import numpy as np
import pandas as pd
import xarray as xr

from xr_sof.cf.left_out import brief
from xr_sof.errors import known_keywords
from xr_sof.formats import kind_of
from xr_sof.problem.cutting import CASE_DIMS
from xr_sof.result import tables
from xr_sof.summary import words
from xr_sof.summary.cells import aligned, change_cells, facts, label_cells, result_cells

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


@known_keywords
def summarise(ds: xr.Dataset) -> str:
    """A result, an attributable change or a validation as a table, with verdicts in words.

    Examples:
        >>> result = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"]).sof.fit()
        >>> print(xr_sof.summarise(result))
        Scaling factors...
    """
    describe = {"result": _result, "change": _change, "validation": _validation}
    title, table, notes = describe[kind_of(ds, *describe)](ds)
    same = [dim for dim in CASE_DIMS if dim in table and table[dim].nunique() == 1]
    about = [
        *(table[dim].iloc[0] for dim in same),
        words.calibration_text(ds),
        words.multiplier_text(ds),
    ]
    if left_out := json.loads(ds.attrs["runs_left_out"]):
        notes.append(f"Left out: {brief(left_out)}. The attribute runs_left_out lists them.")
    lines = [f"{title}{words.synthetic_text(ds)}: {', '.join(about)}", ""]
    lines += [*aligned(table.drop(columns=same)), ""]
    return _Text("\n".join(lines + [textwrap.fill(note, 100) for note in notes]))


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
    cells = label_cells(table)
    pairs = table[["coverage", "coverage_error"]].to_numpy() * 100
    cells["coverage"] = [f"{share:.0f}% +- {error:.0f}" for share, error in pairs]
    for name in ("bias", "rmse", "length"):
        cells[name] = table[name].map("{: .3f}".format)
    cells["unbounded"], cells["trials"] = table["unbounded"].map("{:.0%}".format), table["n_trials"]
    short = table["coverage"] + 2 * table["coverage_error"] < tables.intended_coverage(scores)
    cells["verdict"] = np.where(short, "too short", "no shortfall found")
    notes = json.loads(scores.attrs.get("warnings", "[]"))
    if short.any():
        notes.insert(0, "Too short: the coverage is over two errors below the intended one.")
    title = f"Coverage of {words.level_text(scores)} intervals with each model held out"
    return title, cells, notes
