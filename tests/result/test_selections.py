"""What users do to a result with xarray: each gives the right answer, or is pointed out."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from worlds import CHANGE, CHANGES, assert_alike, inputs, quietly

import xr_sof

SETS = pd.Index(["A", "B"], name="dataset")


@pytest.fixture(scope="module")
def problem():
    return xr_sof.make_problem(**inputs(realizations=True))


@pytest.fixture(scope="module")
def result(problem):
    return problem.sof.fit()


def joined(parts, dim=SETS):
    return xr.concat(parts, dim, data_vars="all", coords="different", compat="equals", join="outer")


@pytest.mark.parametrize("area", ["observed", "region"])
@pytest.mark.parametrize(
    ("years", "span"),
    [
        (slice(1970, None), (1966, 1990)),
        (slice(1980), (1951, 1980)),
        (slice(1960, 1975), (1956, 1975)),
    ],
)
def test_a_result_cut_to_years_gives_their_trend(result, years, span, area):
    change = result.sel(year=years).sof.attributable(area=area)
    assert change.quantity == "trend over {}-{}".format(*span)
    assert_alike(change, result.sof.attributable(trend=span, area=area), CHANGES)


def test_a_hole_in_the_years_is_named(result):
    with pytest.warns(xr_sof.SofWarning, match="without the means ending in 1980"):
        result.drop_sel(year=1980).sof.attributable()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda r: r.isel(block=slice(20)), "has 20 along `block`, but its fit was made with 42"),
        (lambda r: r.isel(source_id=slice(5)), "has 5 along `source_id`"),
        (lambda r: r.isel(realization=slice(2)), "has 2 along `realization`"),
        (
            lambda r: r.sel(forcing=["NAT"], other_forcing=["NAT"]),
            "lacks some of its `other_forcing`",
        ),
        (lambda r: r.isel(series_step=slice(2, None)), "lacks time means"),
        (lambda r: r.where(r.beta == r.beta[0]), "which it cannot have"),
        (lambda r: r.assign_attrs(level=0.5), "another level"),
        (lambda r: r.drop_attrs(), "lost its attributes"),
        (lambda r: r.drop_vars("s2_z"), "lacks `s2_z`"),
    ],
)
def test_what_would_give_a_wrong_interval_is_refused(result, edit, message):
    with pytest.raises(xr_sof.DataError, match=message):
        edit(result).sof.attributable()


@pytest.mark.parametrize("name", ["beta", "stderr", "obs_mean", "fingerprint_mean"])
def test_an_edited_copy_is_pointed_out(result, name):
    with pytest.warns(xr_sof.SofWarning, match=f"`{name}`"):
        result.assign({name: result[name] * 2}).sof.attributable()


def test_results_of_other_data_can_be_joined(result):
    given = inputs(gaps=True, period=(1956, 1985), control=inputs()["control"][1:])
    given["forcings"] = {name: runs[3:] for name, runs in given["forcings"].items()}
    other = xr_sof.make_problem(**given).sof.fit()
    both = joined([result, other])
    change = both.sof.attributable(**CHANGE)
    for label, own in (("A", result), ("B", other)):
        assert_alike(change.sel(dataset=label), own.sof.attributable(**CHANGE), CHANGES)
    table = both.sof.table()
    assert table["dataset"].tolist() == list("AABB") and table["last_year"].tolist() == [
        1990,
        1990,
        1985,
        1985,
    ]
    assert change.sof.table()["dataset"].tolist() == list("AAAABBBB")
    assert "joined or relabelled" in " ".join(both.sof.summary().split())
    assert "They lack the observations'" in " ".join(change.sel(dataset="B").sof.summary().split())
    assert "They lack" not in " ".join(change.sel(dataset="A").sof.summary().split())
    legend = both.sof.plot(Figure().subplots()).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["A", "B"]
    with pytest.raises(xr_sof.OptionError, match="one dataset at a time"):
        both.sof.plot(kind="time_series")


@pytest.mark.parametrize(
    "options", [{"level": 0.95}, {"bonferroni": True}, {"calibrate": False}, {"multipliers": 1}]
)
def test_results_with_other_options_are_not_given_the_first_ones_label(problem, result, options):
    both = joined([result, problem.sof.fit(**options)])
    for ds in (both, both.sel(dataset="B")):
        with pytest.raises(xr_sof.DataError, match=r"xr\.concat"):
            ds.sof.table()
    assert len(both.sel(dataset="A").sof.table()) == 2


def test_changes_of_other_years_are_not_given_the_first_ones_label(result):
    with pytest.raises(xr_sof.DataError, match="years of the change"):
        joined(
            [result.sof.attributable(), result.sof.attributable(trend=(1971, 1990))]
        ).sof.summary()


def test_a_masked_fit_has_no_verdict(problem):
    both = problem.sof.fit(method=["sof", "rof"])
    masked = both.where(both["method"] == "rof")
    assert masked.sof.table()["verdict"].tolist()[:2] == ["not fitted"] * 2
    assert "SOF" in masked.sof.summary()
    change = masked.sof.attributable(**CHANGE)
    assert change["change"].sel(estimator="sof").isnull().all()
    assert_alike(change.isel(method=1), both.isel(method=1).sof.attributable(**CHANGE), CHANGES)


def test_warnings_follow_their_fits(problem):
    weak = problem.isel(run=[0, 24]).drop_vars("obs_realization")
    with quietly():
        both = weak.sof.fit(method=["ols", "sof"])
    assert "[ols] method='ols' takes" in both.sof.summary()
    assert "method='ols' takes" in both.sel(estimator="ols").sof.summary()
    assert "method='ols' takes" not in both.sel(estimator="sof").sof.summary()
    assert "method='ols' takes" in both.assign_coords(method=["a", "b"]).sof.summary()
    assert np.isfinite(both["upper"]).all()


def test_a_fit_that_is_selected_from_joined_ones_is_not_taken_for_the_first(problem, result):
    with quietly():
        few = problem.isel(block=slice(0, None, 2)).sof.fit()
    both = joined([result, few])
    assert "joined or relabelled" in both.sel(dataset="B").sof.summary()
    assert "joined or relabelled" not in both.sel(dataset="A").sof.summary()


def test_changes_over_other_areas_are_not_joined(result):
    with pytest.raises(xr_sof.DataError, match="joins parts that differ"):
        joined([result.sof.attributable(area=area) for area in ("observed", "region")]).sof.table()
