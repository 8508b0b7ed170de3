"""Flags are found whatever their value, and real extremes pass."""

import numpy as np
import pytest
import xarray as xr
from helpers import field, reduce, series

import xr_sof
from xr_sof.cf.members import split_members
from xr_sof.reduce.pieces import Regridder


def judged(data, features=()):
    """The notes on each member, after both the checks of a piece and those of its course."""
    notes = []
    for run in split_members(data, "run", None, features):
        regridder = Regridder.of(run, run.grid)
        piece = regridder.from_array(run.data, steps=run.time.steps)
        notes += regridder.surveyor.judge(piece.steps, piece.survey, piece.zeros)
    return notes


def anomalies(seed):
    return (field(seed) - field(seed).groupby("time.month").mean()[[*range(12)] * 20].values) / 3


@pytest.mark.parametrize("mark", [-1000, -9.99, 999.9, -888, 1e10, -32768, 77.7, -1.0e30])
@pytest.mark.parametrize("where", ["every march", "every step", "a series", "in small chunks"])
def test_any_repeated_mark_is_refused(mark, where):
    run = anomalies(1).assign_attrs(units="K")
    run[slice(None) if where == "every step" else slice(2, None, 12), 1, 1] = mark
    run = run.chunk(time=5) if where == "in small chunks" else run
    with pytest.raises(xr_sof.DataError, match=r"F holds the value (\S+?),? ") as caught:
        if where == "a series":
            reduce(run[:, 1, 1], obs=series(0, units="K"), control=field(2, 1, 40)[:, 0, 0])
        else:
            reduce(run)
    assert f"{mark:g}" in str(caught.value)


def test_two_marks_side_by_side_and_one_among_the_data():
    run = field(1)
    run[::7, 0, 0], run[::9, 1, 1] = -888, -777
    with pytest.raises(xr_sof.DataError, match="holds the value -888"):
        judged(run)
    wide = anomalies(2) * 15
    assert wide.min() < -12 and judged(wide) == []
    wide[:100, 0, 0] = -9.99
    with pytest.raises(xr_sof.DataError, match=r"holds the value -9\.99"):
        judged(wide)


@pytest.mark.parametrize("chunks", [1, 240])
@pytest.mark.parametrize(("offset", "units"), [(0, "K"), (-280, "degC")])
def test_a_month_of_zeros(offset, units, chunks):
    run = (field(1) + offset).assign_attrs(units=units)
    run[30] = 0
    with pytest.raises(
        xr_sof.DataError, match=r"F (holds the value 0|.*every cell, 0, in 1958-07)"
    ):
        reduce(run.chunk(time=chunks))


def test_cells_that_are_always_zero_are_named_and_the_warning_is_kept():
    run = (field(1) - 278).assign_attrs(units="degC")
    run[:, 1, 2] = 0
    with pytest.warns(xr_sof.SofWarning, match="In F: some cells are exactly 0"):
        problem = reduce(run.chunk(time=100))
    assert "exactly 0" in problem.findings.item()


@pytest.mark.parametrize("gridded", [False, True])
def test_years_filled_with_one_constant(gridded):
    run = field(1) if gridded else field(1)[:, 0, 0]
    run[60:120] = run[60]
    with pytest.raises(xr_sof.DataError, match="constant from 1961-01 to 1965-12"):
        judged(run)


def rain(rng, shape, dry_share, sigma):
    values = rng.lognormal(0, sigma, shape) * (rng.random(shape) > dry_share)
    values[np.arange(240) % 12 < rng.integers(0, 7)] = 0  # a dry season
    return values


@pytest.mark.parametrize("units", ["mm/day", ""])
def test_skewed_rain_with_dry_months_passes(units):
    rng, like = np.random.default_rng(0), field(0)
    for _ in range(150):
        values = rain(rng, like.shape, rng.uniform(0, 0.9), rng.uniform(0.3, 2)) * rng.choice(
            [1, 30]
        )
        values[:, 0, 0] = 0  # a desert
        run = like.copy(data=values.round(rng.integers(0, 5))).assign_attrs(units=units)
        assert judged(run[:, 1, 1]) == []
        assert judged(run) == [] or not units


def test_ice_a_freezing_sea_and_responses_without_noise_pass():
    rng, like = np.random.default_rng(0), field(0)
    season = (
        np.cos(np.arange(240) * np.pi / 6)[:, None, None] - np.linspace(0, 3, 240)[:, None, None]
    )
    level = season + np.array([-9, 0, 1, 9])[:, None] + rng.normal(0, 0.1, like.shape)
    for values, units in (
        ((100 * level).clip(0, 100), "%"),
        ((3 * level).clip(None, 1.8) * -1, "degC"),
    ):
        run = like.copy(data=values).assign_attrs(units=units)
        assert judged(run) == judged(run[:, 1, 1]) == judged(run[:, 2, 1]) == []
    years = np.arange(1850, 2020)
    assert (
        judged(xr.DataArray(((years - 1950) / 70).clip(0), {"year": years}, attrs={"units": "K"}))
        == []
    )
    coarse = series(3, 1850, 170, units="K").round(0)
    assert judged(coarse) == []


def test_no_real_file_is_flagged_but_the_six_filled_runs(real):
    data = real / "data"
    for path in sorted((data / "cmip_files").glob("t*.nc")):
        assert judged(xr.load_dataset(path, decode_times=False)) == [], path
    control = xr.load_dataset(data / "regions/control.nc").tas
    control = control.rename(step="year").assign_coords(year=np.arange(2000) + 1)
    assert judged(control, ["region"]) == []
    assert judged(xr.load_dataset(data / "regions/observed.nc"), ["region"]) == []
    flagged = []
    for run in xr.load_dataset(data / "regions/forced.nc").tas:
        try:
            assert judged(run, ["region"]) == []
        except xr_sof.DataError as error:
            flagged.append(str(error).partition(" stays constant")[0])
    assert sorted(flagged) == sorted(f"MIROC6 hist-nat r{n}i1p1f1" for n in (5, 14, 21, 27, 33, 42))
