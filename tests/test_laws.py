"""Laws that hold whatever the options, each tried on seeded random pairs of them."""

import itertools
import zlib

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from worlds import (
    CHANGE,
    CHANGES,
    ESTIMATES,
    annual,
    assert_alike,
    assert_same_answers,
    each_input,
    inputs,
)

import xr_sof

pytestmark = pytest.mark.filterwarnings("ignore::xr_sof.SofWarning")
OF_THE_DATA = {
    "gaps": {"gaps": True},
    "obs_ensemble": {"realizations": True},
    "members": {"control": "members"},
    "features": {"features": ["lat", "lon"]},
    "regions": {"region": ["GL", "NH"]},
    "weighting": {"weighting": "run"},
    "no detrending": {"detrend": False},
    "ten-year means": {"years_per_mean": 10},
    "few blocks": {"control": inputs()["control"][:3]},
}
OF_THE_FIT = {
    "ols first": {"method": ["ols", "sof"]},
    "rof": {"method": "rof"},
    "centred": {"centre": "period"},
    "uncalibrated": {"calibrate": False},
    "bonferroni": {"bonferroni": True},
    "level": {"level": 0.7},
    "one forcing": {"forcings": ["ANT"]},
    "fixed multipliers": {"multipliers": (2, 1)},
    "by_model": {"by_model": True},
    "by": {"by": "box"},
    "periods": {"period": [(1951, 1990), (1961, 1990)]},
}


def pairs(law, *without):
    """Every option meets each law, beside another that the law's own seed picks."""
    names = [name for name in (*OF_THE_DATA, *OF_THE_FIT) if name not in without]
    clashes = [{"features", "regions"}, {"members", "few blocks"}, {"rof", "ols first"}]
    clashes += [{"ten-year means", "by"}]  # three means are too few
    rng = np.random.default_rng(zlib.crc32(law.encode()))
    while True:
        order = rng.permutation(names).tolist()
        chosen = list(itertools.zip_longest(order[::2], order[1::2], fillvalue=order[0]))
        if not any(set(pair) in clashes for pair in chosen):
            return pytest.mark.parametrize("pair", chosen, ids=" + ".join)


def options(pair):
    data, fit = {}, {}
    for name in pair:
        data |= OF_THE_DATA.get(name, {})
        fit |= OF_THE_FIT.get(name, {})
    if "features" in data and "by" in fit:
        fit["by"] = "lat"
    return inputs(**data), fit


def fitted(given, fit):
    return xr_sof.make_problem(**given).sof.fit(**fit)


@pairs("methods", "ols first", "rof")
def test_a_list_of_methods_equals_its_separate_calls(pair):
    given, fit = options(pair)
    problem = xr_sof.make_problem(**given)
    for methods in (["ols", "rof", "sof"], ["sof", "ols"]):
        listed = problem.sof.fit(**fit, method=methods)
        for method in ("ols", "sof"):
            assert_same_answers(listed.sel(estimator=method), problem.sof.fit(**fit, method=method))


@pairs("periods", "periods", "ten-year means")
@pytest.mark.long
def test_a_list_of_periods_equals_its_separate_reductions(pair):
    given, fit = options(pair)
    periods = {"in the baseline": (1951, 1975), "all": (1951, 1990), "from it": (1961, 1990)}
    listed, years = fitted(given | {"period": periods}, fit), CHANGE | {"target": (1971, 1975)}
    for label, period in periods.items():
        assert_same_answers(
            listed.sel(period=label), fitted(given | {"period": period}, fit), years
        )


@pairs("regions", "regions", "features", "by")
def test_a_list_of_regions_equals_its_separate_reductions(pair):
    given, fit = options(pair)
    listed = fitted(given | {"region": ["NH", "GL"]}, fit)
    for region in ("GL", "NH"):
        assert_same_answers(listed.sel(region=region), fitted(given | {"region": region}, fit))


@pairs("by", "by", "features", "regions", "ten-year means")
def test_fits_by_feature_equal_separate_reductions(pair):
    given, fit = options(pair)
    given |= {"features": ["lat", "lon"], "box": None}
    split = fitted(given, fit | {"by": "lat"})
    for lat in split["lat"].values[[0, 3]]:
        alone = each_input(given, lambda run, lat=lat: run.sel(lat=[lat]))
        assert_same_answers(split.sel(lat=lat), fitted(alone, fit))


@pairs("lazy")
@pytest.mark.long
def test_lazy_and_reopened_equal_eager(pair, tmp_path):
    given, fit = options(pair)
    lazy = xr_sof.make_problem(**each_input(given, lambda run: run.chunk(year=130)))
    lazy.to_netcdf(tmp_path / "problem.nc")
    xr.open_dataset(tmp_path / "problem.nc").sof.fit(**fit).to_netcdf(tmp_path / "result.nc")
    reopened, eager = xr.load_dataset(tmp_path / "result.nc"), fitted(given, fit)
    assert_same_answers(reopened, eager)
    assert reopened.sof.summary() == eager.sof.summary()


@pairs("units")
def test_units_and_offsets_change_nothing(pair):
    given, fit = options(pair)
    other = fitted(each_input(given, lambda run: (run * 1000 - 7).assign_attrs(units="mK")), fit)
    plain = fitted(given, fit)
    assert_alike(other, plain, ESTIMATES, 1e-4)
    change = other.sof.attributable(**CHANGE)[list(CHANGES)] / 1000
    assert_alike(change, plain.sof.attributable(**CHANGE), CHANGES, 1e-4)


def renamed_and_shuffled(given):
    rng = np.random.default_rng(0)

    def other(runs):
        runs = [run.assign_attrs(source_id=f"X{(3 * int(run.source_id[1])) % 7}") for run in runs]
        return [runs[i].isel(lat=slice(None, None, -1)) for i in rng.permutation(len(runs))]

    return given | {
        "forcings": {"n": other(given["forcings"]["NAT"]), "a": other(given["forcings"]["ALL"])},
        "control": given["control"] if given["control"] == "members" else other(given["control"]),
        "combine": {"natural": "n", "human": {"n": -1, "a": 1}},
    }


@pairs("order", "one forcing", "by_model")
def test_names_and_the_order_of_runs_and_forcings_change_nothing(pair):
    given, fit = options(pair)
    result = fitted(renamed_and_shuffled(given), fit).sel(forcing=["human", "natural"])
    assert_same_answers(result, fitted(given, fit))


@pytest.mark.parametrize("test", ["noise", "responses"])
@pytest.mark.parametrize("data", [{}, {"control": "members"}], ids=["runs", "members"])
def test_names_and_order_change_no_validation(test, data):
    given = inputs(**data)
    given["forcings"] = given["forcings"] | {"NAT": given["forcings"]["NAT"][1:]}  # a pair of runs
    one, other = (
        xr_sof.make_problem(**own).sof.validate(test=test, progress=False)
        for own in (renamed_and_shuffled(given), given)
    )
    assert_alike(one.sel(forcing=["human", "natural"]), other, ["bias", "mean_coverage"])


@pairs("baseline", "centred", "gaps", "periods")
@pytest.mark.long
def test_centred_fits_ignore_the_baseline_and_offsets(pair):
    given, fit = options(pair)
    fit |= {"centre": "period"}
    plain, offsets = fitted(given, fit), annual(5).isel(year=0, drop=True) - 280
    shifted = {"obs": (given["obs"] + offsets).assign_attrs(units="K"), "obs_is_anomaly": True}
    for other in ({"baseline": (1971, 1990)}, {"baseline": (1953, 1977)}, shifted):
        assert_same_answers(fitted(given | other, fit), plain, rtol=1e-6)


@pairs("runs")
def test_selecting_runs_equals_never_having_had_the_rest(pair):
    given, fit = options(pair)
    gone = ["M1 ALL r0", "M1 ALL r1", "M1 ALL r2", "M1 ALL r3", "M4 NAT r1"]
    problem = xr_sof.make_problem(**given)

    def name(run):
        return "{source_id} {experiment_id} {member_id}".format(**run.attrs)

    fewer = {
        key: [run for run in own if name(run) not in gone] for key, own in given["forcings"].items()
    }
    selected = problem.sel(run=~problem.run_name.isin(gone)).sof.fit(**fit)
    expected = fitted(given | {"forcings": fewer}, fit)
    assert_same_answers(selected, expected)
    assert selected.models_by_forcing == expected.models_by_forcing


@pairs("features", "features", "regions", "by")
def test_selecting_features_equals_never_having_had_the_rest(pair):
    given, fit = options(pair)
    given |= {"features": ["lat", "lon"], "box": None}
    part = {"lat": [3, 0], "lon": slice(1, None)}
    selected = xr_sof.make_problem(**given).isel(part).sof.fit(**fit)
    expected = fitted(each_input(given, lambda run: run.isel(part)), fit)
    assert_same_answers(selected, expected)
    assert selected.sof.summary() == expected.sof.summary()


@pairs("results", "one forcing")
def test_selecting_from_a_result_equals_selecting_from_its_change(pair):
    result = fitted(*options(pair))
    last = dict.fromkeys(result["beta"].dims, -1)
    expected = result.sof.attributable(**CHANGE).isel(last)
    assert_alike(result.isel(last).sof.attributable(**CHANGE), expected, CHANGES[:5])


@pairs("truth", "by_model", "by", "one forcing", "obs_ensemble", "regions", "periods", "ols first")
@pytest.mark.long
def test_intervals_hold_a_known_truth_at_their_level(pair):
    """Each is a world of its own, whose runs differ from its observations by noise alone."""
    given, fit = options(pair)
    level = fit.get("level", 0.9)
    level = 1 - (1 - level) / 2 if fit.get("bonferroni") else level
    problem, rng, hits = xr_sof.make_problem(**given), np.random.default_rng(0), []
    problem = problem[["obs", "fingerprint", "control", "n_runs"]]
    blocks = annual(1, 0, 1, 40 * 150)
    noise = xr_sof.make_problem(**given | {"control": blocks, "detrend": False})["control"].values
    s2_x, s2_z = fit.get("multipliers", (1, 1))
    size = problem["n_runs"] ** -0.5 * s2_x**0.5
    for _ in range(60):
        drawn = noise[rng.permutation(150)]
        trial = problem.assign_attrs(reduction="{}").assign(
            obs=problem["obs"].copy(data=problem["fingerprint"].values.sum(0) + drawn[0]),
            fingerprint=problem["fingerprint"]
            + size * problem["fingerprint"].copy(data=drawn[1:3]),
            control=problem["control"].copy(data=drawn[3 : 3 + problem.sizes["block"]] * s2_z**0.5),
        )
        result = trial.sof.fit(**fit)
        hits.append(((result.lower <= 1) & (result.upper >= 1)).values)
    assert stats.binomtest(int(np.sum(hits)), np.size(hits), level).pvalue > 1e-3
