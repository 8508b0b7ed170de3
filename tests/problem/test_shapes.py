import numpy as np
import pytest
import xarray as xr
from helpers import toy_problem

import xr_sof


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
