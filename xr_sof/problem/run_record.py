"""A problem's record of the runs that it uses and leaves out, and of its warnings."""

from __future__ import annotations

import itertools
import json
from collections import Counter

import numpy as np
import xarray as xr

from xr_sof.io.catalogs.selection import as_list
from xr_sof.problem.cutting import Cases
from xr_sof.problem.regression import Case
from xr_sof.reduce.findings import FINDINGS, Findings
from xr_sof.reduce.screening import CONTROL, left_out_entries
from xr_sof.reduce.signals import make_signals

_RECORD = {"run_name", "run_ensemble", "run_status", "run_weight", "block_run", "block_status"}


def _findings(problem: xr.Dataset) -> Findings:
    if FINDINGS not in problem.variables:
        return Findings()
    return Findings.from_array(problem.variables[FINDINGS].values)


def warnings_of(problem: xr.Dataset) -> list[str]:
    """All that was assumed, mended or doubted while the problem was made."""
    in_advance = json.loads(problem.attrs.get("warnings", "[]"))
    return list(dict.fromkeys(in_advance + _findings(problem).warnings))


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
    for case in _one_per_window(cases):
        ensembles, names = case.get("run_ensemble", "run"), case.get("run_name", "run")
        counted = np.asarray(case.run_weights()).any(0)
        for ensemble, name in zip(ensembles[counted], names[counted], strict=True):
            used.setdefault(str(ensemble), {})[str(name)] = None
        blocks = case.get("block_run", "block")
        used.setdefault(CONTROL, {}).update(dict.fromkeys(blocks[case.used_blocks()].tolist()))

        entries = left_out_entries(ensembles, names, case.get("run_status", "run"))
        entries += left_out_entries(CONTROL, blocks, case.get("block_status", "block"))
        for entry in entries:
            if case.has("window_end"):
                entry["period"] = f"{case.get('window_start')}-{case.get('window_end')}"
            found[tuple(entry.values())] = entry
    left_out = [
        *left_out_in_advance(cases.problem),
        *_findings(cases.problem).faulty,
        *found.values(),
    ]
    return {ensemble: list(names) for ensemble, names in used.items()}, left_out


def models_of(cases: Cases) -> dict[str, dict[str, int]]:
    """How many runs of each model each ensemble uses, and how many control blocks, at the most."""
    counts: dict[str, Counter[str]] = {}
    for case in {(case.index.get("window"), case.only): case for case in cases}.values():
        found: dict[str, Counter[str]] = {}
        if (runs := case.ensembles()) is not None:
            used = np.asarray(case.run_weights()).any(0)
            for ensemble, model in zip(
                runs.ensemble[used].tolist(), runs.model[used].tolist(), strict=True
            ):
                found.setdefault(ensemble, Counter())[model or "unlabelled"] += 1
        if case.has("source_id"):
            found[CONTROL] = Counter(
                case.get("source_id", "block")[case.used_blocks()].astype(str).tolist()
            )
        for ensemble, own in found.items():
            counts[ensemble] = counts.get(ensemble, Counter()) | own
    return {ensemble: dict(own) for ensemble, own in counts.items()}


def _one_per_window(cases: Cases) -> list[Case]:
    """Regions share their runs. A problem made by hand has no record."""
    recorded = [case for case in cases if case.has(*_RECORD)]
    return list({(case.index.get("window"), case.only): case for case in recorded}.values())


def overlaps(cases: Cases) -> list[str]:
    """Warnings for fitted forcings that count one ensemble twice, as ANT and GHG do."""
    combine = json.loads(cases.problem.attrs.get("reduction", "{}")).get("combine")
    if not combine:
        return []
    ensembles = [name for parts in combine.values() for name in as_list(parts)]
    signals = [s for s in make_signals(ensembles, combine, "model") if s.name in cases.forcings]
    messages = []
    for one, other in itertools.combinations(signals, 2):
        for term, weight in one.terms.items():
            if weight * other.terms.get(term, 0) > 0:
                messages.append(
                    f"{one.name} and {other.name} both hold {term}, so neither scaling factor is "
                    "that of its forcing alone. Fit forcings that do not overlap."
                )
    return messages
