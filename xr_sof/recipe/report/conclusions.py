"""An analysis's findings in plain words."""

from __future__ import annotations

import calendar
import json
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xr_sof.attribution.tables import change_table
from xr_sof.errors import listing
from xr_sof.recipe.outcome import Outcome, leading
from xr_sof.reduce.regions import PAPER_REGIONS
from xr_sof.result import tables
from xr_sof.summary import words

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
                f"{' + '.join(result['forcing'].values)}, by {words.calibration_text(result)} "
                f"{method.upper()} with {words.multiplier_text(result)} and "
                f"{words.level_text(result)} intervals"
            )
            by_forcing = tables.result_table(result).groupby("forcing", sort=False)
            sentences = [_detection(str(forcing), rows) for forcing, rows in by_forcing]
            if name in outcome.changes:
                sentences = _changes(outcome.changes[name].sel(pick)) + sentences
            findings.append((about, sentences))
    return findings


def subject(outcome: Outcome) -> str:
    """What was analysed, as far as the problem records it."""
    attrs, results = outcome.problem.attrs, list(outcome.results.values())
    reduction, inputs = (json.loads(attrs.get(key, "{}")) for key in ("reduction", "inputs"))
    parts = {"Variable": attrs.get("variable")}
    if "region" in outcome.problem.coords:
        names = _region_names(outcome.problem)
        regions = np.atleast_1d(outcome.problem["region"].values)
        heading = "Regions" if len(regions) > 1 else "Region"
        parts[heading] = listing((names.get(r, r) for r in regions), 50)
    if results and "last_year" in results[0]:
        spans = tables.tidy(results[0], []).to_dict("records")
        texts = [
            words.span_text(row.get("period", ""), row["first_year"], row["last_year"], " ")
            for row in spans
        ]
        parts["Years"] = listing(dict.fromkeys(texts), 50)
    if reduction.get("months"):
        parts["Months"] = listing(calendar.month_name[month] for month in reduction["months"])
    if reduction.get("baseline"):
        parts["Baseline"] = "{}-{}".format(*reduction["baseline"])
    if files := inputs.get("the observations", {}).get("assets"):
        parts["Observations"] = Path(files[0]).name
    if results and (used := json.loads(results[0].attrs["runs_used"])):
        parts["Runs"] = listing(f"{len(names)} {ensemble}" for ensemble, names in used.items())
    return " ".join(f"{name}: {text}." for name, text in parts.items() if text)


def _region_names(problem: xr.Dataset) -> dict[str, str]:
    """The paper's regions in full. A user's own region may share an abbreviation with one."""
    import shapely

    outlines = json.loads(problem.attrs.get("region_outlines", "{}"))
    return {
        short: f"{name} ({short})"
        for short, (name, bounds, _) in PAPER_REGIONS.items()
        if short in outlines and shapely.from_wkt(outlines[short]).equals(shapely.box(*bounds))
    }


def _detection(forcing: str, rows: pd.DataFrame) -> str:
    name = _FORCINGS.get(forcing, forcing)
    if len(rows) == 1:
        row = rows.iloc[0]
        interval = words.interval_text(row["lower"], row["upper"])
        return f"{name} is {row['verdict']}. Its scaling factor is {row['beta']:.2f} ({interval})."
    places, detected = tables.fit_labels(rows), rows["detected"]
    kind = " and ".join(d for d in ("region", "period") if d in rows and rows[d].nunique() > 1)

    def among(which: pd.Series) -> str:
        if which.all():
            return f"every {kind}"
        if (~which).sum() < which.sum() / 2:
            return f"every {kind} but {listing(places[~which], 50)}"
        return f"{listing(places[which], 50)} only"

    parts = [f"{name} is detected in {among(detected) if detected.any() else f'no {kind}'}."]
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
    table, units = change_table(change), change["change"].attrs["units"]
    form, sentences = words.change_format(table), []
    for place, rows in table.groupby(tables.fit_labels(table), sort=False):
        *parts, observed = rows.to_dict("records")
        shares = [
            f"{_FORCINGS.get(part['forcing'], part['forcing'])}: {part['change']:{form}} {units} "
            f"({words.interval_text(part['lower'], part['upper'], form)})."
            for part in parts
        ]
        sentences.append(
            f"{f'{place}: ' if place else ''}The observed change, {change.attrs['quantity']}, is "
            f"{observed['change']:{form}} {units}. {' '.join(shares)}"
        )
    return sentences
