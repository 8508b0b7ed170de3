"""Synthetic files written in format version 1. They must open for ever: never rewrite them."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from helpers import cli
from matplotlib.figure import Figure

import xr_sof
from xr_sof.io.cache import Cache

STORED = Path(__file__).parent / "stored/1"


def load(kind):
    return xr.load_dataset(STORED / f"{kind}.nc")


def assert_holds(new, stored, **tolerances):
    for name, variable in stored.variables.items():
        xr.testing.assert_allclose(new.variables[name], variable, **tolerances)


def test_a_stored_problem_gives_the_stored_result():
    result = load("problem").sof.fit(method=["sof", "rof"])
    assert_holds(result, load("result"), rtol=1e-4, atol=1e-6)
    for name in ("runs_used", "runs_left_out"):
        assert result.attrs[name] == load("result").attrs[name]
    assert json.loads(load("result").options).items() <= json.loads(result.options).items()
    assert_holds(result.sof.attributable(uncertainty="scaling"), load("change"), rtol=1e-4)


def test_a_stored_problem_gets_the_parts_that_its_members_allow():
    change = load("problem").sof.fit().sof.attributable()
    assert change.sd_simulated.notnull().all() and "every experiment, not 2" in change.lacking


def test_stored_results_keep_their_intervals_with_a_caution():
    change = load("result").sof.attributable()
    assert_holds(change, load("change"))
    for ds in (change, load("change")):
        assert "earlier release stored" in " ".join(ds.sof.summary().split())


@pytest.mark.parametrize("kind", ["result", "change", "validation"])
def test_stored_results_can_be_summarised_and_drawn(kind):
    assert "synthetic" in load(kind).sof.summary()
    assert load(kind).sof.plot(Figure().subplots()).lines


def test_a_stored_recipe_runs(tmp_path):
    assert cli("run", STORED / "recipe.yml", "--output", tmp_path).exit_code == 0
    (path,) = tmp_path.glob("*/work/stored/fingerprint/result_calibrated.nc")
    np.testing.assert_allclose(xr.load_dataset(path).upper, load("result").upper, rtol=1e-4)


def test_a_stored_cache_entry_is_used():
    entry = Cache(STORED / "cache").fetch("synthetic", pytest.fail)
    assert entry.values.tolist() == [[0, 1, 2], [3, 4, 5]] and entry.cover.all()


@pytest.mark.parametrize("kind", ["problem", "result", "change", "validation"])
def test_a_file_from_a_newer_release_is_refused(kind):
    newer = load(kind).assign_attrs(xr_sof_format=99)
    with pytest.raises(xr_sof.DataError, match=rf"{kind}\.nc has format version 99.*Upgrade"):
        newer.sof.fit() if kind == "problem" else newer.sof.summary()
