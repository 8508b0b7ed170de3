"""Synthetic files written in format version 1. They must open for ever: never rewrite them."""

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


def test_a_stored_problem_gives_the_stored_result():
    result = load("problem").sof.fit(method=["sof", "rof"])
    xr.testing.assert_allclose(result, load("result"), rtol=1e-4, atol=1e-6)
    for name in ("runs_used", "runs_left_out", "options"):
        assert result.attrs[name] == load("result").attrs[name]
    xr.testing.assert_allclose(load("result").sof.attributable(), load("change"))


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
