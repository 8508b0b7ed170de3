"""The imperfect-model test: a held-out model's all-forcing run plays the observations.

It follows Gillett et al. (2021), "Constraining human contributions to observed warming since the
pre-industrial period".
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xr_sof.arrays import Array
from xr_sof.attribution.approaches import approach_to
from xr_sof.attribution.question import CONSTRAINED, Question
from xr_sof.attribution.uncertainty import change_of
from xr_sof.core.intervals import quantile
from xr_sof.core.options import Options
from xr_sof.core.scores import coverage_error, mean_coverage
from xr_sof.errors import DataError, listing
from xr_sof.problem.case import Case, Fields
from xr_sof.problem.labels import Labels, prefix
from xr_sof.problem.reading import Problem
from xr_sof.problem.run_weights import weighted_sums
from xr_sof.progress import track
from xr_sof.result.fitting import result_of
from xr_sof.result.reading import read_fits
from xr_sof.result.verdicts import intended_coverage

MOST_RUNS = 3  # of one model, so that none outweighs the others
Scores = dict[str, Array]


class Trials(NamedTuple):
    """Each is (trial, approach, target, row of forcings)."""

    error: Array
    unconstrained_error: Array  # of the other models' mean
    truth_variance: Array
    claimed_variance: Array
    covered: Array

    def scores(self, model: Array) -> Scores:
        bounded = np.isfinite(self.claimed_variance)
        count = np.where(bounded.any(0), bounded.sum(0), np.nan)

        def mean(values: Array) -> Array:
            return np.where(bounded, values, 0).sum(0) / count

        return {
            "coverage": self.covered.mean(0),
            "coverage_error": coverage_error(self.covered, model),
            **mean_coverage(self.covered, model),
            "bias": mean(self.error),
            "true_error": np.sqrt(np.maximum(mean(self.error**2 - self.truth_variance), 0)),
            "rmse": np.sqrt(mean(self.error**2)),
            "unconstrained_error": np.sqrt(
                np.maximum(mean(self.unconstrained_error**2 - self.truth_variance), 0)
            ),
            "claimed_error": np.sqrt(mean(self.claimed_variance)),
            "unbounded": 1 - bounded.mean(0),
        }


def held_out_responses(
    problem: Problem, methods: list[Options], question: Question, progress: bool
) -> tuple[list[list[Scores]], list[str], dict[str, str]]:
    """The scores by case and method, the models that were held out, and what intervals lack."""
    players = [_players(case, methods[0].calibrate, question) for case in problem.cases]
    model = [case.runs.model[own] for case, own in zip(problem.cases, players, strict=True)]
    models, lacking, by_case = sorted(set(np.concatenate(model).tolist())), dict[str, str](), []
    for index, (case, place) in enumerate(zip(problem.cases, problem.labels.places(), strict=True)):
        outcomes, runs = [], players[index]
        for run in track(runs, len(runs), f"Validating {prefix(place)}", progress):
            try:
                outcomes.append(
                    [
                        _trial(problem, case, run, methods, question, name, lacking)
                        for name in question.approaches
                    ]
                )
            except DataError as error:
                held = case.runs.model[run]
                family = (
                    " (with its family, where constrained)"
                    if CONSTRAINED in question.approaches
                    else ""
                )
                raise DataError(f"{prefix(place)}With {held} held out{family}: {error}") from None
        # (method, field of Trials, trial, approach, target, row)
        by_method: Array = np.array(outcomes).transpose(2, 4, 0, 1, 3, 5)
        by_case.append([_scores(Trials(*fields), model[index], models) for fields in by_method])
    return by_case, models, lacking


def bystanders(problem: Problem, players: list[str]) -> list[str]:
    """A warning of models that shape the claimed error but not the true one."""
    complete = {model for case in problem.cases for model in case.runs.complete_models()}
    if not (others := sorted(complete - set(players))):
        return []
    return [
        f"{listing(others)} cannot play the observations, which takes two single all-forcing runs. "
        "They still count in the claimed error, so that may exceed the true error of the others."
    ]


def _players(case: Case, calibrate: bool, question: Question) -> list[int]:
    """The runs that play the observations."""
    runs, test = case.runs, "projections" if question.is_projection else "responses"
    if not (runs.give_fingerprints and any(runs.model) and any(case.blocks.model) and case.steps):
        raise DataError(
            f"test={test!r} needs a problem with years, and with single runs and control blocks "
            "that name their model; its fingerprints must still be the sums of those runs. Reduce "
            "runs that have a source_id."
        )
    totals = {name: own.sum() for name, own in runs.terms().items() if abs(own.sum()) > 1e-6}
    if len(totals) != 1 or not np.isclose(sum(totals.values()), 1):
        raise DataError(
            f"test={test!r} needs all-forcing runs, but {listing(case.forcings)} do not add up "
            "to one ensemble. Reduce historical runs too, with combine={'ANT': {'ALL': 1, "
            "'NAT': -1}, 'NAT': ['NAT']} or the like."
        )
    (everything,), players = totals, []
    for model in runs.complete_models():
        own = runs.runs_of(model, everything)
        # The truth needs another run, unless its years are later than those that are observed.
        if len(own) > 1 or question.is_projection:
            singles = own[runs.size[own] == 1]  # a mean has too little noise to play
            if calibrate and len(singles) > MOST_RUNS:
                singles = _spread_out(case, singles)
            players += singles[:MOST_RUNS].tolist()
    if not players:
        raise DataError(
            f"test={test!r} needs a model with every experiment and two or more runs of "
            f"{everything!r}. Add members."
        )
    return players


def _spread_out(case: Case, runs: Array) -> Array:
    """Those at even quantiles of the distance from their mean, whatever their order."""
    values = case.shapes(case.means.members[runs])
    order = np.argsort(((values - values.mean(0)) ** 2).sum(1))
    return runs[order[(2 * np.arange(MOST_RUNS) + 1) * len(runs) // (2 * MOST_RUNS)]]


def _trial(
    problem: Problem,
    case: Case,
    run: int,
    methods: list[Options],
    question: Question,
    name: str,
    lacking: dict[str, str],
) -> Array:
    """(method, target, field of Trials, row). The fit is written and read as a user's is."""
    model = case.runs.model[run]
    relatives = _relatives(case, model, question) if name == CONSTRAINED else []
    played = case.played_by(run, relatives)
    result = result_of(replace(problem, cases=[played], labels=Labels()), methods)
    coverage, rows = intended_coverage(result), question.rows(case.forcings)[1]
    is_alone = len(case.runs.runs_of(model, case.runs.ensemble[run])) == 1
    everyone, own = case.series(), rows @ case.runs.of_model(model, -1 if is_alone else run)
    truth = weighted_sums(own, everyone.members)
    outcome = np.empty((len(methods), len(question.changes), len(Trials._fields), len(rows)))
    for method, fit in enumerate(read_fits(result).fits):
        approach = approach_to(fit, name, question, coverage)
        for target, change in enumerate(question.changes.values()):
            weights = question.weights(fit, change, [])
            found, true = approach.change(weights, rows), change_of(truth, weights)
            if np.isnan(error := found.change - true).any():
                raise DataError("The runs lack a time mean of these years. Reduce them again.")
            of_truth = (own**2 / case.runs.size).sum(1) * _noise_variance(
                case, everyone, run, weights
            )
            allowed = np.hypot(found.half_width, quantile(coverage, np.inf) * np.sqrt(of_truth))
            outcome[method, target] = Trials(
                error, found.simulated - true, of_truth, found.variance, np.abs(error) <= allowed
            )
            if np.isfinite(found.variance).all():
                lacking |= found.lacking
    lacking.pop("observations", None)
    return outcome


def _relatives(case: Case, model: str, question: Question) -> list[str]:
    family, models = (
        question.families.name,
        {*case.runs.model.tolist(), *case.blocks.model.tolist()},
    )
    return sorted(other for other in models if family(other) == family(model))


def _noise_variance(case: Case, series: Fields, run: int, weights: Array) -> float:
    """Of one run's change in its model, from its control blocks and the spread of its members.

    Models differ manyfold in this, so the mean over all serves only where these are too few.
    Control runs do not reach the years of a projection, which leaves the members.
    """
    runs, of_members = case.runs, change_of(series.members, weights)

    def spread(models: list[str]) -> tuple[float, int]:
        groups = [np.setdiff1d(runs.runs_of(m, name), run) for m in models for name in runs.terms()]
        squares, dof = runs.spread(of_members, [group for group in groups if len(group)])
        return float(squares), dof

    model, noise = runs.model[run], change_of(series.control, weights)
    own = noise[(case.blocks.model[case.blocks.used] == model) & ~np.isnan(noise)]
    squares, dof = spread([model])
    if dof + len(own) >= 3:
        return float((squares + np.sum(own**2)) / (dof + len(own)))
    if not np.isnan(noise).any():
        return float(np.mean(noise**2))
    squares, dof = spread(runs.models())
    return squares / max(dof, 1)


def _scores(trials: Trials, model: Array, models: list[str]) -> Scores:
    scores = {"n_trials": np.array(len(model)), **trials.scores(model)}
    for score in ("coverage", "true_error", "claimed_error", "unconstrained_error"):
        by_model = scores[f"model_{score}"] = np.full((len(models), *scores[score].shape), np.nan)
        for index, name in enumerate(models):
            if (own := model == name).any():
                by_model[index] = Trials(*(field[own] for field in trials)).scores(model[own])[
                    score
                ]
    return scores
