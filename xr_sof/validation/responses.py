"""The imperfect-model test: a held-out model's all-forcing run plays the observations.

It follows Gillett et al. (2021), "Constraining human contributions to observed warming since the
pre-industrial period".
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.attribution.change import target_coordinates
from xr_sof.attribution.evidence import Evidence
from xr_sof.attribution.uncertainty import attribute, change_of, rows_of
from xr_sof.attribution.years import Change, quantity_text
from xr_sof.core.intervals import quantile
from xr_sof.core.options import Options
from xr_sof.core.scores import coverage_error
from xr_sof.errors import DataError, listing
from xr_sof.execution import track
from xr_sof.formats import to_json
from xr_sof.problem.cutting import Cases
from xr_sof.problem.regression import Case
from xr_sof.problem.run_weights import Ensembles, weighted_sums
from xr_sof.problem.series import Series, series_of
from xr_sof.reduce.options import Combination
from xr_sof.result.fitting import fit_case
from xr_sof.result.labelling import Fits, place

MOST_RUNS = 3  # of one model, so that none outweighs the others
_LONG_NAMES = {
    "coverage": "share of intervals that hold the truth",
    "coverage_error": "Monte Carlo standard error of the coverage",
    "bias": "mean error of the change",
    "true_error": "root mean square error, less the sampling error of the truth",
    "claimed_error": "root mean square of the standard errors",
    "unbounded": "share of intervals that are unbounded",
}
_BY_MODEL = ("coverage", "true_error", "claimed_error")


class Question(NamedTuple):
    changes: dict[str, Change]
    listed: bool
    sums: Combination | None
    area: str
    uncertainty: str


class Trials(NamedTuple):
    """Each is (trial, target, row of forcings)."""

    error: Array
    truth_variance: Array
    claimed_variance: Array
    covered: Array

    def scores(self, model: Array) -> dict[str, Array]:
        bounded = np.isfinite(self.claimed_variance)
        count = np.where(bounded.any(0), bounded.sum(0), np.nan)

        def mean(values: Array) -> Array:
            return np.where(bounded, values, 0).sum(0) / count

        return {
            "coverage": self.covered.mean(0),
            "coverage_error": coverage_error(self.covered, model),
            "bias": mean(self.error),
            "true_error": np.sqrt(np.maximum(mean(self.error**2 - self.truth_variance), 0)),
            "claimed_error": np.sqrt(mean(self.claimed_variance)),
            "unbounded": 1 - bounded.mean(0),
        }


def held_out_responses(
    cases: Cases, fits: Fits, methods: list[Options], question: Question, progress: bool
) -> xr.Dataset:
    names, rows = rows_of(cases.forcings, question.sums)
    players = [_players(case) for case in cases]
    models = sorted({model for own in players for model, _ in own})
    lacking: dict[str, str] = {}
    by_case = []
    for case, where, own in zip(cases, cases.where(), players, strict=True):
        prefix, model = place(where, cases.dims), np.array([name for name, _ in own])
        outcomes = []
        for name, run in track(own, len(own), f"Validating {prefix}", progress):
            try:
                outcomes.append(_trial(case, name, run, methods, question, rows, lacking))
            except DataError as error:
                raise DataError(f"{prefix}With {name} held out: {error}") from None
        # (method, field of Trials, trial, target, row)
        by_method = np.array(outcomes).transpose(1, 3, 0, 2, 4)
        by_case.append([_scores(Trials(*fields), model, models) for fields in by_method])
    scores = [of_case[index] for index in range(len(methods)) for of_case in by_case]

    units = cases.problem["obs"].attrs.get("units", "")
    if next(iter(question.changes.values())).target is None:
        units = f"{units} per decade".strip()
    variables = {"n_trials": fits.variable([len(own) for own in players] * len(methods), [])}
    for name in scores[0]:
        plain = name.removeprefix("model_")
        dims = ("target", "forcing") if name == plain else ("source_id", "target", "forcing")
        attrs = {"units": units} if plain in ("bias", "true_error", "claimed_error") else {}
        variable = fits.variable(
            [own[name] for own in scores], dims, long_name=_LONG_NAMES[plain], **attrs
        )
        variables[name] = variable if question.listed else variable.isel(target=0)
    coords = fits.coordinates() | {"forcing": names, "source_id": models}
    coords |= target_coordinates(question.changes, question.listed)
    quantity = quantity_text(question.changes, question.listed, {case.span() for case in cases})
    return xr.Dataset(
        variables,
        coords,
        {"quantity": quantity, "area": question.area, "lacking": to_json(lacking)},
    )


def _players(case: Case) -> list[tuple[str, int]]:
    """The models to hold out, each with a run that plays the observations."""
    ensembles = case.ensembles()
    if ensembles is None or not case.has("source_id") or case.structure.years is None:
        raise DataError(
            "test='responses' needs a problem with years, and with single runs and control blocks "
            "that name their model. Reduce runs that have a source_id."
        )
    everything = _all_forcing(ensembles, case.structure.forcings)
    players = []
    for model in ensembles.complete_models():
        runs = ensembles.runs_of(model, everything).tolist()
        if len(runs) > 1:  # the truth needs another
            players += [(model, run) for run in runs[:MOST_RUNS]]
    if not players:
        raise DataError(
            f"test='responses' needs a model with every experiment and two or more runs of "
            f"{everything!r}. Add members."
        )
    return players


def _all_forcing(ensembles: Ensembles, forcings: list[str]) -> str:
    totals = {name: own.sum() for name, own in ensembles.terms().items() if abs(own.sum()) > 1e-9}
    if len(totals) != 1 or not np.isclose(sum(totals.values()), 1):
        raise DataError(
            f"test='responses' needs all-forcing runs, but {listing(forcings)} do not add up to "
            "one ensemble. Reduce historical runs too, with combine={'ANT': {'ALL': 1, 'NAT': -1}, "
            "'NAT': ['NAT']} or the like."
        )
    return next(iter(totals))


def _trial(
    case: Case,
    model: str,
    run: int,
    methods: list[Options],
    question: Question,
    rows: Array,
    lacking: dict[str, str],
) -> Array:
    """(method, target, field of Trials, row). Notes in `lacking` what the intervals lack."""
    trial, ensembles, everyone = (
        replace(case, without=model, observed_run=run),
        case.ensembles(),
        series_of(case),
    )
    assert ensembles is not None and everyone.members is not None
    own = rows @ ensembles.of_model(model, omitted_run=run)
    options = methods[0]
    coverage = 1 - (1 - options.level) / (rows.shape[1] if options.bonferroni else 1)
    outcome = np.empty((len(methods), len(question.changes), len(Trials._fields), len(rows)))
    for method, fit in enumerate(fit_case(trial, methods)):
        evidence = Evidence.of_fit(fit, trial)
        for target, change in enumerate(question.changes.values()):
            weights = evidence.timeline.weights(change, question.area, [])
            found = attribute(evidence, weights, rows, coverage, question.uncertainty)
            error = found.change - change_of(weighted_sums(own, everyone.members), weights)
            if np.isnan(error).any():
                raise DataError("The runs lack a time mean of these years. Reduce them again.")
            of_truth = (own**2).sum(1) * _noise_variance(case, everyone, model, run, weights)
            allowed = np.hypot(found.half_width, quantile(coverage, np.inf) * np.sqrt(of_truth))
            outcome[method, target] = error, of_truth, found.variance, np.abs(error) <= allowed
            if np.isfinite(found.variance).all():
                lacking |= {
                    part: why for part, why in found.lacking.items() if part != "observations"
                }
    return outcome


def _noise_variance(case: Case, series: Series, model: str, run: int, weights: Array) -> float:
    """Of one run's change in this model, from its control blocks and the spread of its members.

    Models differ manyfold in this, so the mean over all serves only where these are too few.
    """
    ensembles, noise = case.ensembles(), change_of(series.control, weights)
    assert ensembles is not None and series.members is not None
    own = noise[case.get("source_id", "block")[case.used_blocks()] == model]
    squares, dof = np.sum(own**2), len(own)
    for ensemble in ensembles.terms():
        runs = np.setdiff1d(ensembles.runs_of(model, ensemble), run)
        squares += len(runs) * change_of(series.members[runs], weights).var()
        dof += len(runs) - 1
    return float(squares / dof if dof >= 3 else np.mean(noise**2))


def _scores(trials: Trials, model: Array, models: list[str]) -> dict[str, Array]:
    scores = trials.scores(model)
    for name in _BY_MODEL:
        scores[f"model_{name}"] = np.full((len(models), *scores[name].shape), np.nan)
    for index, name in enumerate(models):
        if (own := model == name).any():
            of_model = Trials(*(field[own] for field in trials)).scores(model[own])
            for score in _BY_MODEL:
                scores[f"model_{score}"][index] = of_model[score]
    return scores
