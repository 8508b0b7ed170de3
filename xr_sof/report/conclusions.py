"""An analysis's findings in plain words."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from xr_sof.attribution.change_rows import OBSERVED, change_table
from xr_sof.core.residuals import FEWEST_TO_REJECT
from xr_sof.errors import listing
from xr_sof.report.outcome import Outcome, leading
from xr_sof.result import verdicts
from xr_sof.result.tidy import fit_labels, is_split, label_columns
from xr_sof.summary import words
from xr_sof.summary.subject import forcing_name


def answer(outcome: Outcome) -> str:
    """One sentence, of the first leading fit and its human or else its first forcing."""
    name = leading(outcome.results)[0]
    result = outcome.results[name].isel(method=0, missing_dims="ignore")
    if name in outcome.changes:
        change = outcome.changes[name].isel(method=0, target=0, missing_dims="ignore")
        table = change_table(change)
        if fit_labels(table, label_columns(change)).nunique() == 1:
            return _share(change, table.set_index("forcing"))
    table = verdicts.result_table(result)
    forcing = "ANT" if "ANT" in set(table["forcing"]) else table["forcing"].iloc[0]
    return _detection(forcing, table[table["forcing"] == forcing], result)


def _share(change: xr.Dataset, rows: pd.DataFrame) -> str:
    forcing = "ANT" if "ANT" in rows.index else rows.index[0]
    own, units = rows.loc[forcing], change["change"].attrs["units"]
    form = words.change_format(rows.reset_index())
    years = " ".join(filter(None, [own.get("target"), change.attrs["quantity"]]))
    observed = f"{rows.loc[OBSERVED, 'change']:{form}}\u00a0{units}".strip()
    years = f"the {years}" if years.startswith("trend") else years
    subject = f"For {years}, the observed change is {observed}."
    if np.isinf(own["upper"]):
        return f"{subject} The data do not constrain the part due to {_lowered(forcing)}."
    amount = f"{own['change']:{form}}\u00a0{units}".strip()
    interval = words.interval_text(own["lower"], own["upper"], form)
    return (
        f"{subject} The change due to {_lowered(forcing)} is {amount} "
        f"({words.level_text(change)} interval {interval})."
    )


def _lowered(forcing: str) -> str:
    name = forcing_name(forcing)
    return name if name == forcing else name[0].lower() + name[1:]


def detections(result: xr.Dataset) -> list[str]:
    """A sentence or two for each forcing, of the first method."""
    table = verdicts.result_table(result.isel(method=0, missing_dims="ignore"))
    return [
        _detection(str(forcing), rows, result)
        for forcing, rows in table.groupby("forcing", sort=False)
    ]


def residual_check(result: xr.Dataset) -> str:
    table, parts = verdicts.result_table(result), []
    for test, what in (("p_shape", "pattern"), ("p_level", "size")):
        if table[test].notna().any():
            low, high = table[test].min(), table[test].max()
            value = f"= {low:.2g}" if low == high else f"from {low:.2g} to {high:.2g}"
            verdict = "fails" if high <= 0.05 else "fails in some fits" if low <= 0.05 else "passes"
            if low > 0.05 and (result["effective_blocks"] < FEWEST_TO_REJECT).any():
                verdict = "has too few control blocks to fail"
            parts.append(f"the test of the residual's {what} {verdict} (p {value})")
    return (words.joined(parts) or "there is no residual test for these options") + "."


def _detection(forcing: str, rows: pd.DataFrame, result: xr.Dataset) -> str:
    name = forcing_name(forcing)
    if len(rows) == 1:
        row = rows.iloc[0]
        interval = words.interval_text(row["lower"], row["upper"])
        return f"{name}: {row['verdict']}. Its scaling factor is {row['beta']:.2f} ({interval})."
    rows = rows[rows["beta"].notna()]
    places, detected = fit_labels(rows, label_columns(result)), rows["detected"]
    if is_split(result):
        return (
            f"{name}: detected in {detected.sum()} of {len(rows)} separate fits, and consistent "
            f"with the models in {rows['consistent'].sum()} of those."
        )
    kind = " and ".join(
        d for d in ("region", "period", "model") if d in rows and rows[d].nunique() > 1
    )

    def among(which: pd.Series) -> str:
        if which.all():
            return f"every {kind}"
        if (~which).sum() < which.sum() / 2:
            return f"every {kind} but {listing(places[~which], 50)}"
        return f"{listing(places[which], 50)} only"

    parts = [f"{name}: detected in {among(detected) if detected.any() else f'no {kind}'}."]
    for which, text in (
        (rows["consistent"], "Its size agrees with the models in {}."),
        (rows["lower"] > 1, "It is stronger than in the models in {}."),
        (detected & (rows["upper"] < 1), "It is weaker than in the models in {}."),
        (rows["upper"] < 0, "It is opposite in sign to the models in {}."),
        (np.isinf(rows["upper"]), "The data do not constrain it in {}."),
    ):
        if which.any():
            parts.append(text.format(among(which)))
    return " ".join(parts)
