"""The forced runs' years after the period."""

import json

import numpy as np
import pytest
import xarray as xr
from helpers import LAT, assert_same, field, no_compute, reduce
from worlds import quietly


def later(problem):
    steps = [f"region {year}" for year in range(1956, 1991)]
    return problem.member_series.sel(series_step=steps)


@pytest.mark.parametrize("months", [None, [12, 1, 2]])
@pytest.mark.parametrize("chunk", [None, 50])
def test_later_years_are_the_unmasked_means_of_the_region(months, chunk):
    runs, obs = [field(seed, 1955, 40) for seed in (1, 2)], field(100, 1955, 21)
    obs[:, 3] = np.nan
    options = {"obs": obs, "region": "NH", "months": months, "control": field(101, 1, 45)}
    given = [run.chunk(time=chunk) for run in runs] if chunk else runs
    problem = reduce(given, until=1990, **options)
    assert_same(problem, reduce(runs, **options))
    assert later(problem.assign(member_series=problem.control_series))[:, 20:].isnull().all()

    areas = np.diff(np.sin(np.radians([LAT[2] - 22.5, 45, 90])))
    for run, found in zip(runs, later(problem), strict=True):
        monthly = run.values[:, 2:].mean(2) @ areas / areas.sum()
        years = (
            monthly[11:431].reshape(35, 12)[:, :3] if months else monthly[12:432].reshape(35, 12)
        )
        np.testing.assert_allclose(found, years.mean(1) - years[5:15].mean(), atol=1e-9)


def test_it_is_lazy_and_reads_no_further():
    run = field(1, 1956, 60)
    run[12 * 35 + 3] = 1e20
    with no_compute():
        problem = field(100).sof.reduce(
            {"F": run.chunk(time=120)},
            field(101, 1, 40),
            period=(1956, 1975),
            baseline=(1961, 1970),
            until=1990,
        )
    assert later(problem.compute()).notnull().all()


def test_runs_that_end_early_are_left_out_by_name():
    whole, short, padded = (
        field(seed, years=35, source_id="M", member_id=name)
        for seed, name in enumerate(["whole", "short", "padded"])
    )
    padded[-1] = np.nan
    with quietly():
        problem = reduce([whole, short[:-1], padded], until=1990)
        summary = " ".join(problem.sof.summary().split())
    assert json.loads(problem.runs_left_out)[0]["reason"] == "ends early, in 1990-11"
    assert "M short (ends early" in summary and "M padded (has time steps" in summary
    assert_same(problem, reduce([whole], until=1990))
    with pytest.raises(ValueError, match=r"until=1991.*ends early.*Lower it"):
        reduce([whole], until=1991)


def test_a_place_that_is_lost_later_is_a_fault():
    run = field(1, years=35)
    run[12 * 30 :, 0, 0] = np.nan
    with pytest.raises(ValueError, match="has NaN in 1986 where it had values before"):
        reduce([run], until=1990)


@pytest.mark.parametrize("until", [1974, "2100", 2100.5, True, 9999])
def test_until_must_be_a_year_from_the_periods_end(until):
    with pytest.raises(ValueError, match="until="):
        reduce([field(1)], until=until)


def test_features_go_on_as_their_area_mean():
    def zonal(run):
        return run.mean("lon", keep_attrs=True)

    run = zonal(field(1, years=35))
    problem = reduce([run], zonal(field(101, 1, 40)), zonal(field(100)), features="lat", until=1990)
    years = run.weighted(np.cos(np.radians(run.lat))).mean("lat").coarsen(time=12).mean()
    xr.testing.assert_allclose(
        later(problem)[0].variable, xr.Variable("series_step", years - years[5:15].mean())
    )
