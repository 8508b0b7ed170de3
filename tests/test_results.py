import numpy as np
import pytest
import xarray as xr
from helpers import field, no_compute, reduce, toy_problem
from scipy import stats

import xr_sof


def test_a_result_is_a_plain_dataset_that_survives_netcdf(tmp_path):
    result = toy_problem().sof.fit(
        method=["sof", "rof"], period={"early": (1951, 1990), "all": (1951, 2020)}
    )
    assert result.residual.dims == ("method", "period", "year", "box")
    assert (result.detected == (result.lower > 0)).all()
    assert (
        result.consistent == (result.detected & (result.lower <= 1) & (result.upper >= 1))
    ).all()
    result.to_netcdf(tmp_path / "result.nc")
    stored = xr.load_dataset(tmp_path / "result.nc")
    xr.testing.assert_identical(stored, result)
    assert stored.sof.summary() == result.sof.summary()


def test_selections_and_any_dimension_order_give_valid_problems():
    problem = toy_problem()
    early = problem.sel(period=slice(None, 1990)).sof.fit()
    np.testing.assert_allclose(problem.sof.fit(period=(1951, 1990)).upper, early.upper)
    np.testing.assert_allclose(
        problem.transpose("box", ...).sof.fit().upper, problem.sof.fit().upper
    )
    np.testing.assert_allclose(
        problem.rename(box="region").sof.fit().upper, problem.sof.fit().upper
    )
    for selection in ({"forcing": "ANT"}, {"forcing": "ANT", "period": 2020}):
        listed = {dim: [label] for dim, label in selection.items()}
        xr.testing.assert_equal(
            problem.sel(selection).sof.fit(multipliers=1),
            problem.sel(listed).sof.fit(multipliers=1),
        )


def test_boxes_are_standardised_over_periods_and_bare_features_alone():
    problem = toy_problem()
    arrays = (
        problem.obs.values.ravel(),
        problem.fingerprint.values.reshape(2, -1),
        problem.control.values.reshape(60, -1),
    )
    for dataset, boxes in ((problem, np.arange(52) % 4), (problem.rename(period="season"), None)):
        expected = xr_sof.estimate(*arrays, [10, 10], boxes=boxes, models=problem.source_id)
        np.testing.assert_allclose(dataset.sof.fit().upper, expected.upper)


def test_reused_multipliers_count_as_estimated():
    problem = toy_problem()
    first = problem.sof.fit(method=["sof", "eof"])
    again = problem.sel(forcing=["ANT"]).sof.fit(method="eof", multipliers=first)
    assert (
        again.s2_x == first.s2_x.sel({"method": "eof"})
        and np.isnan(again.p_level)
        and np.isfinite(again.dof)
    )
    for options in ({"method": "rof"}, {"calibrate": False}):
        with pytest.raises(xr_sof.OptionError, match="reuse"):
            problem.sof.fit(multipliers=first, **options)


def test_the_summary_gives_verdicts_and_says_how_it_was_made():
    problem = toy_problem()
    problem["obs"] = (
        problem.obs
        + problem.fingerprint[0].drop_vars("forcing")
        - problem.fingerprint[1].drop_vars("forcing")
    )
    text = repr(problem.sof.fit().sof.summary())
    for words in (
        "synthetic data",
        "SOF, calibrated",
        "90% interval",
        "stronger than in the models",
        "not detected",
    ):
        assert words in text
    assert "much too short" in problem.sof.fit(calibrate=False).sof.summary()
    assert "residual is larger" in problem.sel(forcing="NAT").sof.fit(multipliers=1).sof.summary()


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda p: p.drop_vars("n_runs").sof.fit(), "lacks n_runs"),
        (
            lambda p: p.assign(control=p.control.isel(box=0)).sof.fit(),
            "shapes do not match: control",
        ),
        (lambda p: p.sof.fit(period=(1951, 2025)), "outside the problem's 1951-2020"),
        (lambda p: p.sof.fit(period=(1953, 1990)), "cuts its 5-year means"),
        (lambda p: p.sof.fit(region="NA"), "Unknown region of this problem"),
        (lambda p: p.sof.fit(method=["sof", "sof"]), "each method once"),
        (lambda p: p.sof.summary(), "but got a problem"),
        (lambda p: field(0).sof.fit(), "pass forcings="),
        (lambda p: field(0).sof.fit({"F": field(1)}), "both forcings"),
        (lambda p: field(0).sof.fit({"F": field(1)}, field(2), levl=0.9), "Did you mean 'level'"),
        (lambda p: p.isel(block=slice(3)).chunk().sof.fit(), "Too few control blocks"),
        (lambda p: p.chunk().sof.fit(level=2), "level=2"),
    ],
)
def test_misuse_is_refused_before_anything_is_computed(attempt, message):
    with no_compute(), pytest.raises(ValueError, match=message):
        attempt(toy_problem())


@pytest.mark.parametrize(
    "years", [{"reference": (1951, 1960), "target": (2011, 2020)}, {"trend": (1971, 2020)}, {}]
)
def test_attributable_change_against_its_formula(years):
    problem = toy_problem().assign_coords(lat=("box", [0, 20, 40, 60]))
    problem.obs[0, 0] = np.nan
    result = problem.sof.fit()

    def change_of(values):
        means = (
            values.where(problem.obs.notnull())
            .weighted(np.cos(np.radians(problem.lat)))
            .mean("box")
        )
        if "target" in years:
            return (
                means.sel(period=[2015, 2020]).mean("period")
                - means.sel(period=[1955, 1960]).mean("period")
            ).values
        means = means.sel(period=slice(years.get("trend", [None])[0], None))
        return 10 * np.polyfit(means.period, means.transpose("period", ...), 1)[0]

    found, simulated = result.sof.attributable(**years), change_of(problem.fingerprint)
    np.testing.assert_allclose(found.change, result.beta * simulated)
    np.testing.assert_allclose(
        [found.lower, found.upper], np.sort([result.lower * simulated, result.upper * simulated], 0)
    )
    assert found.observed == pytest.approx(change_of(problem.obs))
    half = stats.t.ppf(0.95, result.dof) * np.sqrt(simulated @ result.covariance.values @ simulated)
    assert found.total_upper == pytest.approx(result.beta.values @ simulated + half)
    assert found.change.units == ("K" if "target" in years else "K per decade")
    assert "All forcings" in found.sof.summary()
    alone = result.sel(forcing="NAT").sof.attributable(**years)
    assert alone.total_upper == pytest.approx(found.upper.sel(forcing="NAT").item())


def test_attributable_change_with_awkward_years_or_no_signal():
    result = toy_problem().sof.fit()
    for years in (
        {"reference": (1851, 1900), "target": (2011, 2020)},
        {"trend": (1953, 2020)},
        {"target": (2011, 2020)},
    ):
        with pytest.raises(xr_sof.OptionError):
            result.sof.attributable(**years)
    with pytest.warns(xr_sof.SofWarning, match="without the means ending in 1965"):
        result.sof.attributable(reference=(1961, 1990), target=(2011, 2020))
    problem = toy_problem()
    problem.fingerprint[1] = 0
    with pytest.warns(xr_sof.SofWarning, match="unbounded"):
        change = problem.sof.fit().sof.attributable()
    assert np.isinf(change.upper).all() and np.isneginf(change.total_lower)


def test_the_synthetic_archives_truth_is_recovered(archive, regional_problem):
    result = regional_problem.sof.fit()
    truth = xr.DataArray([archive.truth["ANT"], archive.truth["NAT"]], dims="forcing")
    # Three standard errors leave a right method about one chance in twenty over 16 estimates.
    assert (abs(result.beta - truth) < 3 * result.stderr).all()
    assert (result.stderr.sel(region="GL") < 0.1).all()
    assert "synthetic" in result.attrs


def test_the_synthetic_archive_is_reused_and_overwrites_nothing(archive):
    written = archive.observations.stat().st_mtime_ns
    assert xr_sof.datasets.synthetic_archive(archive.catalog.parent) == archive
    with pytest.raises(xr_sof.OptionError, match="holds other files"):
        xr_sof.datasets.synthetic_archive(archive.catalog.parent, seed=1)
    assert archive.observations.stat().st_mtime_ns == written


@pytest.mark.parametrize("first", [1956, 1961])
def test_attributable_change_from_the_baseline_includes_its_dropped_mean(first):
    warming = 0.02 * np.arange(240)[:, None, None]
    obs, run = field(0) + warming, field(1) + warming

    def change_of(values):
        annual = (
            values.groupby("time.year")
            .mean()
            .weighted(np.cos(np.radians(values.lat)))
            .mean(["lat", "lon"])
        )
        return (annual.loc[1971:1975].mean() - annual.loc[1961:1970].mean()).item()

    problem = reduce(run, field(2, 1, 620), obs, period=(first, 1975))
    for result in (problem.sof.fit(), problem.sof.fit(period=(1961, 1975))):
        change = result.sof.attributable(reference=(1961, 1970), target=(1971, 1975))
        assert change.observed == pytest.approx(change_of(obs))
        assert change.simulated.item() == pytest.approx(change_of(run))
    assert problem.sof.fit().sof.attributable().quantity == f"trend over {first}-1975"


def test_a_change_keeps_its_fits_cautions_and_names_a_partial_sum():
    lacking = toy_problem().sel(forcing=["NAT"]).sof.fit(multipliers=1)
    assert "residual is larger" in lacking.sof.attributable().sof.summary()
    assert toy_problem().sof.fit().sel(forcing=["NAT"]).sof.attributable().total_of == "NAT"


def test_problems_and_results_in_other_shapes():
    problem = toy_problem()
    stacked = problem.stack(feature=["period", "box"]).sof.fit(calibrate=False)
    np.testing.assert_allclose(stacked.upper, problem.sof.fit(calibrate=False).upper)
    unlabelled = problem.sof.fit(method=["sof", "rof"]).sel({"method": "rof"}, drop=True)
    assert (
        "ANT" in unlabelled.sof.summary() and "ANT" in unlabelled.sof.attributable().sof.summary()
    )
    members = 2 * problem.control.rename(block="run").drop_vars("source_id")
    by_hand = problem.assign(member=members, run_ensemble=("run", ["A"] * 60)).sof.fit()
    assert by_hand.s2_x / by_hand.s2_z == pytest.approx(4, rel=0.02)
    with pytest.raises(xr_sof.DataError, match="holds years"):
        problem.assign_coords(period=list("abcdefghijklm")).sof.fit().sof.attributable()
