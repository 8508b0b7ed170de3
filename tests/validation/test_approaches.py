"""Held-out tests of the constrained change and of projections."""

import numpy as np
import pytest
from scenarios import EARLIER, LATER, run, world
from worlds import assert_alike, quietly

import xr_sof

BOTH = ["scaling", "constrained"]
SCORES = ["bias", "true_error", "claimed_error", "unconstrained_error", "mean_coverage"]


@pytest.fixture(scope="module")
def problem():
    return xr_sof.make_problem(**world()[0], until=2100)


def test_a_projections_trial_is_a_users_study_without_that_family():
    given, rng = world()[0], np.random.default_rng(5)
    relative = run(rng, 0, np.arange(1, 701), source_id="Alpha-3", member_id="r0")
    given = given | {"control": [*given["control"], relative]}  # it has no forced run
    problem = xr_sof.make_problem(**given, until=2100)
    scores = problem.sof.validate(test="projections", **LATER, progress=False).sel(forcing="ANT")
    (everything, *_), (natural, *_) = given["forcings"].values()  # Alpha-1 has one run of each

    def others(runs):
        return [run for run in runs if not run.source_id.upper().startswith("ALPHA")]

    forcings = {name: others(runs) for name, runs in given["forcings"].items()}
    study = given | {"obs": everything, "forcings": forcings, "control": others(given["control"])}
    later = (
        xr_sof.make_problem(**study, until=2100).sof.fit().sof.project(**LATER).sel(forcing="ANT")
    )
    human = everything.tas - natural.tas
    truth = human.sel(year=slice(2081, 2100)).mean() - human.sel(year=slice(1851, 1900)).mean()
    own = scores.sel(source_id="Alpha-1")
    claimed = np.hypot(later.sd_models, later.sd_variability)
    assert own.model_claimed_error == pytest.approx(claimed.item())
    # Both errors lose the truth's variance, so the difference of their squares is free of it.
    squares = (later.simulated - truth) ** 2 - (later.change - truth) ** 2
    assert own.model_true_error > 0
    found = own.model_unconstrained_error**2 - own.model_true_error**2
    assert found == pytest.approx(squares.item())
    # That variance is of two runs' changes, from the other models' members: white noise of 0.1 K.
    of_truth = (later.change - truth) ** 2 - own.model_true_error**2
    assert of_truth.item() == pytest.approx(2 * 0.01 * (1 / 50 + 1 / 20), rel=0.5)
    assert scores.n_trials == 19 and scores.approach == "constrained"
    assert scores.true_error < 0.5 * scores.unconstrained_error


def test_a_list_of_approaches_equals_its_calls(problem):
    options = {"test": "responses", "progress": False, **EARLIER}
    listed = problem.sof.validate(**options, approach=BOTH)
    assert_alike(listed.sel(approach="scaling"), problem.sof.validate(**options), SCORES)
    alone = problem.sof.validate(**options, approach="constrained")
    assert_alike(listed.sel(approach="constrained"), alone, SCORES)
    summary = " ".join(listed.sof.summary().split())
    assert "error of the model mean" in summary and "one more model" in summary
    assert "Alpha-1, Gamma, Iota" in summary and "cannot play the observations" in summary


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"approach": "constrained"}, "Pass test='responses'"),
        ({"test": "projections"}, "both reference"),
        ({"test": "projections", "trend": (1951, 2020)}, "takes no trend"),
        (
            {
                "test": "projections",
                **LATER,
                "families": {"Beta": ["Gamma", "Delta", "Zeta", "Eta"]},
            },
            "held out.*make 4",
        ),
    ],
)
def test_refusals(problem, options, message):
    with quietly(), pytest.raises(xr_sof.SofError, match=message):
        problem.sof.validate(**options, progress=False)
