from dataclasses import replace

import numpy as np
import pytest
from helpers import series
from scipy import stats
from worlds import inputs

import xr_sof
from xr_sof.problem.outline import outline_of
from xr_sof.problem.reading import read_problem
from xr_sof.synthetic.models import imperfect_models
from xr_sof.validation.responses import _spread_out

YEARS = {"reference": (1850, 1899), "target": (2005, 2014)}
OPTIONS = {
    "period": (1850, 2014),
    "baseline": (1960, 1989),
    "combine": {"ANT": {"ALL": 1, "NAT": -1}, "NAT": "NAT"},
}


@pytest.mark.filterwarnings("ignore:.*The residual varies")  # the models differ much
@pytest.mark.parametrize("options", [{"level": 0.5}, {"level": 0.3, "bonferroni": True}])
@pytest.mark.long
def test_every_score_against_fresh_analyses_without_each_model(options):
    time = np.linspace(0, 1, 165)

    def runs(experiment, model):
        signal = 6 * np.sin(20 * time + model / 9) + (experiment == "ALL") * 20 * time ** (
            2 + model / 5
        )
        seeds = 100 * model + 10 * (experiment == "ALL") + np.arange(2 + model % 2)
        return [
            series(s, 1850, 165, source_id=f"M{model}", member_id=f"r{s}") + signal for s in seeds
        ]

    def inputs(models):
        forcings = {name: [run for m in models for run in runs(name, m)] for name in ("ALL", "NAT")}
        return forcings, [series(1000 + m, 1, 1000, source_id=f"M{m}") for m in models]

    def change(values):
        return values[-10:].mean() - values[:50].mean()

    forcings, control = inputs(range(7))
    # The held-out model's control run comes first under another name.
    twin = control[2].copy().assign_attrs(source_id="Twin")
    keywords = OPTIONS | {"detrend": False}
    problem = series(0, 1850, 165).sof.reduce(forcings, control, **keywords)
    scores = problem.sof.validate(test="responses", progress=False, **YEARS, **options)
    with pytest.warns(xr_sof.SofWarning):
        twinned = series(0, 1850, 165).sof.reduce(forcings, [twin, *control], **keywords)
        twinned = twinned.sof.validate(test="responses", progress=False, **YEARS, **options)
    assert twinned.model_claimed_error[2].values == pytest.approx(
        scores.model_claimed_error[2].values
    )

    reach = stats.norm.ppf(0.825 if options.get("bonferroni") else 0.75)
    errors, of_truth, claimed, allowed = [], [], [], []
    for model in range(7):
        own, natural = runs("ALL", model), [change(run.values) for run in runs("NAT", model)]
        blocks = [change(block) for block in control[model].values[:990].reshape(6, 165)]
        for index, played in enumerate(own):
            others = [change(run.values) for run in own[:index] + own[index + 1 :]]
            fresh = played.sof.fit(*inputs(set(range(7)) - {model}), **keywords, **options)
            found = fresh.sof.attributable(**YEARS)
            errors.append(
                found.change.values - [np.mean(others) - np.mean(natural), np.mean(natural)]
            )
            deviations = [*blocks, *(others - np.mean(others)), *(natural - np.mean(natural))]
            noise = np.sum(np.square(deviations)) / (len(deviations) - 2)
            of_truth.append(
                noise * np.array([1 / len(others) + 1 / len(natural), 1 / len(natural)])
            )
            claimed.append(found.sd_scaling**2 + found.sd_simulated**2 + found.sd_models**2)
            allowed.append(np.hypot(found.upper - found.change, reach * np.sqrt(of_truth[-1])))
    expected = {
        "bias": np.mean(errors, 0),
        "true_error": np.sqrt(np.mean(np.square(errors) - of_truth, 0)),
        "claimed_error": np.sqrt(np.mean(claimed, 0)),
        "coverage": np.mean(np.abs(errors) <= allowed, 0),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(scores[name], values, rtol=1e-4, err_msg=name)
    # These data can tell an interval from one that is a third wider.
    assert (np.mean(np.abs(errors) <= 1.3 * np.array(allowed), 0) > expected["coverage"]).any()


@pytest.mark.long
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


def test_the_players_are_spread_over_their_ensemble():
    (case,) = read_problem(outline_of(xr_sof.make_problem(**inputs()))).cases
    members = case.means.members.copy()
    sizes = np.array([5, -1, 3, -6, 2, 4, -3.5, 1.5, -5.01])  # they add up to 0, nearly
    members[:9] = sizes[:, None, None] * members[0]
    chosen = _spread_out(replace(case, means=case.means._replace(members=members)), np.arange(9))
    assert sizes[chosen].tolist() == [1.5, -3.5, -5.01]
