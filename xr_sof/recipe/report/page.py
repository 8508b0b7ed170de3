"""The report: one HTML file that needs nothing beside it."""

from __future__ import annotations

import base64
import os
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path

import jinja2
import pandas as pd

from xr_sof import summary
from xr_sof.errors import explain
from xr_sof.files import atomic
from xr_sof.recipe import provenance
from xr_sof.recipe.outcome import leading
from xr_sof.recipe.report.conclusions import conclusions, subject
from xr_sof.recipe.schema import Documentation
from xr_sof.recipe.tasks import Task
from xr_sof.result import tables
from xr_sof.summary import words
from xr_sof.summary.validations import validation_cells


def write_report(documentation: Documentation, tasks: list[Task], path: Path) -> None:
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    results = [r for task in tasks if task.outcome for r in task.outcome.results.values()]
    page = template.render(
        documentation=documentation,
        sections=[_section(task, path.parent, tasks) for task in tasks],
        synthetic=any(map(words.synthetic_text, results)),
        uncalibrated=not all(result.attrs["calibrate"] for result in results),
        software=provenance.software(),
        date=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    )
    with atomic(path) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _section(task: Task, folder: Path, tasks: list[Task]) -> dict[str, object]:
    alone = sum(other.diagnostic == task.diagnostic for other in tasks) == 1
    section: dict[str, object] = {
        "title": task.diagnostic.replace("_", " ") if alone else task.name,
        "description": task.description,
        "error": task.error and explain(task.error),
        "unfinished": not task.finished,
        "warnings": task.warnings,
    }
    outcome = task.outcome
    if outcome is None:
        return section
    lead, left_out = leading(outcome.results), provenance.left_out(outcome)
    cautions = []
    for name in lead:
        which = f"In the fit “{outcome.labels[name]}”: " if len(lead) > 1 else ""
        cautions += [which + note for note in tables.cautions(outcome.results[name])]
    # Warnings about the data qualify the conclusions as much as those of the leading fits do.
    of_fits = {note for result in outcome.results.values() for note in tables.cautions(result)}
    cautions += [w for w in task.warnings if w not in of_fits and not w.startswith("Left out")]
    if left_out:
        cautions.append(f"Left out: {summary.brief(left_out)}.")
    fits = []
    for name in dict.fromkeys([*lead, *outcome.results]):
        result = outcome.results[name]
        cells = [summary.change_cells(outcome.changes[name])] if name in outcome.changes else []
        cells += [
            validation_cells(own[name]) for own in outcome.validations.values() if name in own
        ]
        about = words.calibration_text(result), words.multiplier_text(result)
        fits.append(
            {
                "title": ", ".join(dict.fromkeys([outcome.labels[name], *about])),
                "leads": name in lead,
                "tables": [_table(table) for table in (*cells, summary.result_cells(result))],
                "notes": [
                    summary.facts(result),
                    *tables.cautions(result),
                    *words.scope_text(outcome.changes.get(name, result)),
                ],
            }
        )
    return section | {
        "subject": subject(outcome),
        "conclusions": conclusions(outcome),
        "cautions": list(dict.fromkeys(cautions)),
        "fits": fits,
        "figures": [
            (base64.b64encode(file.read_bytes()).decode(), caption)
            for file, caption in outcome.captions.items()
            if file.suffix == ".png"
        ],
        "files": [Path(os.path.relpath(file, folder)).as_posix() for file in outcome.captions],
        "left_out": _table(pd.DataFrame(left_out).fillna("")) if left_out else None,
        "source": outcome.problem.attrs.get("source"),
    }


def _table(cells: pd.DataFrame) -> dict[str, object]:
    return {"header": list(cells.columns), "rows": cells.to_numpy(str).tolist()}
