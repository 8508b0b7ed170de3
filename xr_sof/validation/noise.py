"""The test of the scaling factors' intervals, on the control blocks of each held-out model."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from xr_sof.arrays import Array
from xr_sof.core.estimator import Estimate, fit_methods
from xr_sof.core.exactness import are_smooth
from xr_sof.core.holdout import trials
from xr_sof.core.options import Options
from xr_sof.core.sample import Sample
from xr_sof.core.scores import mean_coverage, score
from xr_sof.errors import DataError
from xr_sof.problem.labels import prefix
from xr_sof.problem.reading import Problem
from xr_sof.progress import track

TEST_LEVEL = 0.05


def held_out_noise(
    problem: Problem, methods: list[Options], seed: int, repeats: int, progress: bool
) -> tuple[list[list[dict[str, Array]]], list[str]]:
    """The scores by case and method, and the models that were held out."""
    models, by_case = np.unique(np.concatenate([case.blocks.model for case in problem.cases])), []
    for case, place in zip(problem.cases, map(prefix, problem.labels.places()), strict=True):
        sample = case.sample(methods[0])
        held_out = trials(sample, methods[0], seed=seed, repeats=repeats)
        held_out = track(held_out, repeats * len(sample.control), f"Validating {place}", progress)
        try:
            by_case.append(_scores_by_method(sample, methods, held_out, models))
        except DataError as error:
            raise DataError(f"{place}With one model held out: {error}") from None
    return by_case, models.tolist()


def _scores_by_method(
    sample: Sample, methods: list[Options], held_out: Iterable[tuple[int, Sample]], models: Array
) -> list[dict[str, Array]]:
    blocks, fits, smooth = [], [], are_smooth(sample)
    exact = [i for i, options in enumerate(methods) if options.method == "ols" and smooth.any()]
    for block, trial in held_out:
        blocks.append(block)
        fitted = fit_methods(trial, methods)
        for index in exact:  # a response without noise must not be given any
            fitted[index] = fit_methods(
                replace(trial, x=np.where(smooth, sample.x, trial.x)), [methods[index]]
            )[0]
        # A trial's residual is as long as the problem, and no score needs it.
        fits.append([replace(fit, residual=np.empty(0)) for fit, _ in fitted])
    model = np.asarray(sample.models)[blocks]
    return [_scores(of_method, model, models) for of_method in zip(*fits, strict=True)]


def _scores(fits: Sequence[Estimate], model: Array, models: Array) -> dict[str, Array]:
    """`model` is that of each trial."""
    intervals = np.array([(fit.beta, fit.lower, fit.upper) for fit in fits]).swapaxes(0, 1)
    covered = (intervals[1] <= 1) & (intervals[2] >= 1)
    p_values = np.array([(fit.p_level, fit.p_shape) for fit in fits])
    rejected = np.where(np.isnan(p_values), np.nan, p_values <= TEST_LEVEL)

    def by_model(values: Array) -> Array:
        blank = np.full(values.shape[1:], np.nan)
        return np.array([values[model == n].mean(0) if n in model else blank for n in models])

    return {
        **score(intervals, model),
        **mean_coverage(covered, model),
        "model_coverage": by_model(covered),
        "n_trials": np.array(len(fits)),
        "p_level_rejected": rejected[:, 0].mean(),
        "p_shape_rejected": rejected[:, 1].mean(),
        "model_p_level_rejected": by_model(rejected[:, 0]),
        "model_p_shape_rejected": by_model(rejected[:, 1]),
    }
