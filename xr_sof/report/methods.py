"""A paragraph for a paper's methods, made from the options of a fit, and what it cites."""

from __future__ import annotations

import json
from pathlib import Path

import numpy as np
import xarray as xr

from xr_sof.attribution.question import ASSUMPTION, CONSTRAINED
from xr_sof.attribution.uncertainty import PARTS, PARTS_OF
from xr_sof.cf.runs import UNCOVERED_KEY
from xr_sof.reduce.screening import CONTROL
from xr_sof.reduce.signals import terms_of
from xr_sof.report.outcome import Outcome
from xr_sof.result.tidy import by_names, is_split
from xr_sof.summary import words
from xr_sof.summary.problems import CONTROLS, runs_text
from xr_sof.summary.subject import Subject

REFERENCES = {
    "Li and Li": "Haoran Li and Yan Li, “Fingerprint Analysis for Climate Change Detection and "
    "Attribution under a Latent Factor Model”.",
    "Kritchman and Nadler": "Kritchman and Nadler (2008), for the number of spikes.",
    "Passemier": "Passemier, Li and Yao (2017), for the number of spikes.",
    "Gillett et al.": "Gillett et al. (2021), for the imperfect-model test.",
    "Ribes": "Ribes, Qasmi and Gillett (2021), for the constrained change.",
    "HadCRUT": "Morice et al. (2021), for HadCRUT5.",
}
_METHODS = {
    "sof": "spiked optimal fingerprinting",
    "eof": "optimal fingerprinting with uncorrected leading eigenvectors",
    "rof": "regularised optimal fingerprinting",
    "auto": "whichever of spiked and regularised optimal fingerprinting had the "
    "smaller held-out variance",
    "ols": "generalised least squares with spiked weights, taking the responses as exact",
}


def methods_text(outcome: Outcome, name: str) -> tuple[str, list[str]]:
    result = outcome.results[name]
    sentences = [*_data(outcome.problem, result), *_estimator(result)]
    if name in outcome.changes:
        sentences += _changes(outcome.changes[name])
    if name in outcome.projections:
        sentences += _changes(outcome.projections[name])
    sentences += [
        _test(test, own[name]) for test, own in outcome.validations.items() if name in own
    ]
    text = " ".join(filter(None, dict.fromkeys(sentences)))
    cited = [reference for key, reference in REFERENCES.items() if key in text]
    version = result.attrs["xr_sof_version"]
    return text, [
        *cited,
        f"xr-sof {version}.",
        "The makers of the observations and of each model's runs.",
    ]


def _is_gridded(problem: xr.Dataset) -> bool:
    return "lat" in problem.coords and not json.loads(problem.attrs["reduction"]).get("features")


def _range(values: xr.DataArray) -> str:
    return " to ".join(dict.fromkeys(str(int(end)) for end in (values.min(), values.max())))


def _of_made(result: xr.Dataset, name: str) -> xr.DataArray:
    return result[name].where(result["s2_z"].notnull())


def _data(problem: xr.Dataset, result: xr.Dataset) -> list[str]:
    subject, reduction = Subject.of(result), json.loads(result.attrs.get("reduction", "{}"))
    inputs, models = (
        json.loads(problem.attrs.get("inputs", "{}")),
        json.loads(result.attrs["models_used"]),
    )
    files = inputs.get("the observations", {}).get("assets") or []
    about = [
        subject.region,
        f"{subject.season} means" if subject.season else "",
        subject.years,
        *(Path(f).name for f in files[:1]),
    ]
    details = f" ({'; '.join(filter(None, about))})" if any(about) else ""
    forcings = [
        _formula(name, reduction.get("combine")) for name in result["forcing"].values.tolist()
    ]
    synthetic = "synthetic " if words.synthetic_text(result) else ""
    sentences = [
        f"We regressed {synthetic}observations of {subject.variable or 'the variable'}{details} "
        f"on the simulated responses to {words.joined(forcings)}."
    ]

    experiments = {}
    for ensemble, names in json.loads(result.attrs["runs_used"]).items():
        experiments[ensemble] = inputs.get(names[0], {}).get("experiment_id")
    runs = [
        f"{sum(own.values())} {ensemble} runs"
        + (f" ({experiments[ensemble]})" if experiments.get(ensemble) else "")
        + f" of {_models(own)}"
        for ensemble, own in models.items()
        if ensemble != CONTROL
    ]
    if runs:
        weighting = reduction.get("weighting", "model")
        names = result["forcing"].values.tolist()
        rules = weighting if isinstance(weighting, dict) else dict.fromkeys(names, weighting)
        by_run = [name for name in names if rules.get(name) == "run"]
        votes = "each run" if len(by_run) == len(forcings) else "each model"
        but = f" (each run for {words.joined(by_run)})" if 0 < len(by_run) < len(forcings) else ""
        sentences.append(
            f"The responses are means of {words.joined(runs)}, with {votes} weighted equally{but}."
        )
        for name, own in json.loads(result.attrs["models_by_forcing"]).items():
            if any(counts != models[ensemble] for ensemble, counts in own.items()):
                sentences.append(f"Of these, {name} rests on {runs_text(own)} with every term.")
    if is_split(result):
        each = words.joined([name.removeprefix("feature_") for name in by_names(result)])
        sentences.append(f"Each {each} was fitted separately.")
    if "years_per_mean" in reduction:
        size = reduction["years_per_mean"]
        sentences.append(
            (
                "Runs were regridded and masked as the observations are. "
                if _is_gridded(problem)
                else ""
            )
            + "All data were taken as anomalies from "
            + "{}-{} ".format(*reduction["baseline"])
            + f"in {size}-year means, which gives {_range(_of_made(result, 'n_features'))} values."
        )
    source = CONTROLS[result.attrs["control_kind"] or "runs"]
    if result.attrs["control_kind"] == "runs" and reduction.get("detrend"):
        source = "blocks of the linearly detrended control runs"
    of_models = f" of {_models(models[CONTROL])}" if CONTROL in models else ""
    return [
        *sentences,
        f"Internal variability was estimated from {_range(_of_made(result, 'n_blocks'))} "
        f"{source}{of_models}.",
    ]


def _models(counts: dict[str, int]) -> str:
    return "1 model" if len(counts) == 1 else f"{len(counts)} models"


def _formula(name: str, combine: dict | None) -> str:
    terms = terms_of(name, (combine or {}).get(name, name))
    parts = [
        f"{'-' if w < 0 else '+'} {'' if abs(w) == 1 else f'{abs(w):g} '}{term}"
        for term, w in terms.items()
    ]
    formula = " ".join(parts).removeprefix("+ ")
    return name if formula == name else f"{name} (= {formula})"


def _estimator(result: xr.Dataset) -> list[str]:
    options = json.loads(result.attrs["options"])
    methods = words.joined([_METHODS[name] for name in np.atleast_1d(result["method"].values)])
    sentences = [
        f"Scaling factors were estimated by {methods} (Li and Li), "
        f"with xr-sof {result.attrs['xr_sof_version']}."
    ]
    if options["method"] != ["rof"]:
        rule = {
            "auto": f"by the test of Kritchman and Nadler (2008) "
            f"at level {options['spike_level']:g}",
            "passemier": "by the criterion of Passemier, Li and Yao (2017)",
        }.get(options["n_spikes"])
        count = (
            f"chosen {rule}, up to {options['max_spikes']}"
            if rule
            else f"set to {options['n_spikes']}"
        )
        sentences.append(f"The number of spikes was {count}.")
    if options.get("centre") == "period":
        sentences.append(
            "Each place's time means were replaced by orthonormal contrasts, so the fit does not "
            "depend on the baseline."
        )
    if options["calibrate"]:
        sentences.append(
            "The data were standardised, and the variance was measured on control blocks "
            "that were held out of the weights."
        )
    multipliers = options["multipliers"]
    ratio = {"estimate": "estimated", "reused": "taken from another fit"}.get(
        str(multipliers), f"fixed at {multipliers}"
    )
    realizations = result.sizes.get("realization")
    including = (
        f", and include the spread over {realizations} realizations of the observations"
        if realizations
        else ""
    )
    if realizations and UNCOVERED_KEY in result.attrs:
        including += f", but not {result.attrs[UNCOVERED_KEY]}"
    return [
        *sentences,
        f"The ratio of simulated to observed variance was {ratio}.",
        f"Intervals are at the {words.level_text(result)} level{including}.",
    ]


def _changes(change: xr.Dataset) -> list[str]:
    sentences, name = [], words.change_name(change)
    area = "the whole region" if change.attrs["area"] == "region" else "the observed area"
    for approach, own in words.by_approach(change).items():
        lacking = words.lacking_parts(own, approach)
        covered = words.joined([PARTS[part] for part in PARTS_OF[approach] if part not in lacking])
        but = f", but not {' or '.join(PARTS[part] for part in lacking)}" if lacking else ""
        what = f"{name} is the scaling factor times the simulated change over {area}"
        if approach == CONSTRAINED:
            what = (
                f"The constrained {name.lower()} is the models' own change "
                f"over {area}, conditioned on the observed time means of the area mean (after "
                "Ribes, Qasmi and Gillett 2021), with its error measured by leaving out each "
                "family of models"
            )
        sentences.append(f"{what}; its interval covers the uncertainty from {covered}{but}.")
        sentences += [ASSUMPTION] if approach == CONSTRAINED else []
    return sentences


def _test(test: str, scores: xr.Dataset) -> str:
    if test == "noise":
        return (
            "With each model's variability held out in turn, the scaling factors' intervals held "
            f"the truth in {coverage_range(scores)}% of trials, with one vote a model."
        )
    shares = [
        f"{coverage_range(own)}%" + (f" ({name})" if "approaches" in scores.attrs else "")
        for name, own in words.by_approach(scores).items()
    ]
    return (
        "In an imperfect-model test (Gillett et al. 2021), the intervals of "
        f"{words.change_name(scores).lower()} held the truth in {words.joined(shares)} of "
        f"{_range(scores['n_trials'])} trials, with one vote a model."
    )


def coverage_range(scores: xr.Dataset) -> str:
    return _range((100 * scores["mean_coverage"]).round())
