"""Ways of writing the same run, all of which must mean the same."""

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import LAT, LON, assert_same, end_stamped, field, months, reduce, with_bounds


def undecoded(run):
    days = cftime.date2num(run.time.values, "days since 0001-01-01", "noleap")
    return run.assign_coords(
        time=("time", days, {"units": "days since 0001-01-01", "calendar": "noleap"})
    )


def known_by_units_alone(run):
    run = undecoded(run).rename(time="T", lat="Y", lon="X")
    run["Y"].attrs["units"], run["X"].attrs["units"] = "degree_N", "degreesE"
    return run


SPELLINGS = {
    **{
        calendar: lambda run, calendar=calendar: run.assign_coords(
            time=months(1956, 20, calendar, 16)
        )
        for calendar in ("360_day", "julian", "all_leap", "standard")
    },
    "datetime64": lambda run: run.assign_coords(time=pd.date_range("1956", periods=240, freq="MS")),
    "in a time zone": lambda run: run.assign_coords(
        time=pd.date_range("1956", periods=240, freq="MS", tz="Etc/GMT-1")
    ),
    "masked with its bounds": lambda run: end_stamped(run).pipe(lambda ds: ds.where(ds["tas"] > 0)),
    "transposed with its bounds": lambda run: with_bounds(run).transpose("lat", "lon", ..., "time"),
    "month ends": lambda run: run.assign_coords(time=pd.date_range("1956", periods=240, freq="ME")),
    "decimal years": lambda run: run.assign_coords(time=(1956 + np.arange(240) / 12).round(3)),
    "undecoded": undecoded,
    "stamped at the end": end_stamped,
    "stamped at the end, lazy": lambda run: end_stamped(run).chunk(),
    "shuffled": lambda run: run[np.random.default_rng(0).permutation(240)].chunk(time=50),
    "repeated months": lambda run: xr.concat([run[:130], run[100:]], "time").chunk(time=45),
    "descending latitude": lambda run: run[:, ::-1],
    "rounded latitude": lambda run: run.assign_coords(lat=LAT + 1e-9),
    "0 to 360": lambda run: run.assign_coords(lon=LON % 360).sortby("lon"),
    "rolled": lambda run: run.roll(lon=2, roll_coords=True),
    "latitude": lambda run: run.rename(lat="latitude", lon="longitude"),
    "y": lambda run: run.rename(lat="y", lon="x"),
    "known by units alone": known_by_units_alone,
    "bounds along time": with_bounds,
    "transposed": lambda run: run.transpose("lon", "time", "lat"),
    "height and dcpp": lambda run: run.assign_coords(height=2.0).expand_dims(
        dcpp_init_year=[np.nan]
    ),
    "celsius": lambda run: (run - 273.15).assign_attrs(units="degC"),
    "fahrenheit": lambda run: (run * 1.8 - 459.67).assign_attrs(units="degF"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_same_run_spelt_another_way(spelling):
    change = SPELLINGS[spelling]
    expected = reduce(field(1), field(2))
    assert_same(reduce(change(field(1)), change(field(2))), expected, atol=1e-8)
    as_obs = reduce(field(1), field(2), change(field(100)))
    np.testing.assert_allclose(
        as_obs.obs / (1.8 if spelling == "fahrenheit" else 1), expected.obs, atol=1e-8
    )


@pytest.mark.parametrize("first", [1, 2250, 7550])
def test_control_years_do_not_matter(first):
    assert_same(
        reduce(field(1), field(101, first, 40, calendar="proleptic_gregorian")), reduce(field(1))
    )


def test_members_stamped_on_different_days_and_outer_joined():
    members = [field(1), field(2).assign_coords(time=months(1956, 20, day=16))]
    assert_same(reduce(xr.concat(members, "member", join="outer").chunk(time=100)), reduce(members))


def test_precipitation_in_other_units():
    def rain(seed, units, factor, **keywords):
        return ((field(seed, **keywords) - 270) * factor).assign_attrs(units=units)

    obs = rain(100, "mm/day", 1)
    expected = reduce(rain(1, "mm/day", 1), rain(2, "mm/day", 1), obs)
    problem = reduce(rain(1, "kg m-2 s-1", 1 / 86400), rain(2, "mm d-1", 1), obs)
    assert_same(problem, expected)
    assert problem.fingerprint.units == "mm/day"
