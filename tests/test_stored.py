"""Synthetic files of every format version. They must open for ever: never rewrite them."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import cli
from matplotlib.figure import Figure
from worlds import constrained, quietly

import xr_sof
from xr_sof.io.cache import Cache

STORED = Path(__file__).parent / "stored/1"


YEARS = {"reference": (1958, 1965), "target": (1971, 1975)}  # of the later formats' changes
CODES = ["options_code", "subject_code", "record_code"]
OF_THE_WEIGHTS = ("n_spikes", "theta", "eigenvalue", "ridge", "n_features", "n_blocks")


def load(kind, version=1):
    return xr.load_dataset(STORED.with_name(str(version)) / f"{kind}.nc")


def assert_holds(new, stored, **tolerances):
    for name, variable in stored.variables.items():
        xr.testing.assert_allclose(new.variables[name], variable, **tolerances)


def assert_holds_but_for_calibration(new, stored):
    """The stored intervals are those of version 0.1, whose calibration was at fault."""
    kept = [
        name for name in stored if name.endswith(("_series", "_mean")) or name in OF_THE_WEIGHTS
    ]
    assert_holds(new, stored[kept], rtol=1e-4, atol=1e-6)
    is_bounded = np.isfinite(stored.stderr) & np.isfinite(new.stderr)
    assert (abs(new.beta - stored.beta) < 0.3 * stored.stderr).where(is_bounded, True).all()
    assert is_bounded.any()


def test_a_stored_problem_gives_the_stored_result():
    result = load("problem").sof.fit(method=["sof", "rof"])
    assert_holds_but_for_calibration(result, load("result"))
    for name in ("runs_used", "runs_left_out"):
        assert result.attrs[name] == load("result").attrs[name]
    assert json.loads(load("result").options).items() <= json.loads(result.options).items()
    change = result.sof.attributable(uncertainty="scaling")
    assert_holds(change, load("change")[["simulated", "observed"]], rtol=1e-4)


def test_a_stored_problem_gets_the_parts_that_its_members_allow():
    change = load("problem").sof.fit().sof.attributable()
    assert change.sd_simulated.notnull().all() and "every experiment, not 2" in change.lacking


def test_stored_results_keep_their_intervals_with_a_caution():
    change = load("result").sof.attributable()
    assert_holds(change, load("change"))
    for ds in (change, load("change")):
        assert "earlier release stored" in " ".join(ds.sof.summary().split())


@pytest.mark.parametrize("version", [1, 2, 3])
@pytest.mark.parametrize("kind", ["problem", "result", "change", "validation"])
def test_stored_files_can_be_summarised_and_drawn(kind, version):
    ds = load(kind, version)
    assert "synthetic" in ds.sof.summary()
    one = ds.isel(region=0, window=0, method=0, missing_dims="ignore")
    assert one.sof.plot(Figure().subplots()).lines


@pytest.mark.parametrize("version", [2, 3])
def test_later_formats_give_their_stored_numbers(version):
    problem, result = load("problem", version), load("result", version)
    assert_holds_but_for_calibration(problem.sof.fit(method=["sof", "rof"]), result)
    change, stored = result.sof.attributable(**YEARS), load("change", version)
    assert_holds(change, stored[["change", "total", "observed", "sd_scaling", "sd_observations"]])
    with_alpha = stored.sd_simulated * np.sqrt(result.s2_x / result.s2_z)
    np.testing.assert_allclose(change.sd_simulated, with_alpha)
    scores = problem.sof.validate(test="responses", progress=False, **YEARS)
    assert_holds(scores, load("validation", version)[["n_trials", "unbounded"]])


@pytest.mark.parametrize("version", [2, 3])
def test_uncalibrated_numbers_are_those_of_version_0_1(version):
    problem, close = load("problem", version), {"rtol": 1e-4, "atol": 1e-6}
    result = problem.sof.fit(method=["sof", "rof"], calibrate=False)
    assert_holds(result, load("result_uncalibrated", 3).drop_vars(CODES), **close)
    scores = problem.sof.validate(calibrate=False, progress=False)
    assert_holds(scores, load("validation_uncalibrated", 3).drop_vars(CODES[:2]), **close)
    if version == 3:  # format 2 lacks the blocks' own mean of the baseline
        assert_holds(result.sof.attributable(**YEARS), load("change_uncalibrated", 3), **close)


def test_format_3_holds_fits_by_box_and_what_was_read():
    problem, stored = load("problem", 3), load("result_by_box", 3)
    with quietly():
        assert_holds_but_for_calibration(problem.sof.fit(["ANT"], by="box"), stored)
    assert "each box on its own" in stored.sof.summary()
    assert "What was read" in problem.sof.summary()


def test_format_2_keeps_the_baselines_mean_though_it_has_it_only_as_a_series():
    assert_holds(
        load("problem", 2).sof.fit(method=["sof", "rof"]).sof.attributable(),
        load("trend", 2)[["simulated", "observed", "observed_sd"]],
        rtol=1e-4,
        atol=1e-6,
    )


def test_format_2_gave_every_method_the_first_ones_errors():
    right = load("problem", 2).sof.fit(method=["sof", "ols"]).sof.attributable(**YEARS)
    mended = load("result_with_ols_last", 2).sof.attributable(**YEARS)
    np.testing.assert_allclose(*(ds.sd_simulated / ds.change for ds in (mended, right)), rtol=1e-4)
    assert not mended.sd_simulated.sel(estimator="ols").any()
    with pytest.warns(xr_sof.SofWarning, match="lack the noise in the simulated change"):
        short = load("result_with_ols", 2).sof.attributable(**YEARS)
    assert short.sd_simulated.sel(estimator="sof").isnull().all()


def test_older_validations_are_summarised_after_any_selection():
    stored = load("validation", 2)
    assert "one vote" in stored.sof.summary()
    for own in (stored.isel(source_id=0), stored.drop_dims("source_id")):
        assert "no shortfall" in own.sof.summary() and "one vote" not in own.sof.summary()


def test_format_2_can_be_constrained_and_format_1_says_why_not():
    stored, new = load("result", 2), load("problem", 2).sof.fit(method=["sof", "rof"])
    assert_holds(constrained(new, **YEARS), constrained(stored, **YEARS)[["change", "upper"]])
    with pytest.raises(xr_sof.DataError, match="Fit its problem again"):
        load("result").sof.attributable(approach="constrained")


def test_a_stored_projection_is_made_again_and_drawn():
    stored = load("projection", 3)
    again = load("result_until", 3).sof.project(
        reference=(1951, 1960), target=(2081, 2100), approach=["constrained", "scaling"]
    )
    assert_holds(*(ds.sel(approach="constrained") for ds in (again, stored)))
    # The stored scaled interval lacks sd_simulated, and says so.
    scaled, older = again.sel(approach="scaling"), stored.sel(approach="scaling")
    assert_holds(scaled, older[["change", "course", "sd_scaling", "sd_models"]])
    widened = np.hypot(older.upper - older.change, 1.6448536 * scaled.sd_simulated)
    np.testing.assert_allclose(scaled.upper - scaled.change, widened)
    assert "synthetic" in stored.sof.summary() and stored.sof.plot(Figure().subplots()).lines


@pytest.mark.long
def test_a_stored_recipe_runs(tmp_path):
    assert cli("run", STORED / "recipe.yml", "--output", tmp_path).exit_code == 0
    (path,) = tmp_path.glob("*/work/stored/fingerprint/result_calibrated.nc")
    direct = load("problem").sof.fit(method=["sof", "rof"])
    np.testing.assert_allclose(xr.load_dataset(path).upper, direct.upper, rtol=1e-4)


def test_a_stored_cache_entry_is_used():
    entry = Cache(STORED / "cache").fetch("synthetic", pytest.fail)
    assert entry.values.tolist() == [[0, 1, 2], [3, 4, 5]] and entry.cover.all()


@pytest.mark.parametrize("kind", ["problem", "result", "change", "validation"])
def test_a_file_from_a_newer_release_is_refused(kind):
    newer = load(kind).assign_attrs(xr_sof_format=99)
    with pytest.raises(xr_sof.DataError, match=rf"{kind}\.nc has format version 99.*Upgrade"):
        newer.sof.fit() if kind == "problem" else newer.sof.summary()
