"""How one file of observations is understood, with its first and last values."""

from __future__ import annotations

import dataclasses

import numpy as np
import pandas as pd
import xarray as xr

from xr_sof.cf.axes import find_grid
from xr_sof.cf.dates import find_time
from xr_sof.cf.members import MEMBER_DIMS, split_members
from xr_sof.cf.metadata import pick_variable
from xr_sof.cf.runs import Run
from xr_sof.errors import listing
from xr_sof.summary.cells import aligned
from xr_sof.summary.reading import TITLE, meaning_texts

SHOWN = 3  # values at each end


def describe_file(ds: xr.Dataset, label: str, variable: str | None) -> tuple[list[str], list[str]]:
    """The lines of the tables, and notes for below them."""
    time_dim = find_time(ds, label)[1]
    variable = pick_variable(ds, time_dim, variable, label)
    others = [
        str(d) for d, n in ds[variable].sizes.items() if d not in (time_dim, *MEMBER_DIMS) and n > 1
    ]
    features = [] if find_grid(ds, variable, time_dim, label) else others
    runs = list(split_members(ds, label, variable, features))
    run, texts = runs[0], meaning_texts(dataclasses.asdict(runs[0].meaning))
    if "long_name" in run.data.attrs:
        texts["variable"] += f" ({run.data.attrs['long_name']})"
    texts["time"] = f"{len(run.time.steps)} values, {run.time.span()}"
    facts = pd.DataFrame({"fact": list(texts), "read as": list(texts.values())})

    notes = [*run.notes, *run.earlier_notes]
    if run.time.short_years:
        notes.append(
            f"left out, as their bounds cover other months: {listing(run.time.short_years)}."
        )
    if len(runs) > 1:
        notes.append(f"the values are those of the first of {len(runs)} members.")
    lines = [f"{TITLE} from {label}:", "", *aligned(facts), "", *aligned(_ends(run))]
    return lines, [f"Note: {note}" for note in notes]


def _ends(run: Run) -> pd.DataFrame:
    order = np.argsort(run.time.steps)
    places = np.unique(np.r_[order[:SHOWN], order[-SHOWN:]])
    values = np.asarray(run.data[places].values, float).reshape(len(places), -1)
    areas = np.ones(values.shape[1]) if run.grid is None else run.grid.cell_areas()
    weights = areas * ~np.isnan(values)
    means = np.nansum(values * weights, 1) / np.where(weights.any(1), weights.sum(1), np.nan)
    heading = "value" if values.shape[1] == 1 else "mean over the area that has values"
    rows = [
        (run.time.name(step), f"{mean: .6g}")
        for step, mean in sorted(zip(run.time.steps[places], means, strict=True))
    ]
    if len(places) < len(order):
        rows.insert(SHOWN, ("...", ""))
    return pd.DataFrame(rows, columns=["time", heading])
