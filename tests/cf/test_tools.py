"""Yearly values as CDO, NCO and xarray write them, against means of the months by NumPy."""

import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from cf.from_tools.make import gridded, monthly
from helpers import SHORT, assert_same, field, opened, reduce, save

import xr_sof

FOLDER = Path(__file__).with_name("from_tools")
WINTER, SUMMER = [12, 1, 2], [6, 7, 8]
RUN = monthly().assign(tas=lambda ds: ds["tas"].copy(data=ds["tas"].values[::-1]))
CONTROL = field(1, 1, 41).mean(["lat", "lon"]).assign_attrs(units="K")


def problem(obs, runs=RUN, **options):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = obs.sof.reduce({"F": runs}, CONTROL, **SHORT | options).compute()
    return found, " ".join(str(warning.message) for warning in said)


def means(values, months=None, statistic=np.mean):
    """Of 1956-1960, 1966-1970 and 1971-1975, from 1961-1970."""
    offsets = [m - 1 - 12 * (m > months[-1]) for m in months] if months else range(12)
    yearly = statistic(values[12 * np.arange(1, 21)[:, None] + offsets], axis=1)
    return np.delete((yearly - yearly[5:15].mean()).reshape(4, 5).mean(1), 1)


def assert_right(found, months=None, statistic=np.mean):
    np.testing.assert_allclose(
        found["obs"], means(monthly()["tas"].values, months, statistic), atol=1e-4
    )
    np.testing.assert_allclose(
        found["fingerprint"][0], means(RUN["tas"].values, months, statistic), atol=1e-4
    )


@pytest.mark.parametrize("form", ["bounds", "none", "first"])
@pytest.mark.parametrize("tool", ["cdo", "nco"])
def test_annual_means(tool, form):
    found, said = problem(xr_sof.open_observations(FOLDER / f"{tool}_year_{form}.nc"))
    assert_right(found)
    assert not said


@pytest.mark.parametrize("form", ["bounds", "none"])
@pytest.mark.parametrize(("name", "months"), [("winter", WINTER), ("summer", SUMMER)])
def test_seasons_that_the_bounds_tell(name, months, form):
    found, said = problem(xr_sof.open_observations(FOLDER / f"cdo_{name}_{form}.nc"))
    assert_right(found, months)
    assert "so the runs are averaged over those months" in said and "1955" not in said


@pytest.mark.parametrize(
    ("name", "months"),
    [("cdo_winter_first", WINTER), ("cdo_summer_first", SUMMER), ("nco_summer_bounds", SUMMER)],
)
def test_seasons_that_the_bounds_cannot_tell(name, months):
    path = FOLDER / f"{name}.nc"
    with pytest.raises(
        xr_sof.DataError, match=r"cannot tell .* pass months=\.\.\. to open_observations"
    ):
        problem(xr_sof.open_observations(path))
    found, said = problem(xr_sof.open_observations(path, months=months))
    assert_right(found, months)
    assert not said and "(given)" in found.sof.summary()
    assert_right(problem(xr_sof.open_observations(path), months=months)[0], months)


@pytest.mark.parametrize("form", ["bounds", "none", "first"])
def test_sums_are_compared_with_sums(form):
    path = FOLDER / f"cdo_sum_{form}.nc"
    found, said = problem(xr_sof.open_observations(path))
    assert_right(found, statistic=np.sum)
    assert "statistic='mean'" in said
    assert not problem(xr_sof.open_observations(path, statistic="sum"))[1]
    as_run = problem(monthly(), xr.open_dataset(path))[0]
    np.testing.assert_allclose(as_run["fingerprint"][0], as_run["obs"], atol=1e-4)


def test_maxima_beside_monthly_runs_are_pointed_out():
    maxima = xr.open_dataset(FOLDER / "cdo_maximum_bounds.nc")
    assert "yearly maxima, but the runs are monthly means" in problem(maxima)[1]
    assert "maxima" not in problem(xr_sof.open_observations(maxima, statistic="mean"))[1]


@pytest.mark.parametrize(
    "yearly",
    [
        lambda ds: ds.resample(time="YS").mean(),
        lambda ds: ds.resample(time="YE").mean(),
        lambda ds: ds.coarsen(time=12, boundary="trim").mean(),
    ],
)
def test_xarray_averages_the_bounds_with_the_data(yearly):
    found, said = problem(yearly(monthly()))
    assert_right(found)
    assert not said and "the year ?" in found.sof.summary()


def test_xarrays_winters_need_their_months():
    winters = monthly().resample(time="QS-DEC").mean()
    winters = winters.sel(time=winters["time"].dt.month == 12)
    with pytest.raises(xr_sof.DataError, match="months="):
        problem(winters)
    assert_right(problem(xr_sof.open_observations(winters, months=WINTER))[0], WINTER)


@pytest.mark.parametrize("name", ["cdo_year_bounds", "cdo_year_none", "nco_year_bounds"])
def test_a_short_last_year_is_left_out_by_name(name, tmp_path):
    yearly, years = xr.open_dataset(FOLDER / f"{name}.nc"), {"period": (1957, 1976)}
    by_year = monthly()["tas"].values[:252].reshape(21, 12).mean(1)
    long = field(2, 1955, 25).mean(["lat", "lon"]).assign_attrs(units="K")
    found, said = problem(yearly, long, **years)
    assert found["obs"][-1] == pytest.approx(by_year[-4:].mean() - by_year[6:16].mean(), abs=1e-4)
    assert "the time bounds of 1976 cover other months" in said
    assert "has an incomplete year, in 1976" in problem(long, [long, yearly], **years)[1]
    save(tmp_path, yearly[["tas", "time_bnds"]])
    with pytest.warns(xr_sof.SofWarning, match="1976 cover other months"):
        assert opened(tmp_path)[0].sizes["time"] == 21


def test_a_year_from_april_is_not_taken_for_the_calendars_in_silence():
    ds = monthly().isel(time=slice(3, 255))
    edges = ds["time_bnds"].values.reshape(21, 12, 2)
    yearly = ds["tas"].coarsen(time=12).mean().to_dataset()
    yearly["time_bnds"] = ("time", "bnds"), np.column_stack([edges[:, 0, 0], edges[:, -1, 1]])
    months = [*range(4, 13), 1, 2, 3]
    assert "each value is a mean of April-March" in problem(yearly)[1]
    assert_right(problem(yearly, months=months)[0], months)


@pytest.mark.parametrize("form", ["start", "middle", "end", "period", "text"])
def test_july_to_june_belongs_to_the_year_in_which_it_ends(form, tmp_path):
    months, tas = [*range(7, 13), *range(1, 7)], monthly()["tas"][6:246].drop_attrs()
    table = tas.to_series()
    table.resample("YS-JUL").mean().to_csv(tmp_path / "obs.csv")
    yearly = {
        "start": tas.resample(time="YS-JUL").mean(),
        "middle": tas.coarsen(time=12).mean(),
        "end": tas.resample(time="YE-JUN").mean(),
        "period": table.groupby(table.index.to_period("Y-JUN")).mean(),
        "text": tmp_path / "obs.csv",
    }[form]
    found, said = problem(xr_sof.open_observations(yearly, months=months, units="K"))
    assert_right(found, months)
    assert ("the first ends in 1956" in said) == (form not in ("end", "period"))


@pytest.mark.parametrize("first", range(2, 13))
def test_a_year_from_any_month_that_is_stamped_in_its_middle(first):
    months, tas = [*range(first, 13), *range(1, first)], monthly()["tas"][first - 1 :][:240]
    yearly = tas.coarsen(time=12).mean()
    assert_right(problem(xr_sof.open_observations(yearly, months=months))[0], months)


@pytest.mark.parametrize("months", [[6, 7], [5, 6, 7, 8], [4, 5, 6, 7, 8, 9], [*range(2, 12)]])
def test_averaged_bounds_of_a_season_in_mid_year_are_no_year(months):
    ds = monthly()
    yearly = ds.sel(time=ds["time"].dt.month.isin(months)).resample(time="YS").mean()
    with pytest.raises(xr_sof.DataError, match="cannot tell"):
        problem(yearly)
    assert_right(problem(yearly, months=months)[0], months)


@pytest.mark.parametrize(
    ("stated", "units", "history", "statistic", "warning"),
    [
        ("sum", "K", "cdo -s yearmean yearsum.nc out.nc", np.mean, ""),
        ("sum", "K", "ncks -4 b c\ncdo selyear,1955/1976 a b\ncdo yearmean in a", np.mean, ""),
        ("mean", "K", "cdo yearsum in.nc out.nc", np.mean, "history ends with CDO's sum"),
        ("mean", "K", "cdo divc,12 -yearsum in.nc out.nc", np.mean, ""),
        ("sum", "mm/month", "cdo yearsum in.nc out.nc", np.sum, "yearly sums"),
        ("sum", "mm/month", "", np.mean, "said to be sums"),
    ],
)
def test_a_stale_statistic(stated, units, history, statistic, warning):
    yearly = monthly()["tas"][:252].groupby("time.year").reduce(statistic)
    yearly.attrs = {"units": units, "cell_methods": f"time: {stated}"}
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        found = (
            yearly.to_dataset()
            .assign_attrs(history=history)
            .sof.reduce(
                {"F": RUN["tas"].assign_attrs(units=units)},
                CONTROL.assign_attrs(units=units),
                **SHORT,
            )
        )
    assert_right(found, statistic=statistic)
    assert [warning in str(own.message) for own in said] == ([True] if warning else [])


def test_xmip_changes_nothing():
    control, obs = field(2, 1, 40).groupby("time.year").mean(), field(3).groupby("time.year").mean()
    assert_same(
        reduce(xr.open_dataset(FOLDER / "xmip.nc"), control, obs),
        reduce(gridded(), control, obs),
        1e-5,
    )
    uneven = xr.open_dataset(FOLDER / "xmip.nc"), gridded()
    for ds, name in zip(uneven, ("lat_bounds", "lat_bnds"), strict=True):
        ds[name] = ds[name].where(ds[name] != 45, 50)
    assert_same(reduce(uneven[0], control, obs), reduce(uneven[1], control, obs), 1e-5)
