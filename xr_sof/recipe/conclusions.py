"""An analysis's findings in plain words."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from xr_sof import tables
from xr_sof.errors import listing
from xr_sof.recipe.analysis import Outcome
from xr_sof.recipe.figures import leading
from xr_sof.reduce.regions import PAPER_REGIONS

_FORCINGS = {
    "ANT": "Human influence (ANT)",
    "NAT": "Natural forcing (NAT)",
    "GHG": "Greenhouse-gas forcing (GHG)",
    "AER": "Aerosol forcing (AER)",
}


def conclusions(outcome: Outcome) -> list[tuple[str, list[str]]]:
    """For each leading fit, what it is and a sentence or two per forcing."""
    findings = []
    for name in leading(outcome.results):
        whole = outcome.results[name]
        for method in np.atleast_1d(whole["method"].values):
            pick = {"method": method} if "method" in whole.dims else {}
            result = whole.sel(pick)
            about = (
                f"{' + '.join(result['forcing'].values)}, by {tables.calibration_text(result)} "
                f"{method.upper()} with {tables.multiplier_text(result)} and "
                f"{tables.level_text(result)} intervals"
            )
            by_forcing = tables.result_table(result).groupby("forcing", sort=False)
            sentences = [_detection(str(forcing), rows) for forcing, rows in by_forcing]
            if name in outcome.changes:
                sentences = _changes(outcome.changes[name].sel(pick)) + sentences
            findings.append((about, sentences))
    return findings


def _places(rows: pd.DataFrame) -> pd.Series:
    keys = [dim for dim in ("region", "period") if dim in rows and rows[dim].nunique() > 1]
    if "region" in keys:
        names = {short: f"{name} ({short})" for short, (name, _, _) in PAPER_REGIONS.items()}
        rows = rows.replace({"region": names})
    return pd.Series([" ".join(row) for row in rows[keys].to_numpy(str)], rows.index)


def _detection(forcing: str, rows: pd.DataFrame) -> str:
    subject = _FORCINGS.get(forcing, forcing)
    if len(rows) == 1:
        row = rows.iloc[0]
        interval = tables.interval_text(row["lower"], row["upper"])
        return (
            f"{subject} is {row['verdict']}. Its scaling factor is {row['beta']:.2f} ({interval})."
        )
    places, detected = _places(rows), rows["detected"]
    kind = " and ".join(d for d in ("region", "period") if d in rows and rows[d].nunique() > 1)

    def among(which: pd.Series) -> str:
        if which.all():
            return f"every {kind}"
        if (~which).sum() < which.sum() / 2:
            return f"every {kind} but {listing(places[~which], 50)}"
        return f"{listing(places[which], 50)} only"

    parts = [f"{subject} is detected in {among(detected) if detected.any() else f'no {kind}'}."]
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


def _changes(change: xr.Dataset) -> list[str]:
    table, units = tables.change_table(change), change["change"].attrs["units"]
    form, sentences = tables.change_format(table), []
    for place, rows in table.groupby(_places(table), sort=False):
        *parts, observed = rows.to_dict("records")
        shares = [
            f"{_FORCINGS.get(part['forcing'], part['forcing'])}: {part['change']:{form}} {units} "
            f"({tables.interval_text(part['lower'], part['upper'], form)})."
            for part in parts
        ]
        sentences.append(
            f"{f'{place}: ' if place else ''}The observed change, {change.attrs['quantity']}, is "
            f"{observed['change']:{form}} {units}. {' '.join(shares)}"
        )
    return sentences
