"""A reduced problem in words, from its labels alone while it is lazy."""

from __future__ import annotations

import json
from collections import Counter

import dask
import pandas as pd
import xarray as xr

from xr_sof.cf.left_out import brief
from xr_sof.errors import listing
from xr_sof.problem.cutting import Cases
from xr_sof.problem.run_record import left_out_in_advance, models_of, runs_of, warnings_of
from xr_sof.reduce.screening import CONTROL


def model_cells(counts: dict[str, dict[str, int]]) -> pd.DataFrame:
    """Models by ensembles. Those that give only control blocks share a row."""
    every = sorted({model for own in counts.values() for model in own}, key=str.lower)
    forced = [m for m in every if any(m in own for name, own in counts.items() if name != CONTROL)]
    shown = every if len(every) - len(forced) < 2 else forced
    rows = {model: [model] for model in shown}
    if rest := [model for model in every if model not in shown]:
        rows[f"{len(rest)} {'other ' if shown else ''}models"] = rest
    rows["all"] = every
    table = pd.DataFrame({"model": list(rows)})
    for name, own in counts.items():
        totals = [sum(own.get(model, 0) for model in models) for models in rows.values()]
        table["control blocks" if name == CONTROL else f"{name} runs"] = [
            str(n or "-") for n in totals
        ]
    return table


def describe_problem(problem: xr.Dataset) -> tuple[pd.DataFrame, list[str]]:
    cases = Cases(problem)
    shape = " by ".join(
        f"{n} {dim}" for n, dim in zip(cases.feature_shape, cases.feature_dims, strict=True)
    )
    notes = [f"Forcings: {listing(cases.forcings)}. Features: {shape}."]
    if dask.is_dask_collection(problem):
        counts, left_out = _planned(problem), left_out_in_advance(problem)
        notes.append("It is lazy: runs may yet be left out when the values are read.")
        notes += json.loads(problem.attrs.get("warnings", "[]"))
    else:
        counts, left_out = models_of(cases), runs_of(cases)[1]
        notes += warnings_of(problem)
    if CONTROL not in counts:
        counts[CONTROL] = {"unlabelled": problem.sizes["block"]}
    if left_out:
        notes.append(f"Left out: {brief(left_out)}.")
    return model_cells(counts), notes


def _planned(problem: xr.Dataset) -> dict[str, dict[str, int]]:
    counts: dict[str, dict[str, int]] = {}
    if "run_ensemble" in problem.variables and "run_source_id" in problem.variables:
        pairs = zip(
            problem["run_ensemble"].values.tolist(),
            problem["run_source_id"].values.tolist(),
            strict=True,
        )
        for (ensemble, model), count in Counter(pairs).items():
            counts.setdefault(ensemble, {})[model or "unlabelled"] = count
    if "source_id" in problem.variables:
        counts[CONTROL] = dict(Counter(problem["source_id"].values.astype(str).tolist()))
    return counts
