"""Testing the intervals on a problem's own runs, with each climate model held out in turn."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xr_sof.attribution.uncertainty import check_choices
from xr_sof.attribution.years import Span, Targets, named_changes
from xr_sof.core.options import Multipliers, is_count, options_by_method
from xr_sof.errors import OptionError, known_keywords, unknown
from xr_sof.formats import to_json
from xr_sof.problem.cutting import Cases
from xr_sof.problem.loading import load
from xr_sof.problem.run_record import warnings_of
from xr_sof.reduce.options import Combination, Periods
from xr_sof.result.labelling import Fits, with_estimator
from xr_sof.validation.noise import held_out_noise
from xr_sof.validation.responses import Question, held_out_responses

TESTS = ("noise", "responses")


@known_keywords
def validate(
    problem: xr.Dataset,
    *,
    test: str = "noise",
    seed: int = 0,
    repeats: int = 1,
    reference: Span | None = None,
    target: Targets | None = None,
    trend: Span | None = None,
    sums: Combination | None = None,
    area: str = "observed",
    uncertainty: str = "all",
    forcings: Sequence[str] | None = None,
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
    spike_level: float = 0.005,
    progress: bool = True,
) -> xr.Dataset:
    """How often the intervals hold the truth, holding out one climate model at a time.

    `test="noise"` tests the scaling factors. Each control block in turn is the observed noise, on
    top of the problem's own fingerprints; the weights come from the other models' blocks.

    `test="responses"` tests attributable change when the models are imperfect. Up to three of a
    model's all-forcing runs play the observations, and the truth is that model's own change.

    Args:
        problem: A reduced problem with `source_id(block)` from two or more models. For
            `"responses"`, its forcings must add up to one ensemble, as ALL - NAT and NAT do.
        test: `"noise"` or `"responses"`.
        seed: For the fingerprints' noise, in `"noise"`.
        repeats: Trials per block in `"noise"`, each with new noise in the fingerprints.
        reference: This and the options up to `uncertainty` are those of `attributable_change`.
        forcings: This and the options up to `progress` are those of `fit_problem`.
        progress: Show progress bars.

    Returns:
        By forcing: `coverage` and its `coverage_error`, `bias`, the share `unbounded`, and
        `model_coverage`. For `"noise"` also `rmse`, `length`, and how often each residual test
        rejects at 5%. For `"responses"` also `true_error` and `claimed_error`, and each by model.

    Examples:
        >>> problem = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"])
        >>> xr_sof.validate(problem, calibrate=False, progress=False)["coverage"].dims
        ('forcing',)
    """
    methods, methods_listed = options_by_method(locals())
    if test not in TESTS:
        raise OptionError(unknown("test", test, TESTS))
    if not (is_count(seed) and is_count(repeats) and repeats > 0):
        raise OptionError(
            f"seed={seed!r} must be a whole number from 0, repeats={repeats!r} from 1."
        )
    check_choices(area, uncertainty)
    question = Question(*named_changes(reference, target, trend), sums, area, uncertainty)
    if test == "noise" and question != Question(
        *named_changes(None, None, None), None, "observed", "all"
    ):
        raise OptionError(
            "Years, sums, area and uncertainty concern a change. Pass test='responses'."
        )
    cases = Cases(problem, region, period, forcings)
    load(cases, methods[0], progress)
    fits = Fits(cases, methods, methods_listed)
    if test == "noise":
        scores = held_out_noise(cases, fits, methods, seed, repeats, progress)
    else:
        scores = held_out_responses(cases, fits, methods, question, progress)
    attrs = fits.attributes("validation") | {"test": test, "seed": seed, "repeats": repeats}
    if cases.years is not None:
        spans = np.array([case.span() for case in cases] * len(methods))
        scores = scores.assign(
            first_year=fits.variable(spans[:, 0], []), last_year=fits.variable(spans[:, 1], [])
        )
    return with_estimator(scores).assign_attrs(attrs, warnings=to_json(warnings_of(cases.problem)))
