"""area="region" where the observations' grid covers only a part of the region."""

import numpy as np
import pytest
import xarray as xr
from helpers import field, opened, reduce, save
from worlds import CHANGES, assert_alike, each_input, inputs

import xr_sof

YEARS = {"reference": (1951, 1960), "target": (1981, 1990), "area": "region"}
PARTS = {
    "a band": {"lat": [1, 2]},
    "a corner": {"lat": [2, 3], "lon": [0, 1]},
    "across the date line": {"lon": [5, 0]},
}


def change(given, **options):
    return xr_sof.make_problem(**given | options).sof.fit(multipliers=1).sof.attributable(**YEARS)


@pytest.mark.parametrize("part", PARTS.values(), ids=PARTS)
@pytest.mark.parametrize("has_land", [False, True])
def test_a_cropped_grid_equals_a_masked_one(part, has_land):
    given = inputs(realizations=True, region=["GL", "NH"])
    if has_land:
        given = each_input(given, lambda run: run.where((run.lat > 0) | (run.lon != 30)))
    seen = given["obs"].isel(part)
    ensemble = [run.isel(part) for run in given["obs_ensemble"]]
    cropped = change(given, obs=seen, obs_ensemble=ensemble)
    assert_alike(cropped, change(given, obs=seen.reindex_like(given["obs"])), CHANGES)
    natural = xr.concat(given["forcings"]["NAT"], "run")
    models = xr.DataArray([run.source_id for run in given["forcings"]["NAT"]], dims="run", name="m")
    areas = np.sin(np.radians(natural.lat + 22.5)) - np.sin(np.radians(natural.lat - 22.5))
    series = natural.groupby(models).mean().mean("m").weighted(areas).mean(["lat", "lon"])
    expected = series.loc[1981:1990].mean() - series.loc[1951:1960].mean()
    assert cropped["simulated"].sel(region="GL", forcing="NAT") == pytest.approx(expected.item())


def test_runs_that_are_cropped_too_are_pointed_out():
    given = each_input(inputs(), lambda run: run.isel(lat=[2, 3]))
    with pytest.warns(xr_sof.SofWarning, match="covers only 50% of the region"):
        half = change(given)
    assert half["simulated"].values == pytest.approx(change(given, region="NH")["simulated"].values)


def test_the_cache_tells_regions_beyond_the_grid_apart(tmp_path):
    save(tmp_path / "runs", field(1))
    obs, runs = field(100).isel(lat=[2, 3]), opened(tmp_path / "runs")
    for region in ("NH", "GL"):
        with pytest.warns(xr_sof.SofWarning, match="no identity to cache by"):
            cached = reduce(runs, obs=obs, region=region, cache=tmp_path / "cache")
        np.testing.assert_allclose(
            cached["member_series"], reduce(runs, obs=obs, region=region)["member_series"]
        )


def test_the_cover_goes_with_its_region_and_only_forced_runs_count():
    whole = inputs(box="mean")
    cropped = each_input(whole, lambda run: run.isel(lat=[2, 3]))
    change(cropped | {"forcings": whole["forcings"]})
    problems = [xr_sof.make_problem(**cropped | {"region": name}) for name in ("NH", "GL")]
    joined = xr.concat(problems, "region", data_vars="all", coords="different", compat="equals")
    with pytest.warns(xr_sof.SofWarning, match=r"\[GL\] area='region' is asked"):
        joined.sof.fit(multipliers=1).sof.attributable(**YEARS)
    with pytest.warns(xr_sof.SofWarning, match="covers only 50%"):
        problems[1].sof.validate(test="responses", progress=False, calibrate=False, **YEARS)


def test_a_mask_that_changes_beyond_the_grid_fakes_no_change():
    def finer(run):
        return run.isel(lat=np.arange(8) // 2).assign_coords(lat=np.arange(-78.75, 90, 22.5))

    given = inputs()
    runs = each_input(given, lambda run: finer(run) + 30 * (finer(run).lat < -70))
    runs = each_input(runs, lambda run: run.assign_attrs(units="K"))
    obs = given["obs"].isel(lat=[2, 3])
    changing = each_input(runs, lambda run: run.where((run.lat > -70) | (run.year % 40 > 10)))
    fixed = each_input(runs, lambda run: run.where(run.lat > -45))
    assert_alike(change(changing, obs=obs), change(fixed, obs=obs), ["simulated"])


def test_some_boxes_are_not_the_whole_region():
    given = inputs()
    problem = xr_sof.make_problem(**given | {"obs": given["obs"].where(given["obs"].lat > 0)})
    with pytest.raises(xr_sof.OptionError, match="area='region' is asked"):
        problem.isel(box=[3, 4, 5]).sof.fit(multipliers=1).sof.attributable(**YEARS)
