"""Warnings that the values, or the experiments, call for; and inputs that are means of runs."""

import json

import numpy as np
import pytest
import xarray as xr
from helpers import series
from worlds import CHANGE, CHANGES, annual, assert_alike, inputs, quietly

import xr_sof

TREND = np.linspace(0, 3, 70)
CONTROL = [series(50 + m, 1, 700, source_id=f"M{m}") for m in range(6)]


def runs(signal, first=10, **attrs):
    return [series(first + m, 1951, 70, source_id=f"M{m}", **attrs) + signal for m in range(6)]


@pytest.mark.parametrize("method", ["sof", "rof", "ols"])
@pytest.mark.parametrize("factor", [0.1, 0.4, 3, 12])
def test_observations_of_another_size_get_a_saved_warning(factor, method):
    given = inputs()
    given["obs"] = (given["obs"] * factor).assign_attrs(units="K")
    with pytest.warns(xr_sof.SofWarning):
        result = xr_sof.make_problem(**given).sof.fit(method=method)
    (note,) = (note for note in json.loads(result.warnings) if "The residual varies" in note)
    assert all(cause in note for cause in ("units", "scale", "season", "statistic"))
    assert result["residual_ratio"] == pytest.approx(factor**2, rel=0.5)


def test_the_ratio_against_a_dense_formula_and_its_rate_of_false_alarms():
    problem = (series(0, 1951, 70) + TREND).sof.reduce({"F": runs(TREND)}, CONTROL)
    x, z = problem["fingerprint"].values.T, problem["control"].values
    away = np.eye(13) - x @ np.linalg.pinv(x)
    of_blocks = ((z @ away) ** 2).sum(1)
    with quietly():
        result = problem.assign(obs=problem["obs"] / 2).sof.fit()
    assert result["residual_ratio"] == pytest.approx(
        ((away @ problem["obs"].values / 2) ** 2).sum() / np.median(of_blocks)
    )
    alarms = 0
    for seed in range(100):
        noise = np.random.default_rng(seed).normal(size=(62, 13))
        with quietly():
            found = xr_sof.estimate(
                x[:, 0] + noise[0],
                x.T + noise[1] / 3,
                noise[2:],
                [9],
                boxes=np.zeros(13),
                calibrate=False,
            )
        alarms += any("residual varies" in note for note in found.warnings)
    assert alarms <= 3


def test_fits_of_single_boxes_are_judged_together():
    given = inputs()
    given["obs"] = (given["obs"] * 10).assign_attrs(units="K")
    with quietly():
        result = xr_sof.make_problem(**given).sof.fit(by="box")
    assert sum(note.startswith("The residual varies") for note in json.loads(result.warnings)) == 1


def test_one_box_in_other_units_is_named():
    problem = xr_sof.make_problem(**inputs())
    factor = xr.where(problem["box"] == 2, 10, 1)
    with quietly():
        result = problem.assign({n: problem[n] * factor for n in ("obs", "dropped_obs")})
        notes = json.loads(result.sof.fit(by="box").warnings)
    (note,) = (note for note in notes if "The residual varies" in note)
    assert note.startswith("[box 2]")


def test_the_net_is_silent_on_real_data(real_global, real_historical, real_series_problem):
    with quietly():
        results = [real_global.sof.fit(["ANT", "NAT"]), real_series_problem.sof.fit()]
        for forcings in (["ANT", "NAT"], ["GHG", "OTH", "NAT"]):
            results.append(
                real_historical.sof.fit(forcings, period=[(1850, 2014), (1950, 2009), (1980, 2009)])
            )
    assert not [result.warnings for result in results if "residual varies" in result.warnings]


@pytest.mark.parametrize(
    ("combine", "advice"),
    [
        (None, {"OTH": {"a": 1, "g": -1, "n": -1}, "n": {"n": 1}, "g": {"g": 1}}),
        ({"ALL": "a", "NAT": "n"}, {"ANT": {"a": 1, "n": -1}, "NAT": {"n": 1}}),
        (
            {"ANT": {"a": 1, "n": -1}, "GHG": "g"},
            {"OTH": {"a": 1, "n": -1, "g": -1}, "GHG": {"g": 1}},
        ),
    ],
)
def test_historical_beside_a_forcing_that_it_holds(combine, advice):
    natural, gases = 3 * np.sin(np.arange(70) / 4), 6 * np.linspace(0, 1, 70) ** 4
    forcings = {
        "a": runs(natural + gases + TREND, 10, experiment_id="historical-ssp245"),
        "n": runs(natural, 20, experiment_id="hist-nat"),
        "g": runs(gases, 30, experiment_id="historicalGHG"),
    }
    obs = series(0, 1951, 70) + natural + gases + TREND
    with quietly():
        before, after = (obs.sof.fit(forcings, CONTROL, combine=own) for own in (combine, advice))
    assert f"Reduce with combine={advice!r}." in " ".join(json.loads(before.warnings))
    assert "combine=" not in after.warnings


@pytest.mark.parametrize("other", ["historicalAnt", "historicalMisc", "hist-nat-cmip5"])
def test_other_names_of_a_part_of_historical(other):
    part = 3 * np.sin(np.arange(70) / 4)
    forcings = {"ALL": runs(TREND + part), "P": runs(part, 20, experiment_id=other)}
    with pytest.warns(xr_sof.SofWarning, match="ALL has all forcings, so it holds P too"):
        (series(0, 1951, 70) + TREND + part).sof.fit(forcings, CONTROL)


def test_a_tenth_of_a_kelvin_is_noticed_in_a_noisy_series():
    obs = series(0, 1951, 70)
    obs = (obs - obs.sel(year=slice(1961, 1990)).mean() + 0.1).assign_attrs(units="K")
    with quietly():
        problem = obs.sof.reduce({"F": runs(TREND)}, CONTROL, obs_is_anomaly=True)
    assert "average 0.1 over" in problem.warnings


def test_a_small_offset_of_anomalies_is_noticed(real):
    gistemp = xr_sof.open_observations(real / "data/providers/GLB.Ts+dSST.csv")
    monthly = [(gistemp["observed"] * k).rename(None) for k in (1, 2)]
    keywords = {"forcings": {"F": monthly}, "control": "members", "obs_is_anomaly": True}
    with quietly():
        assert "average 0.09" in gistemp.sof.reduce(**keywords, period=(1951, 2010)).warnings
        right = gistemp.sof.reduce(**keywords, period=(1951, 2010), baseline=(1951, 1980))
    assert "obs_is_anomaly" not in right.warnings


@pytest.mark.parametrize("offset", [0.3, 287])
def test_realizations_on_another_baseline_are_centred_as_the_observations_are(offset):
    given = inputs(realizations=True, gaps=True, obs_is_anomaly=True)

    def centred(run):
        return (run - run.sel(year=slice(1961, 1980)).mean("year")).assign_attrs(units="K")

    given |= {"obs": centred(given["obs"]), "obs_ensemble": [*map(centred, given["obs_ensemble"])]}
    shifted = [
        (run + offset * (1 + k / 9)).assign_attrs(units="K")
        for k, run in enumerate(given["obs_ensemble"])
    ]
    with pytest.warns(xr_sof.SofWarning, match="Each is centred as the observations are"):
        found = xr_sof.make_problem(**given | {"obs_ensemble": shifted}).sof.fit()
    years = {"reference": 1960, "target": (1981, 1990)}
    expected = xr_sof.make_problem(**given).sof.fit()
    assert_alike(found.sof.attributable(**years), expected.sof.attributable(**years), CHANGES, 0.02)


def test_hadcrut5s_coverage_uncertainty_is_named_as_not_covered(real_historical):
    with quietly():
        result = real_historical.sof.fit(["ANT", "NAT"])
        without = real_historical.drop_dims("realization").sof.fit(["ANT", "NAT"])
    for ds in (result, result.sof.attributable()):
        assert "do not include the coverage uncertainty" in " ".join(ds.sof.summary().split())
    assert "coverage" not in without.sof.summary()


@pytest.mark.parametrize("weighting", ["model", "run"])
def test_a_mean_of_runs_counts_as_those_runs(weighting):
    def merged(own):
        """Each model's first run stays single."""
        models = {run.source_id: [r for r in own if r.source_id == run.source_id] for run in own}
        means = [
            xr.concat(rest, "run").mean("run").assign_attrs(rest[0].attrs, n_runs=len(rest))
            for _, *rest in models.values()
        ]
        return [first for first, *_ in models.values()] + means

    given = inputs(weighting=weighting)
    means = given | {"forcings": {name: merged(own) for name, own in given["forcings"].items()}}
    for options in ({}, {"by_model": True}):
        found, expected = (
            xr_sof.make_problem(**own).sof.fit(alpha=1, **options) for own in (means, given)
        )
        assert_alike(found.sof.attributable(**CHANGE), expected.sof.attributable(**CHANGE), CHANGES)
        assert json.loads(found.models_used) == json.loads(expected.models_used)
    # Their spread, and their contrasts, are those of single runs.
    result = xr_sof.make_problem(**means).sof.fit()
    assert result["s2_x"] / result["s2_z"] == pytest.approx(1, abs=0.2)
    sizes = [
        xr_sof.make_problem(**own)["control"].std()
        for own in (means | {"control": "members"}, given)
    ]
    assert sizes[0] / sizes[1] == pytest.approx(1, abs=0.1)


def test_means_of_different_models_say_nothing_of_alpha_and_a_mean_control_is_scaled_up():
    stacked = xr.concat(
        [annual(m, m * np.linspace(0, 1, 40)[:, None, None]) for m in range(3)], "source_id"
    )
    stacked = stacked.assign_coords(source_id=list("abc"), n_runs=("source_id", [2, 4, 4]))
    control = [run.assign_attrs(n_runs=4) for run in inputs()["control"]]
    problem = xr_sof.make_problem(**inputs(forcings={"F": stacked}, combine=None, control=control))
    assert problem["n_runs"] == pytest.approx(9)
    np.testing.assert_allclose(problem["control"], 2 * xr_sof.make_problem(**inputs())["control"])
    with quietly():
        result = problem.sof.fit()
    assert result["s2_x"] == result["s2_z"]


def test_responses_without_noise_are_pointed_to_ols():
    exact = series(0, 1951, 70) * 0 + 0.6 * np.linspace(0, 1, 70)
    problem = (series(1, 1951, 70) + exact).sof.reduce({"F": exact}, CONTROL)
    with pytest.warns(xr_sof.SofWarning, match="unbounded.*pass method='ols'"):
        problem.sof.fit()
    assert np.isfinite(problem.sof.fit(method="ols")["upper"])
