import numpy as np
import pytest
from helpers import series

import xr_sof
from xr_sof.synthetic.models import imperfect_models

YEARS = {"reference": (1850, 1899), "target": (2005, 2014)}
OPTIONS = {
    "period": (1850, 2014),
    "baseline": (1960, 1989),
    "combine": {"ANT": {"ALL": 1, "NAT": -1}, "NAT": "NAT"},
}


def test_a_trial_equals_a_fresh_analysis_without_that_model():
    time = np.linspace(0, 1, 165)

    def runs(experiment, model, count):
        signal = 6 * np.sin(20 * time + model / 9) + (experiment == "ALL") * 20 * time ** (
            2 + model / 5
        )
        seeds = 100 * model + 10 * (experiment == "ALL") + np.arange(count)
        return [
            series(s, 1850, 165, source_id=f"M{model}", member_id=f"r{s}") + signal for s in seeds
        ]

    def inputs(models):
        forcings = {
            name: [run for m in models for run in runs(name, m, 2 + m % 2)]
            for name in ("ALL", "NAT")
        }
        return forcings, [series(1000 + m, 1, 1000, source_id=f"M{m}") for m in models]

    forcings, control = inputs(range(7))
    # The held-out model's control run comes first under another name.
    control.insert(0, control[2].copy().assign_attrs(source_id="Twin"))
    with pytest.warns(xr_sof.SofWarning):
        problem = series(0, 1850, 165).sof.reduce(forcings, control, **OPTIONS)
    scores = problem.sof.validate(test="responses", progress=False, **YEARS).sel(source_id="M2")

    def change(run):
        return (run.loc[2005:2014].mean() - run.loc[1850:1899].mean()).item()

    own, natural = runs("ALL", 2, 2), np.mean([change(run) for run in runs("NAT", 2, 2)])
    errors, claimed = [], []
    for played, other in (own, own[::-1]):
        found = played.sof.fit(*inputs([0, 1, 3, 4, 5, 6]), **OPTIONS).sof.attributable(**YEARS)
        errors.append(found.change.values - [change(other) - natural, natural])
        claimed.append(found.sd_scaling**2 + found.sd_simulated**2 + found.sd_models**2)
    np.testing.assert_allclose(scores.model_claimed_error, np.sqrt(np.mean(claimed, 0)), rtol=1e-5)
    assert (scores.model_true_error <= np.sqrt(np.mean(np.square(errors), 0))).all()


def test_the_interval_holds_where_that_of_beta_alone_does_not(real_historical):
    problem = real_historical.sel(forcing=["ANT", "NAT"])
    whole, alone = (
        problem.sof.validate(test="responses", uncertainty=parts, progress=False, **YEARS)
        for parts in ("all", "scaling")
    )
    assert whole.n_trials == 36 and (whole.coverage >= 0.84).all()
    assert alone.coverage.sel(forcing="NAT") < 0.8
    assert (whole.claimed_error > 0.9 * whole.true_error).all()
    assert "claimed error (K)" in whole.sof.summary()


def test_the_test_needs_all_forcing_runs():
    problem, _ = imperfect_models(np.random.default_rng(0), shape_spread=0)
    with pytest.raises(xr_sof.DataError, match="ANT do not add up to one ensemble"):
        problem.sel(forcing=["ANT"]).sof.validate(test="responses")
    with pytest.raises(xr_sof.OptionError, match="Pass test='responses'"):
        problem.sof.validate(**YEARS)
