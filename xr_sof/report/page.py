"""The report: one HTML file that needs nothing beside it."""

from __future__ import annotations

import base64
import itertools
import json
import os
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path

import jinja2
import pandas as pd
import xarray as xr

from xr_sof import summary
from xr_sof.errors import explain
from xr_sof.files import atomic
from xr_sof.problem.labels import CASE_DIMS
from xr_sof.reduce.screening import CONTROL
from xr_sof.report import conclusions
from xr_sof.report.methods import coverage_range, methods_text
from xr_sof.report.outcome import Outcome, Picture, Task, leading, left_out
from xr_sof.report.software import software
from xr_sof.result import verdicts
from xr_sof.result.tidy import is_split, tidy
from xr_sof.summary import words
from xr_sof.summary.cells import chance_detections
from xr_sof.summary.problems import model_cells
from xr_sof.summary.reading import LEGEND, read_cells
from xr_sof.summary.subject import Subject
from xr_sof.summary.validations import validation_cells, validation_notes, validation_title


def write_report(
    documentation: Mapping[str, object],
    tasks: list[Task],
    path: Path,
    notice: str = "",
    overview: Picture | None = None,
) -> None:
    """`documentation` has a title, and may have a description and authors.

    `notice` goes at the top, after the word that the data are synthetic, and then `overview`.
    """
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters["base64"] = lambda data: base64.b64encode(data).decode()
    template = environment.from_string(files(__package__).joinpath("page.html").read_text("utf-8"))
    results = [r for task in tasks if task.outcome for r in task.outcome.results.values()]
    page = template.render(
        documentation=documentation,
        sections=[_section(task, path.parent, tasks) for task in tasks],
        synthetic=any(map(words.synthetic_text, results)),
        notice=notice,
        overview=overview,
        uncalibrated=not all(result.attrs["calibrate"] for result in results),
        software=software(),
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
    section["files"] = [Path(os.path.relpath(file, folder)).as_posix() for file in outcome.captions]
    if not outcome.results:
        return section
    lead, unused = leading(outcome.results), left_out(outcome)
    first, fits = (
        outcome.results[lead[0]],
        [_fit(outcome, name) for name in dict.fromkeys([*lead, *outcome.results])],
    )
    return section | {
        "answer": conclusions.answer(outcome),
        "subject": Subject.of(first).text(units=True),
        "table": _table(_headline(outcome, lead[0])),
        "leading": fits[: len(lead)],
        "fits": fits,
        "cautions": _cautions(task, outcome, lead),
        "pictures": [picture for picture in outcome.pictures if not picture.is_check],
        "check_pictures": [picture for picture in outcome.pictures if picture.is_check],
        "left_out_text": summary.brief(unused),
        "left_out": _table(pd.DataFrame(unused).fillna("")) if unused else None,
        "read": None if (read := read_cells(outcome.problem)) is None else _table(read),
        "read_legend": LEGEND,
        "source": outcome.problem.attrs.get("source"),
    }


def _headline(outcome: Outcome, name: str) -> pd.DataFrame:
    result = outcome.results[name]
    changes = outcome.changes_of(name)
    if changes and "region" not in result.dims and not is_split(result):
        cells = summary.change_cells(changes[0])
        return cells.drop(columns=[column for column in cells if column.startswith("sd ")])
    return summary.result_cells(result)


def _cautions(task: Task, outcome: Outcome, lead: list[str]) -> list[str]:
    """Those of the leading fits, and about the data, which qualify the answer as much."""

    def notes(name: str) -> list[str]:
        found = [json.loads(change.attrs["warnings"]) for change in outcome.changes_of(name)]
        return list(itertools.chain(verdicts.cautions(outcome.results[name]), *found))

    cautions = chance_detections(outcome.results[lead[0]])
    for name in lead:
        for note in notes(name):
            is_general = all(note in notes(other) for other in lead)
            cautions.append(note if is_general else f"In the fit “{outcome.labels[name]}”: {note}")
    of_fits = {note for name in outcome.results for note in notes(name)}
    cautions += [w for w in task.warnings if w not in of_fits and not w.startswith("Left out")]
    return list(dict.fromkeys(cautions))


def _fit(outcome: Outcome, name: str) -> dict[str, object]:
    result, changes = outcome.results[name], outcome.changes_of(name)
    about = [
        outcome.labels[name],
        *words.with_capitals(tidy(result, []))["method"].unique(),
    ]
    about += [words.calibration_text(result), words.multiplier_text(result)]
    about += filter(None, [words.centre_text(result)])
    counts = json.loads(result.attrs["models_used"])
    runs = [
        f"{sum(own.values())} {ensemble}" for ensemble, own in counts.items() if ensemble != CONTROL
    ]
    paragraph, references = methods_text(outcome, name)
    scope = [words.scope_text(ds) for ds in changes or [result]]
    return {
        "label": outcome.labels[name],
        "title": ", ".join(dict.fromkeys(about)),
        "quantity": changes and words.quantity_text(changes[0]),
        "table": _table(summary.result_cells(result)),
        "changes": [
            (
                f"{words.change_name(ds)}, {words.quantity_text(ds)}",
                _table(summary.change_cells(ds)),
            )
            for ds in changes
        ],
        "assumption": next(
            (ds.attrs["assumption"] for ds in changes if "assumption" in ds.attrs), ""
        ),
        "detections": conclusions.detections(result),
        "notes": [*chance_detections(result), summary.facts(result), *verdicts.cautions(result)],
        "scope": " ".join(dict.fromkeys(itertools.chain(*scope))),
        "residual": conclusions.residual_check(result),
        "validations": [
            _validation(own[name]) for own in outcome.validations.values() if name in own
        ],
        "runs": f"Runs: {words.joined(runs)}." if runs else "",
        "models": _table(model_cells(counts)) if counts else None,
        "control_models": sorted(counts.get(CONTROL, ()), key=str.lower),
        "methods": paragraph,
        "references": references,
    }


def _validation(scores: xr.Dataset) -> dict[str, object]:
    what = {"noise": "control runs", "responses": "forced runs", "projections": "scenario runs"}
    return {
        "what": what[scores.attrs["test"]],
        "coverage": coverage_range(scores),
        "title": validation_title(scores),
        "table": _table(validation_cells(scores)),
        "notes": validation_notes(scores),
    }


def _table(cells: pd.DataFrame) -> dict[str, object]:
    """Without the labels that every row shares, which the text around it gives."""
    cells = cells.drop(
        columns=[d for d in CASE_DIMS if d in cells and cells[d].nunique() == 1 and d != "model"]
    )
    return {"header": list(cells.columns), "rows": cells.to_numpy(str).tolist()}
