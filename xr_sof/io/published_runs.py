"""CMIP6 global means from two published collections, as ensembles of single runs."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from xr_sof.cf.runs import Ensemble

CUMMINS = "CMIP6 output as averaged by Cummins et al. (2022; GPL 3 and the CMIP6 terms of use)"
LEACH = "CMIP6 output as averaged by Leach et al. (2021; CMIP6 terms of use)"
SCENARIOS = ("ssp119", "ssp126", "ssp245", "ssp370", "ssp434", "ssp460", "ssp585")
FIRST_YEAR, LAST_HISTORICAL = 1850, 2014
LARGEST_STEP = 0.8  # K in a year; no eruption in these runs comes to that
_MODELS_LEFT_OUT = {"CanESM5-CanOE": "repeats a run of CanESM5"}


def single_forcing_runs(path: Path) -> dict[str, Ensemble]:
    """historical, hist-GHG, hist-nat and hist-aer. Columns are named by their netCDF files."""
    import rdata

    runs = {}
    for experiment, tables in rdata.read_rda(path)["CMIP6"].items():
        ensemble = runs[str(experiment)] = Ensemble()
        for model, table in tables.items():
            for name, values in table.items():
                series = pd.Series(values.to_numpy(), FIRST_YEAR + np.arange(len(values)))
                facets = str(model), str(experiment), str(name).split("_")[-2]
                ensemble.append(_run(series, *facets, CUMMINS))
    return runs


def scenario_runs(historical: Path, scenarios: Path) -> dict[str, Ensemble]:
    """Each scenario run after the historical run of the same member."""
    earlier, later = _columns(historical), _columns(scenarios)
    runs = {f"historical-{scenario}": Ensemble() for scenario in SCENARIOS}
    for (model, member, scenario), series in later.items():
        if (ensemble := runs.get(experiment := f"historical-{scenario}")) is None:
            continue
        reason = _MODELS_LEFT_OUT.get(model)
        if (start := earlier.get((model, member, "historical"))) is None:
            reason = "has no historical run to join"
        else:
            parts = start.loc[FIRST_YEAR:LAST_HISTORICAL], series.loc[LAST_HISTORICAL + 1 :]
            series = pd.concat(parts)
            steps = series.diff().abs()[np.diff(series.index, prepend=0) == 1]
            if steps.max() > LARGEST_STEP:
                reason = f"jumps by {steps.max():.1f} K in {steps.idxmax()}"
        if reason:
            ensemble.left_out.append({"run": f"{model} {experiment} {member}", "reason": reason})
        else:
            ensemble.append(_run(series, model, experiment, member, LEACH))
    return runs


def control_runs(path: Path) -> Ensemble:
    ensemble = Ensemble()
    for (model, member, experiment), series in _columns(path).items():
        if model in _MODELS_LEFT_OUT:
            name = f"{model} {experiment} {member}"
            ensemble.left_out.append({"run": name, "reason": _MODELS_LEFT_OUT[model]})
        else:
            ensemble.append(_run(series, model, experiment, member, LEACH))
    return ensemble


def _columns(path: Path) -> Mapping[tuple[str, str, str], pd.Series]:
    """By model, member and experiment. A model's institution may differ between experiments."""
    found = {}
    for name, series in pd.read_csv(path, index_col="year").items():
        _, model, member, variable, experiment = str(name).split("_")
        if variable == "tas":
            found[model, member, experiment] = series.dropna()
    return found


def _run(series: pd.Series, model: str, experiment: str, member: str, source: str) -> xr.Dataset:
    about = {"units": "K", "long_name": "global mean of near-surface air temperature"}
    facets = {"source_id": model, "experiment_id": experiment, "member_id": member}
    return xr.Dataset(
        {"tas": ("year", series.to_numpy(float), about)},
        {"year": series.index.to_numpy(int)},
        facets | {"source": source},
    )
