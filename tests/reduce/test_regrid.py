import numpy as np
import pytest
import xarray as xr
import xarray_regrid  # noqa: F401 (registers its accessor)
from helpers import field, reduce

import xr_sof
from xr_sof.cf.axes import find_grid
from xr_sof.cf.grids import regular_grid
from xr_sof.cf.members import split_members
from xr_sof.reduce.regrid import regrid

TARGET = regular_grid(36, 72)


def regridded(ds, target=TARGET):
    (run,) = split_members(ds, "run", None)
    return regrid(run.data.values, run.grid, target, "run").values


def test_against_xarray_regrid():
    run = field(0, years=1, lat=np.arange(-88.5, 90, 3), lon=np.arange(0.0, 360, 3.75))
    expected = run.regrid.conservative(
        xr.Dataset(coords={"lat": TARGET.lat, "lon": TARGET.lon}), latitude_coord="lat"
    )
    # xarray-regrid weights a whole source row by its latitude, not each overlap by its area.
    middle = slice(6, 30)
    ours = regridded(run).reshape(12, 36, 72)
    np.testing.assert_allclose(
        ours[:, middle], expected.transpose("time", "lat", "lon")[:, middle], atol=0.03
    )


def test_against_loops_over_overlaps():
    run, target = (
        field(0, years=1, lat=np.linspace(-90, 90, 7), lon=np.arange(0.0, 360, 45)),
        regular_grid(4, 5),
    )
    expected = np.zeros((12, 4, 5))
    for i, j, k, m in np.ndindex(4, 5, 7, 8):
        south, north = max(-90 + 45 * i, -105 + 30 * k), min(-45 + 45 * i, -75 + 30 * k)
        width = sum(
            max(min(-108 + 72 * j, 22.5 + 45 * m + t) - max(-180 + 72 * j, -22.5 + 45 * m + t), 0)
            for t in (-360, 0)
        )
        if north > south:
            height, whole = np.diff(
                np.sin(np.radians([[south, north], [-90 + 45 * i, -45 + 45 * i]]))
            )[:, 0]
            expected[:, i, j] += run.values[:, k, m] * height * width / (whole * 72)
    np.testing.assert_allclose(regridded(run, target).reshape(12, 4, 5), expected)


def twisted(step, seed=0):
    """A smooth field that varies in time, on a grid whose columns lean."""
    rows, columns = np.meshgrid(
        np.arange(step / 2 - 90, 90, step), np.arange(step / 2, 360, step), indexing="ij"
    )
    lon = (columns + rows / 3) % 360
    amplitude = field(seed).isel(lat=0, lon=0, drop=True).groupby("time.year").mean() - 280
    pattern = xr.DataArray(2 + np.sin(np.radians(rows)) + np.cos(np.radians(lon)), dims=("j", "i"))
    return (amplitude * pattern).assign_coords(
        latitude=(("j", "i"), rows), longitude=(("j", "i"), lon)
    )


def test_a_fine_curvilinear_grid_and_a_coarse_one():
    target, run = regular_grid(9, 18), twisted(2)
    lat, lon = np.radians(target.centres())
    amplitude = run.mean(["j", "i"]).values / 2
    np.testing.assert_allclose(
        regridded(run, target) / amplitude[:, None],
        np.tile(2 + np.sin(lat) + np.cos(lon), (20, 1)),
        atol=0.06,
    )
    with pytest.raises(xr_sof.DataError, match=r"F cannot be used.*coarser"):
        reduce(twisted(90))


def test_a_land_mask_is_harmless_but_a_passing_gap_is_refused():
    finer = {"lat": np.arange(-78.75, 90, 22.5), "lon": np.arange(-165.0, 180, 30)}
    coarse = field(1)
    run = field(1, **finer).copy(data=coarse.values.repeat(2, 1).repeat(2, 2))
    run[:, 2, 3] = np.nan
    np.testing.assert_allclose(reduce(run).fingerprint, reduce(coarse).fingerprint, atol=1e-10)
    run[:12, 2, 2] = np.nan
    for form in (run, run.chunk(time=12)):
        with pytest.raises(
            xr_sof.DataError, match=r"F has NaN.*1956 at latitude -22\.5, longitude -90"
        ):
            reduce(form)


def test_a_run_that_does_not_reach_the_observations_is_refused():
    with pytest.raises(xr_sof.DataError, match="no grid cell"):
        reduce(field(1)[:, 2:])
    assert reduce(field(1)[:, 2:], region="NH").fingerprint.notnull().all()


def stated_areas(ds):
    """From the file's own bounds, or from the centres where it has none."""
    if "lat_bnds" in ds:
        return np.outer(np.diff(np.sin(np.radians(ds.lat_bnds))), np.diff(ds.lon_bnds)).ravel()
    return np.cos(np.radians(ds.lat.values)).repeat(ds.sizes["lon"])


def test_real_latitude_longitude_files_conserve_area_means(real):
    files = [
        f
        for f in (real / "data/cmip_files").glob("t*.nc")
        if not ("ICON" in f.name or "tos" in f.name or "HadGEM" in f.name)
    ]
    assert len(files) == 6
    for file in files:
        ds = xr.load_dataset(file, decode_times=False)
        values = ds[file.name.split("_")[0]].values
        expected = np.average(values.reshape(len(values), -1), 1, stated_areas(ds))
        np.testing.assert_allclose(
            np.average(regridded(ds), 1, TARGET.cell_areas()), expected, atol=1e-4
        )


@pytest.mark.parametrize("name", ["tas_Amon_ICON*", "tos_*"])
def test_real_unstructured_and_curvilinear_files(real, name):
    (file,) = (real / "data/cmip_files").glob(name)
    ds, variable = xr.load_dataset(file), name[:3]
    grid = find_grid(ds, variable, "time", "run")
    values, areas = ds[variable].values.ravel(), grid.cell_areas()
    wet = ~np.isnan(values)
    ours = regrid(values[None], grid, TARGET, "run")
    if variable == "tas":
        assert areas.sum() == pytest.approx(4 * np.pi, rel=1e-3) and not np.isnan(ours.values).any()
        weights = TARGET.cell_areas()
    else:
        assert areas[wet].sum() / (4 * np.pi) == pytest.approx(0.71, abs=0.02)  # the ocean's share
        weights = TARGET.cell_areas() * ours.cover[0]
    mean = np.average(np.nan_to_num(ours.values[0]), weights=weights)
    assert mean == pytest.approx(np.average(values[wet], weights=areas[wet]), abs=0.1)


def test_a_small_run_cannot_stand_for_a_large_cell():
    small = field(1, lat=np.array([20.0, 22, 24]), lon=np.array([20.0, 22, 24]))
    with pytest.raises(xr_sof.DataError, match="no grid cell"):
        reduce(small, region={"lon": (0, 60), "lat": (0, 45)}, box="mean")
