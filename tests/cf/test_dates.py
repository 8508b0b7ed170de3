import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same, end_stamped, field, opened, reduce, save

import xr_sof

RUN, CONTROL, OBS = (
    field(seed, first, years)[:, 0, 0]
    for seed, first, years in ((1, 1950, 30), (2, 1, 45), (0, 1950, 30))
)
DJF = [12, 1, 2]


def winters(run, bounds=False):
    means = run.resample(time="QS-DEC").mean()[4:-1:4].assign_attrs(units="K")
    if not bounds:
        return means
    ends = [stamp.replace(year=stamp.year + 1, month=3) for stamp in means.time.values]
    return means.to_dataset().assign(
        time_bnds=(("time", "two"), np.column_stack([means.time, ends]))
    )


def test_bounds_in_their_own_units(tmp_path):
    ds = end_stamped(field(1))
    own = {"time": {"units": "days since 1956-02-01"}, "tb": {"units": "hours since 1900-01-01"}}
    save(tmp_path, ds, form="zarr", encoding=own)
    assert_same(reduce(opened(tmp_path)), reduce(field(1)))


def test_stamps_on_the_first_that_lost_their_bounds_get_a_saved_warning():
    stamps = ("time", pd.date_range("1950", periods=360, freq="MS"), {"bounds": "time_bnds"})
    with pytest.warns(xr_sof.SofWarning, match="In F: .*lost their bounds"):
        problem = reduce(RUN.assign_coords(time=stamps), CONTROL, OBS)
    assert "lost their bounds" in problem.attrs["warnings"]


def test_winters_belong_to_the_year_in_which_they_end(tmp_path):
    expected = reduce(RUN, CONTROL, OBS, months=DJF)
    save(tmp_path / "stamped", winters(RUN))
    save(tmp_path / "bounded", winters(RUN, bounds=True))
    assert_same(
        reduce(opened(tmp_path / "bounded"), CONTROL, winters(OBS, True), months=DJF), expected
    )
    with pytest.warns(xr_sof.SofWarning, match="taken as the mean of December-February"):
        assert_same(
            reduce(opened(tmp_path / "stamped"), CONTROL, winters(OBS), months=DJF), expected
        )
    with pytest.warns(xr_sof.SofWarning, match="observations are means of December-February"):
        assert_same(reduce(RUN, CONTROL, winters(OBS, bounds=True)), expected)
    with pytest.warns(xr_sof.SofWarning, match="stamped in December"):
        reduce(RUN, CONTROL, winters(OBS))


def test_one_month_a_year():
    def septembers(run):
        return run[8::12]

    with pytest.warns(xr_sof.SofWarning, match="taken as the mean of September"):
        assert_same(
            reduce(RUN, CONTROL, septembers(OBS), months=[9]), reduce(RUN, CONTROL, OBS, months=[9])
        )
    with pytest.warns(xr_sof.SofWarning, match="stamped in September"):
        reduce(RUN, CONTROL, septembers(OBS))


@pytest.mark.parametrize(
    ("run", "obs", "message"),
    [
        (RUN.groupby("time.year").mean(), OBS, "in F the values are annual"),
        (RUN, winters(OBS, bounds=True), "the values are means of December-February"),
        (RUN, OBS[8::12], "stamped in September"),
    ],
)
def test_another_season_is_refused(run, obs, message):
    with pytest.raises(xr_sof.DataError, match=message):
        reduce(run, CONTROL, obs, months=[6, 7, 8])


@pytest.mark.parametrize("lazy", [False, True])
def test_era5s_final_months_win_over_its_preliminary_ones(lazy):
    whole = field(100)
    final, preliminary = whole.copy(), whole + 1
    final[-2:], preliminary[:-4], preliminary[-2:] = np.nan, np.nan, whole[-2:]
    split = (
        xr.concat([preliminary, final], "expver")
        .assign_coords(expver=["0005", "0001"])
        .assign_attrs(units="K")
    )
    assert_same(reduce(field(1), obs=split.chunk() if lazy else split), reduce(field(1)))


@pytest.mark.parametrize(
    "stamps", [np.arange(360) + 19501301, ["soon"] * 360, np.arange(360) * 1e9]
)
def test_what_is_no_date_is_refused(stamps):
    with pytest.raises(xr_sof.DataError, match="time axis of F cannot be read as dates"):
        reduce(RUN.assign_coords(time=stamps), CONTROL, OBS)
