"""What real runs look like once they are in memory."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import LAT, assert_same, end_stamped, field, reduce, series

import xr_sof


@pytest.mark.parametrize(
    ("damage", "reason"),
    [
        (lambda run: run[:200], "ends early, in 1972-08"),
        (lambda run: run[:-1], "ends early, in 1975-11"),
        (lambda run: run[1:], "starts late, in 1956-02"),
        (lambda run: run.drop_isel(time=range(24, 48)), "has a hole in its time axis from 1958-01"),
        (lambda run: run.where(run["time.year"] < 1974), "has time steps that are all NaN"),
        (lambda run: run.where(run["time.year"] < 1974).chunk(), "has time steps that are all NaN"),
        (lambda run: field(1), "has values identical"),
    ],
)
def test_a_bad_member_is_left_out_by_name(damage, reason):
    members = [field(1), field(2), damage(field(3))]
    with pytest.warns(xr_sof.SofWarning) as caught:
        assert_same(reduce(members), reduce(members[:2]))
        with pytest.raises(xr_sof.DataError, match=rf"strict.*F\[2\] \({reason}"):
            reduce(members, strict=True)
    assert any(f"F[2] ({reason}" in str(warning.message) for warning in caught)


def test_padded_and_copied_control_blocks_are_not_used():
    long, short = series(1, 1, 800), series(2, 1, 50)
    padded = xr.concat([long, short, long], "member", join="outer")
    obs, run = series(0, trend=1), series(3, trend=1)
    with pytest.warns(xr_sof.SofWarning, match="identical|NaN"):
        result = reduce(run, padded, obs).sof.fit(multipliers=1)
    expected = reduce(run, [long, short], obs).sof.fit(multipliers=1)
    assert result.n_blocks == 42 and result.upper == pytest.approx(expected.upper.item())


def put(run, value):
    run[30, 1, 1] = value
    return run


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda run: run / 1000, r"anomalies of F\[2\] have a size"),
        (lambda run: run * 0 + 280, r"F\[2\].*constant"),
        (lambda run: put(run, 1e20), r"F\[2\] holds the value 1e\+20"),
        (lambda run: put(run, -999), r"F\[2\] holds the value -999"),
        (lambda run: put(run, 9999), r"F\[2\] holds the value 9999"),
        (lambda run: run.isel(lat=[0, 1, 3]), "spacing of 'lat'"),
        (lambda run: put(run, np.inf), r"F\[2\] holds the value inf"),
        (lambda run: put(run, np.nan), r"F\[2\] has NaN.*observations have a value"),
        (lambda run: run.assign_attrs(units="Pa"), "'Pa', which cannot be converted to 'K'"),
        (
            lambda run: xr.concat([run, run[:5] + 1], "time"),
            "1956-01 more than once, with different",
        ),
        (lambda run: end_stamped(run)["tas"], "may be stamped at its end"),
        (
            lambda run: run.assign_coords(time=pd.date_range("1956", periods=240)),
            "several values in each month",
        ),
        (lambda run: run[::3], "every 3 months"),
        (lambda run: run.expand_dims(plev=[850, 500]), "dimension 'plev'"),
        (lambda run: run.mean(["lat", "lon"]), "is a series"),
        (lambda run: run.isel(time=0), "no time coordinate"),
        (lambda run: run.to_dataset().assign(pr=run), "variable="),
        (lambda run: run.assign_coords(lat=LAT * 1000), "not all degrees"),
    ],
)
def test_a_wrong_member_is_refused_by_name(damage, message):
    with pytest.raises(xr_sof.DataError, match=message):
        reduce([field(1), field(2), damage(field(3))])


@pytest.mark.parametrize(
    ("run", "control", "message"),
    [
        (field(1) / 1000, field(2, 1, 600), "anomalies of F are 0.00"),
        (field(1) * 1e4, field(2, 1, 600), r"anomalies of F are \S+ times"),
        (field(1), [field(seed) for seed in range(2, 32)], "removes about 100% of the variance"),
    ],
)
def test_what_would_spoil_a_fit_stays_in_its_warnings(run, control, message):
    with pytest.warns(xr_sof.SofWarning):
        result = reduce(run, control).sof.fit()
    assert re.search(message, result.attrs["warnings"])


def test_observations_that_are_not_anomalies_from_the_baseline():
    with pytest.warns(xr_sof.SofWarning) as caught:
        reduce(field(1), obs_is_anomaly=True)
    assert "average 280 over the baseline" in str(caught[0].message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"period": (1951, 1975)},
            "1951-1975 lies outside the observations, which run from 1956-01",
        ),
        ({"baseline": (1901, 1930)}, "baseline 1901-1930 lies outside"),
        ({"period": (1956, 1973)}, "End it in 1975 or 1970"),
        ({"period": (1975, 1956)}, "first and last year"),
        ({"period": (1, 10**9)}, "the limit is 2000"),
        ({"months": [1, 13]}, "months="),
        ({"min_years": 6}, "from 1 to 5"),
        ({"regoin": "GL"}, "Did you mean 'region'"),
        ({"control": field(2, 1, 10)}, "too few control blocks"),
        ({"obs": field(0, years=30), "period": (1956, 1985)}, "No run of 'F'.*ends early"),
        ({"obs": field(0) * np.nan}, "leave no mean"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        reduce(field(1), **options)


@pytest.mark.parametrize("which", ["obs", "control"])
def test_constant_data_are_refused(which):
    given = {"obs": field(0), "control": field(2, 1, 240)}
    given[which] = given[which] * 0 + 281.3
    with pytest.raises(xr_sof.DataError, match="constant"):
        reduce(field(1), **given).sof.fit()


def test_data_cut_to_a_season_and_options_as_arrays():
    def summer(run):
        return run[run["time.month"].isin([7, 8])]

    inputs = field(1), field(2, 1, 40), field(0)
    options = {
        "months": np.array([7, 8]),
        "box": np.array([120, 90]),
        "period": np.array([1956, 1975]),
    }
    assert_same(
        reduce(*map(summer, inputs), detrend=False, **options),
        reduce(*inputs, detrend=False, **options),
    )
