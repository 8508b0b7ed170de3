"""The record of which runs a problem uses, as it is kept in attributes."""

from __future__ import annotations

import itertools
import json

import numpy as np
import xarray as xr

from xr_sof.io.selection import as_list
from xr_sof.problem.cutting import Cases
from xr_sof.reduce.ensembles import make_signals
from xr_sof.reduce.plan import CONTROL
from xr_sof.reduce.screening import Status, left_out_entries

_RECORD = {"run_name", "run_ensemble", "run_status", "run_weight", "block_run", "block_status"}


def left_out_in_advance(problem: xr.Dataset) -> list[dict[str, str]]:
    """The runs whose coordinates alone ruled them out of the problem's periods."""
    entries = json.loads(problem.attrs.get("runs_left_out", "[]"))
    if "window_end" not in problem.coords:
        return entries
    ends = (np.atleast_1d(problem[name].values) for name in ("window_start", "window_end"))
    spans = [f"{first}-{last}" for first, last in zip(*ends, strict=True)]
    return [entry for entry in entries if "period" not in entry or entry["period"] in spans]


def runs_of(cases: Cases) -> tuple[dict[str, list[str]], list[dict[str, str]]]:
    """The runs used, by ensemble, and all those left out, with their reasons."""
    used: dict[str, dict[str, None]] = {}
    found = {}
    recorded = set(cases.problem.variables) >= _RECORD
    for case in {case.index.get("window"): case for case in cases}.values() if recorded else ():
        end = case.get("window_end")
        where = {} if end is None else {"period": f"{case.get('window_start')}-{end}"}
        names, ensembles, status = (
            case.get(f"run_{key}", "run") for key in ("name", "ensemble", "status")
        )
        counts = case.get("run_weight", "forcing", "run").any(0)
        groups = [
            (
                name,
                names[ensembles == name],
                status[ensembles == name],
                counts[ensembles == name],
                "",
            )
            for name in dict.fromkeys(ensembles.tolist())
        ]
        status = case.get("block_status", "block")
        groups.append(
            (CONTROL, case.get("block_run", "block"), status, status == Status.USED, "a block ")
        )
        for ensemble, names, status, counts, subject in groups:
            if counts.any():
                used.setdefault(ensemble, {}).update(dict.fromkeys(names[counts].tolist()))
            for entry in left_out_entries(names, status, subject):
                found[ensemble, *entry.values(), *where.values()] = {
                    "ensemble": ensemble,
                    **entry,
                    **where,
                }
    left_out = [*left_out_in_advance(cases.problem), *found.values()]
    return {ensemble: list(names) for ensemble, names in used.items()}, left_out


def overlaps(cases: Cases) -> list[str]:
    """Warnings for fitted forcings that count one ensemble twice, as ANT and GHG do."""
    combine = json.loads(cases.problem.attrs.get("reduction", "{}")).get("combine")
    if not combine:
        return []
    ensembles = [name for parts in combine.values() for name in as_list(parts)]
    signals = [s for s in make_signals(ensembles, combine, "model") if s.name in cases.forcings]
    return [
        f"{one.name} and {other.name} both hold {term}, so neither scaling factor is that of its "
        "forcing alone. Fit forcings that do not overlap."
        for one, other in itertools.combinations(signals, 2)
        for term in one.terms
        if one.terms[term] * other.terms.get(term, 0) > 0
    ]
