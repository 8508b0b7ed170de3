"""Leave-one-model-out: how often the intervals hold the truth on the user's own control runs."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.core.estimator import fit_sample
from xr_sof.core.holdout import trials
from xr_sof.core.options import Options, is_count, options_by_method
from xr_sof.core.sample import Sample
from xr_sof.core.scores import score
from xr_sof.errors import DataError, OptionError
from xr_sof.execution import track
from xr_sof.problem.cutting import Cases
from xr_sof.problem.loading import load
from xr_sof.result.labelling import Fits, place

TEST_LEVEL = 0.05
_LONG_NAMES = {
    "coverage": "share of intervals that hold the truth",
    "coverage_error": "Monte Carlo standard error of the coverage",
    "bias": "mean error of the scaling factor",
    "rmse": "root mean square error of the scaling factor",
    "length": "mean length of the bounded intervals",
    "unbounded": "share of intervals that are unbounded",
    "model_coverage": "coverage with this model held out",
    "n_trials": "number of trials",
    "p_level_rejected": "share of true models that p_level rejects at 5%",
    "p_shape_rejected": "share of true models that p_shape rejects at 5%",
}


def validate(
    problem: xr.Dataset,
    *,
    seed: int = 0,
    repeats: int = 1,
    region: Any = None,
    period: Any = None,
    progress: bool = True,
    **options: Any,
) -> xr.Dataset:
    """Fit pseudo-observations whose scaling factors are 1, holding out one model at a time.

    Each control block in turn is the observed noise. The weights and the variance come from the
    other climate models' blocks, less a twentieth of them, which gives the fingerprints noise.

    Args:
        problem: A reduced problem with `source_id(block)` from two or more models.
        seed: For the fingerprints' noise.
        repeats: Trials per block, each with new noise in the fingerprints.
        region: As for `fit_problem`.
        period: As for `fit_problem`.
        progress: Show progress bars.
        **options: The estimator options of `fit_problem`.

    Returns:
        By forcing: `coverage` and its `coverage_error`, `bias`, `rmse`, `length`, the share
        `unbounded`, and `model_coverage`. Also how often each residual test rejects at 5%.
    """
    if not (is_count(seed) and is_count(repeats) and repeats > 0):
        raise OptionError(
            f"seed={seed!r} must be a whole number from 0, repeats={repeats!r} from 1."
        )
    methods, methods_listed = options_by_method(options)
    cases = Cases(problem, region, period)
    load(cases, methods[0], progress)
    fits = Fits(cases, methods, methods_listed)
    labels = cases.problem.variables.get("source_id")
    models = np.unique([] if labels is None else labels.values.astype(str))

    rows = []
    for settings in methods:
        for case, where in zip(cases, cases.where(), strict=True):
            prefix = place({"method": settings.method, **where}, fits.dims)
            sample = case.sample(settings)
            held_out = trials(sample, settings, seed=seed, repeats=repeats)
            held_out = track(
                held_out, repeats * len(sample.control), f"Validating {prefix}", progress
            )
            try:
                rows.append(_scores(sample, settings, held_out, models))
            except DataError as error:
                raise DataError(f"{prefix}With one model held out: {error}") from None
    variables = {}
    for name, long_name in _LONG_NAMES.items():
        dims = ("source_id", "forcing")[2 - np.ndim(rows[0][name]) :]
        variables[name] = fits.variable([row[name] for row in rows], dims, long_name=long_name)
    attrs = fits.attributes("validation") | {"seed": seed, "repeats": repeats}
    return xr.Dataset(variables, fits.coordinates() | {"source_id": models}, attrs)


def _scores(sample: Sample, options: Options, held_out: Any, models: Array) -> dict[str, Any]:
    blocks, intervals, tests = [], [], []
    for block, trial in held_out:
        fit = fit_sample(trial, options)
        blocks.append(block)
        intervals.append((fit.beta, fit.lower, fit.upper))
        tests.append((fit.p_level, fit.p_shape))
    by_part: Array = np.array(intervals).swapaxes(0, 1)
    model: Array = np.asarray(sample.models)[blocks]
    absent = np.full(len(sample.names), np.nan)
    by_model = [score(by_part[:, model == m])["coverage"] if m in model else absent for m in models]
    p_values = np.array(tests)
    rejected = np.where(np.isnan(p_values), np.nan, p_values <= TEST_LEVEL).mean(0)
    return score(by_part, model) | {
        "model_coverage": np.array(by_model),
        "n_trials": len(blocks),
        "p_level_rejected": rejected[0],
        "p_shape_rejected": rejected[1],
    }
