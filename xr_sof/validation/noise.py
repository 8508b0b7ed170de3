"""Leave-one-model-out: how often the intervals hold the truth on the user's own control runs."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.core.estimator import Estimate, fit_methods
from xr_sof.core.holdout import trials
from xr_sof.core.options import Multipliers, Options, is_count, options_by_method
from xr_sof.core.sample import Sample
from xr_sof.core.scores import score
from xr_sof.errors import DataError, OptionError, known_keywords
from xr_sof.execution import track
from xr_sof.formats import to_json
from xr_sof.problem.cutting import Cases
from xr_sof.problem.loading import load
from xr_sof.problem.run_record import warnings_of
from xr_sof.reduce.options import Periods
from xr_sof.result.labelling import Fits, place

TEST_LEVEL = 0.05
_DIMS = {0: (), 1: ("forcing",), 2: ("source_id", "forcing")}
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


@known_keywords
def validate(
    problem: xr.Dataset,
    *,
    seed: int = 0,
    repeats: int = 1,
    region: str | Sequence[str] | None = None,
    period: Periods | None = None,
    method: str | Sequence[str] = "sof",
    calibrate: bool = True,
    multipliers: Multipliers = "estimate",
    alpha: float | None = None,
    level: float = 0.9,
    bonferroni: bool = False,
    n_spikes: int | str = "auto",
    max_spikes: int = 10,
    progress: bool = True,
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
        method: This and the options up to `max_spikes` are those of `fit_problem`.
        progress: Show progress bars.

    Returns:
        By forcing: `coverage` and its `coverage_error`, `bias`, `rmse`, `length`, the share
        `unbounded`, and `model_coverage`. Also how often each residual test rejects at 5%.

    Examples:
        >>> problem = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"])
        >>> xr_sof.validate(problem, calibrate=False, progress=False)["coverage"].dims
        ('forcing',)
    """
    methods, methods_listed = options_by_method(locals())
    if not (is_count(seed) and is_count(repeats) and repeats > 0):
        raise OptionError(
            f"seed={seed!r} must be a whole number from 0, repeats={repeats!r} from 1."
        )
    cases = Cases(problem, region, period)
    load(cases, methods[0], progress)
    fits = Fits(cases, methods, methods_listed)
    labels = cases.problem.variables.get("source_id")
    models = np.unique([] if labels is None else labels.values.astype(str))

    by_case = []
    for case, where in zip(cases, cases.where(), strict=True):
        prefix, sample = place(where, cases.dims), case.sample(methods[0])
        held_out = trials(sample, methods[0], seed=seed, repeats=repeats)
        held_out = track(held_out, repeats * len(sample.control), f"Validating {prefix}", progress)
        try:
            by_case.append(_scores_by_method(sample, methods, held_out, models))
        except DataError as error:
            raise DataError(f"{prefix}With one model held out: {error}") from None
    rows = [of_case[index] for index in range(len(methods)) for of_case in by_case]
    variables = {}
    for name, long_name in _LONG_NAMES.items():
        dims = _DIMS[np.ndim(rows[0][name])]
        variables[name] = fits.variable([row[name] for row in rows], dims, long_name=long_name)
    attrs = fits.attributes("validation") | {"seed": seed, "repeats": repeats}
    attrs["warnings"] = to_json(warnings_of(cases.problem))
    return xr.Dataset(variables, fits.coordinates() | {"source_id": models}, attrs)


def _scores_by_method(
    sample: Sample, methods: list[Options], held_out: Iterable[tuple[int, Sample]], models: Array
) -> list[dict[str, Array]]:
    blocks, fits = [], []
    for block, trial in held_out:
        blocks.append(block)
        # A trial's residual is as long as the problem, and no score needs it.
        fits.append([replace(fit, residual=np.empty(0)) for fit in fit_methods(trial, methods)])
    model = np.asarray(sample.models)[blocks]
    return [_scores(of_method, model, models) for of_method in zip(*fits, strict=True)]


def _scores(fits: Sequence[Estimate], model: Array, models: Array) -> dict[str, Array]:
    """`model` is that of each trial."""
    intervals = np.array([(fit.beta, fit.lower, fit.upper) for fit in fits]).swapaxes(0, 1)
    by_model = np.full((len(models), intervals.shape[-1]), np.nan)
    for index, name in enumerate(models):
        if name in model:
            by_model[index] = score(intervals[:, model == name])["coverage"]
    p_values = np.array([(fit.p_level, fit.p_shape) for fit in fits])
    rejected = np.where(np.isnan(p_values), np.nan, p_values <= TEST_LEVEL).mean(0)
    return score(intervals, model) | {
        "model_coverage": by_model,
        "n_trials": np.array(len(fits)),
        "p_level_rejected": rejected[0],
        "p_shape_rejected": rejected[1],
    }
