"""A problem's record of the runs that it uses and leaves out, and of its warnings."""

from __future__ import annotations

import json
from collections import Counter
from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_sof.arrays import Array, as_text
from xr_sof.cf.left_out import Entry, distinct
from xr_sof.problem.case import Case
from xr_sof.problem.outline import Outline
from xr_sof.reduce.findings import FINDINGS, Findings
from xr_sof.reduce.options import MEMBERS
from xr_sof.reduce.screening import CONTROL, left_out_blocks, left_out_runs

Counts = dict[str, dict[str, int]]  # by ensemble and model
_STATUSES = ("run_name", "run_ensemble", "run_status", "block_run", "block_status")


class Usage(NamedTuple):
    """Where the cases differ, counts are the largest."""

    runs: dict[str, list[str]]  # by ensemble
    models: Counts  # of runs, and of control blocks
    by_forcing: dict[str, Counts]
    left_out: list[Entry]

    @classmethod
    def of(cls, cases: list[Case], left_out: list[Entry]) -> Usage:
        names: dict[str, dict[str, None]] = {}
        usage = cls({}, {}, {}, left_out)
        for case in cases:
            runs, blocks = case.runs, case.blocks
            ensembles = [*runs.ensemble[runs.used].tolist(), *[CONTROL] * blocks.used.sum()]
            used = [*runs.name[runs.used].tolist(), *blocks.run[blocks.used].tolist()]
            for ensemble, name in zip(ensembles, used, strict=True):
                if name:
                    names.setdefault(ensemble, {})[name] = None
            if any(runs.ensemble):
                _count(
                    usage.models,
                    runs.ensemble[runs.used],
                    runs.model[runs.used],
                    runs.size[runs.used],
                )
                for forcing, own in zip(case.forcings, runs.weights != 0, strict=True):
                    _count(
                        usage.by_forcing.setdefault(forcing, {}),
                        runs.ensemble[own],
                        runs.model[own],
                        runs.size[own],
                    )
            if any(blocks.model):
                _count(usage.models, np.full(blocks.used.sum(), CONTROL), blocks.model[blocks.used])
        return usage._replace(runs={ensemble: list(own) for ensemble, own in names.items()})


def _count(counts: Counts, ensembles: Array, models: Array, sizes: Array | int = 1) -> None:
    found: Counter[tuple[str, str]] = Counter()
    for ensemble, model, size in np.broadcast(ensembles, models, sizes):
        found[str(ensemble), str(model) or "unlabelled"] += round(float(size))  # type: ignore[arg-type]
    for (ensemble, model), n in found.items():
        own = counts.setdefault(ensemble, {})
        own[model] = max(own.get(model, 0), n)


def planned(outline: Outline) -> Counts:
    """What a lazy problem will use, unless its values rule runs out."""
    counts: Counts = {}
    part = next(outline.parts())
    if part.has("run_ensemble"):
        sizes = part.get("run_size", "run") if part.has("run_size") else 1
        _count(counts, part.text("run_ensemble", "run"), part.text("run_source_id", "run"), sizes)
    models = part.text("source_id", "block")
    _count(counts, np.full(len(models), CONTROL), models)
    return counts


def control_kind(outline: Outline) -> str:
    """Either "runs" or "members", or empty for a problem made by hand."""
    ds = outline.ds
    if "control_kind" in ds.attrs or "block_run" not in ds.variables:
        return ds.attrs.get("control_kind", "")
    # Formats 1 and 2 show it only in the names that they gave to contrasts.
    is_contrast = np.char.find(as_text(ds["block_run"]), " contrast ") >= 0
    return MEMBERS if is_contrast.all() else "runs"


def _findings(problem: xr.Dataset) -> list[Findings]:
    """A concatenation has several."""
    if FINDINGS not in problem.variables:
        return []
    texts = np.ravel(np.asarray(problem[FINDINGS]))
    return [Findings(**json.loads(text)) for text in dict.fromkeys(texts)]


def warnings_of(problem: xr.Dataset) -> list[str]:
    """All that was assumed, mended or doubted while the problem was made."""
    found = [message for findings in _findings(problem) for message in findings.warnings]
    return list(dict.fromkeys(json.loads(problem.attrs.get("warnings", "[]")) + found))


def left_out_in_advance(problem: xr.Dataset) -> list[Entry]:
    """The runs whose coordinates alone ruled them out of the problem's periods."""
    entries = json.loads(problem.attrs.get("runs_left_out", "[]"))
    if "window_end" not in problem.coords:
        return entries
    ends = (np.ravel(problem[name].values) for name in ("window_start", "window_end"))
    spans = [f"{first}-{last}" for first, last in zip(*ends, strict=True)]
    return [entry for entry in entries if "period" not in entry or entry["period"] in spans]


def left_out(outline: Outline) -> list[Entry]:
    """Those, and then the runs and blocks that their values ruled out."""
    found = [entry for findings in _findings(outline.ds) for entry in findings.faulty]
    for part in outline.parts():
        if part.has(*_STATUSES):
            names, ensembles = part.text("run_name", "run"), part.text("run_ensemble", "run")
            entries = left_out_runs(ensembles, names, part.get("run_status", "run"))
            entries += left_out_blocks(
                part.text("block_run", "block"), part.get("block_status", "block")
            )
            if part.has("window_start", "window_end"):
                period = f"{part.get('window_start')}-{part.get('window_end')}"
                entries = [entry | {"period": period} for entry in entries]
            found += entries
    return left_out_in_advance(outline.ds) + distinct(found)
