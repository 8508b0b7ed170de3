"""A validation's table, and what it means."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from xr_sof.result import verdicts
from xr_sof.result.tidy import tidy
from xr_sof.summary import words
from xr_sof.summary.cells import label_cells

_SCORES = {
    "noise": ("bias", "rmse", "length"),
    "responses": ("bias", "true_error", "claimed_error"),
}


def test_of(scores: xr.Dataset) -> str:
    return scores.attrs.get("test", "noise")


def with_mean_coverage(scores: xr.Dataset) -> xr.Dataset:
    """Older validations have only its parts."""
    has_parts = "model_coverage" in scores and "source_id" in scores.dims
    if "mean_coverage" in scores or not has_parts:
        return scores
    shares = scores["model_coverage"]
    error = (shares.var("source_id") / (shares.count("source_id") - 1).clip(1)) ** 0.5
    return scores.assign(
        mean_coverage=shares.mean("source_id"),
        mean_coverage_error=np.maximum(error, scores["coverage_error"]),
    )


def validation_table(scores: xr.Dataset) -> pd.DataFrame:
    names = ["coverage", "coverage_error", *_SCORES[test_of(scores)], "unbounded", "n_trials"]
    table = tidy(with_mean_coverage(scores), [*names, "mean_coverage", "mean_coverage_error"])
    short = table["mean_coverage"] + 2 * table["mean_coverage_error"]
    short = short < verdicts.intended_coverage(scores)
    return table.assign(verdict=np.where(short, "too short", "no shortfall found"))


def validation_cells(scores: xr.Dataset) -> pd.DataFrame:
    table = validation_table(scores)
    cells = label_cells(table, scores)
    pairs = table[["mean_coverage", "mean_coverage_error"]].to_numpy() * 100
    cells["coverage"] = [f"{share:.0f}% +- {error:.0f}" for share, error in pairs]
    cells["pooled"] = table["coverage"].map("{:.0%}".format)
    for name in _SCORES[test_of(scores)]:
        units = scores[name].attrs.get("units")
        heading = name.replace("_", " ") + (f" ({units})" if units else "")
        cells[heading] = table[name].map("{: .3f}".format)
    if table["unbounded"].any():
        cells["unbounded"] = table["unbounded"].map("{:.0%}".format)
    return cells.assign(trials=table["n_trials"], verdict=table["verdict"])


def validation_title(scores: xr.Dataset) -> str:
    title = f"Coverage of {words.level_text(scores)} intervals with each model held out"
    if test_of(scores) == "noise":
        return title
    return f"{title}, for attributable change, {words.quantity_text(scores)}"


def validation_notes(scores: xr.Dataset) -> list[str]:
    table, intended = validation_table(scores), f"{verdicts.intended_coverage(scores) * 100:.3g}%"
    short = table[table["verdict"] == "too short"]
    if len(short):
        which = words.joined(list(dict.fromkeys(short["forcing"])))
        notes = [f"Too short: for {which}, the coverage is over two errors below {intended}."]
    else:
        notes = [
            f"No coverage falls short of the intended {intended} by more than chance explains."
        ]
    notes.append("The coverage gives each model one vote; the pooled one gives each trial one.")
    if test_of(scores) == "responses":
        notes.append(
            "Each model's own runs play the observations. Its true change is known only to within "
            "its ensemble's noise, which draws the coverage towards the intended one: compare the "
            "true and the claimed error too."
        )
        notes += words.scope_text(scores)
    return notes
