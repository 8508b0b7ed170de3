import json

import numpy as np
import pytest
import xarray as xr
from helpers import SHORT, assert_same, field, no_compute, reduce, series

import xr_sof


def runs(seed, *models):
    return [
        series(seed + i, trend=0.5, source_id=model, member_id=f"r{seed + i}")
        for i, model in enumerate(models)
    ]


def vector(run):
    return reduce(run, obs=series(0)).fingerprint.values[0]


def problem_of(forcings, **options):
    return series(0, trend=0.5).sof.reduce(forcings, series(99, 1, 800), **SHORT, **options)


def test_a_sum_is_formed_within_models():
    ghg, aer = runs(10, "A", "A", "B", "C"), runs(20, "A", "B", "B", "B")
    with pytest.warns(xr_sof.SofWarning, match=r"C r13 \(its model lacks"):
        problem = problem_of({"GHG": ghg, "AER": aer}, combine={"ANT": ["GHG", "AER"]})
    g, a = np.array([vector(run) for run in ghg]), np.array([vector(run) for run in aer])
    np.testing.assert_allclose(
        problem.fingerprint[0], (g[:2].mean(0) + a[0] + g[2] + a[1:].mean(0)) / 2
    )
    assert 1 / problem.n_runs.item() == pytest.approx((1 / 2 + 1 + 1 + 1 / 3) / 4)
    result = problem.sof.fit()
    assert json.loads(result.attrs["runs_used"])["GHG"] == ["A r10", "A r11", "B r12"]
    assert [entry["run"] for entry in json.loads(result.attrs["runs_left_out"])] == ["C r13"]


@pytest.mark.parametrize(
    ("weighting", "weights"),
    [("model", [0.25, 0.25, 0.5]), ("run", [1 / 3] * 3), ({"NAT": "run"}, [1 / 3] * 3)],
)
def test_weighting(weighting, weights):
    nat = runs(10, "A", "A", "B")
    problem = problem_of({"NAT": nat}, weighting=weighting)
    np.testing.assert_allclose(
        problem.fingerprint[0], weights @ np.array([vector(run) for run in nat])
    )
    assert problem.n_runs.item() == pytest.approx(1 / np.square(weights).sum())


@pytest.mark.filterwarnings("ignore:ALL has all forcings")
def test_a_difference_has_correlated_errors_and_equals_the_fit_of_its_parts():
    def member(seed, pattern):
        return field(seed) + field(pattern).values * 4

    forcings = {"ALL": [member(1, 50), member(2, 50)], "NAT": [member(i, 51) for i in (3, 4, 5)]}
    obs, options = member(0, 50), {"control": field(9, 1, 620), "method": "eof", **SHORT}
    parts = obs.sof.fit(forcings, **options)
    combined = obs.sof.fit(
        forcings, combine={"ANT": {"ALL": 1, "NAT": -1}, "NAT": "NAT"}, **options
    )
    change = np.array([[1, 0], [1, 1]])  # a ALL + b NAT = a ANT + (a + b) NAT
    np.testing.assert_allclose(combined.beta, change @ parts.beta.values)
    np.testing.assert_allclose(combined.covariance, change @ parts.covariance.values @ change.T)


def test_a_sum_cannot_be_fitted_with_its_parts():
    combine = {"ANT": ["GHG", "AER"], "GHG": "GHG", "AER": "AER"}
    problem = problem_of(
        {"GHG": runs(10, "A"), "AER": runs(20, "A")}, combine=combine, years_per_mean=1
    )
    with pytest.raises(xr_sof.DataError, match="sum of the others"):
        problem.sof.fit()


def test_every_form_of_an_ensemble():
    members = [field(1), field(2)]
    stacked = xr.concat(members, "member_id").assign_coords(member_id=["r1", "r2"])
    like_intake_esm = stacked.to_dataset().expand_dims(dcpp_init_year=[np.nan]).chunk(member_id=1)
    like_intake_esm.attrs["intake_esm_attrs:source_id"] = "M"
    for form in (
        stacked,
        stacked.T,
        [run.to_dataset() for run in members],
        {"DAMIP.M.gn": like_intake_esm},
    ):
        problem = reduce(form)
        assert_same(problem, reduce(members))
    assert list(problem.run_name) == ["M r1", "M r2"]


@pytest.mark.parametrize(
    ("forcings", "options", "message"),
    [
        (
            {"A": runs(1, "M"), "B": runs(2, "N")},
            {"combine": {"S": ["A", "B"]}},
            "No climate model has",
        ),
        ({"A": [*runs(1, "M"), series(5)]}, {}, "some do not"),
        ({"GHG": runs(1, "M")}, {"combine": {"S": ["GHGs"]}}, "Did you mean 'GHG'"),
        ({"A": runs(1, "M")}, {"combine": {"S": {"A": 0}}}, "non-zero weights"),
        ({"A": runs(1, "M")}, {"weighting": "runs"}, "Did you mean 'run'"),
        ({"A": []}, {}, "has no runs"),
        ({"A": np.ones(20)}, {}, "is a ndarray"),
        (runs(1, "M"), {}, "must map names"),
    ],
)
def test_bad_ensembles_are_refused(forcings, options, message):
    with pytest.raises(ValueError, match=message):
        problem_of(forcings, **options)


def test_unused_and_mixed_ensembles_are_named():
    with pytest.warns(xr_sof.SofWarning, match="'B' is in no sum"):
        problem_of({"A": runs(1, "M"), "B": runs(2, "M")}, combine={"A": "A"})
    with pytest.warns(xr_sof.SofWarning, match="mixes the experiments a, b"):
        problem_of({"A": [series(1, experiment_id="a"), series(2, experiment_id="b")]})


@pytest.mark.parametrize("name", ["source_id", "model"])
def test_labels_along_members_count_when_lazy_and_beat_stale_attributes(name):
    stacked = xr.concat([field(seed, source_id="stale") for seed in range(4)], "member")
    stacked = stacked.assign_coords({name: ("member", list("AAAB"))}).chunk()
    with no_compute():
        problem = field(100).sof.reduce({"F": stacked}, stacked, **SHORT)
    assert list(problem.run_source_id) == list(problem.source_id) == list("AAAB")
    assert problem.n_runs.values == pytest.approx([3])


@pytest.mark.filterwarnings("ignore:The observations hold tasmax")
def test_a_named_variable_must_be_in_every_run():
    members = [field(1).to_dataset(), field(2).rename("tasmax").to_dataset()]
    with pytest.raises(xr_sof.DataError, match=r"F\[1\]: Unknown variable 'tas'"):
        reduce(members, variable="tas")
    assert reduce(members[:1], obs=members[1], variable="tas").n_runs == 1


def test_forcings_that_overlap_get_a_warning():
    forcings = {"GHG": runs(10, "A", "A"), "AER": runs(20, "A", "A")}
    problem = problem_of(forcings, combine={"ANT": ["GHG", "AER"], "GHG": "GHG"})
    with pytest.warns(xr_sof.SofWarning):
        assert "ANT and GHG both hold GHG" in problem.sof.fit().attrs["warnings"]
    assert problem.sel(forcing="ANT").sof.fit(multipliers=1).attrs["warnings"] == "[]"
