"""Contrasts between members, and between time means, after edits and in any order."""

import numpy as np
import pytest
import xarray as xr
from worlds import ESTIMATES, assert_alike, assert_same_answers, each_input, inputs

import xr_sof
from xr_sof.problem.outline import outline_of
from xr_sof.problem.reading import read_problem

pytestmark = pytest.mark.filterwarnings("ignore::xr_sof.SofWarning")


def members(order=slice(None)):
    """Some runs are means of several."""
    given = inputs(control="members")
    forcings = {
        name: [run.assign_attrs(n_runs=1 + i % 3) for i, run in enumerate(runs)][order]
        for name, runs in given["forcings"].items()
    }
    return given | {"forcings": forcings}


def test_rotated_contrasts_keep_their_covariance_with_their_own_years():
    outline = outline_of(xr_sof.make_problem(**members()))
    plain, rotated = (read_problem(outline, calibrate=own).cases[0] for own in (False, True))
    one, other = (
        np.hstack([case.means.control.reshape(len(case.blocks.used), -1), case.annual.control])
        for case in (plain, rotated)
    )
    assert not np.allclose(one, other)
    np.testing.assert_allclose(one.T @ one, other.T @ other, atol=1e-10)


def test_the_order_of_means_of_runs_changes_nothing():
    one, other = (xr_sof.make_problem(**members(o)) for o in (slice(None), slice(None, None, -1)))
    assert_same_answers(one.sof.fit(), other.sof.fit())


def test_the_units_of_one_feature_change_no_calibrated_fit():
    given = inputs(control="members", features=["lat", "lon"])
    scales = xr.DataArray([1, 30, 1, 0.1], dims="lat")
    scaled = each_input(given, lambda run: (run * scales).assign_attrs(run.attrs))
    assert_alike(*(xr_sof.make_problem(**own).sof.fit() for own in (given, scaled)), ESTIMATES)


def centred(baseline, edit=lambda problem: problem, **options):
    problem = xr_sof.make_problem(**inputs(baseline=baseline))
    return edit(problem).sof.fit(centre="period", **options)


@pytest.mark.parametrize("baseline", [(1951, 1970), (1956, 1975), (1961, 1980), (1986, 1990)])
def test_a_centred_fit_uses_the_baselines_mean_only_where_it_is_wanted(baseline):
    plain = (1971, 1990)
    assert_same_answers(centred(baseline), centred(plain))
    assert centred(baseline).last_year == 1990
    expected = centred(plain, period=(1966, 1990))
    for edit in (
        lambda p: p.sel(period=slice(1970, None)),
        lambda p: p.assign(obs=p.obs.where(p.period >= 1970)),
    ):
        assert_alike(centred(baseline, edit), expected, ESTIMATES)
