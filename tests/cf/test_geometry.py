import numpy as np
import pytest
import xarray as xr
from helpers import LAT, LON, assert_same, field, opened, reduce, save, with_bounds

import xr_sof
from xr_sof.cf.axes import find_grid

FINE = {"lat": np.arange(-85.0, 90, 10), "lon": np.arange(5.0, 360, 10)}


def curvilinear(run):
    lat, lon = np.meshgrid(run.lat, run.lon, indexing="ij")
    run = run.rename(lat="j", lon="i").drop_vars(["j", "i"])
    return run.assign_coords(latitude=(("j", "i"), lat), longitude=(("j", "i"), lon))


def one_wrong(bounds, row, end, by):
    bounds = bounds.copy()
    bounds[row, end] += by
    return bounds


EDGES = {"lat": LAT[:, None] + [-22.5, 22.5], "lon": LON[:, None] + [-30.0, 30]}


@pytest.mark.parametrize(
    ("axis", "bounds"),
    [
        ("lat", LAT[:, None] + [-18, 18]),
        ("lon", LON[:, None] + [-40, 40]),
        ("lon", one_wrong(EDGES["lon"], 2, 1, 10)),
        ("lon", one_wrong(EDGES["lon"], -1, 1, 10)),
        ("lon", one_wrong(EDGES["lon"], 3, 0, 5)),
        ("lat", one_wrong(EDGES["lat"], 1, 0, np.nan)),
        ("lat", EDGES["lat"][::-1]),
        ("lat", np.zeros((4, 2))),
    ],
)
def test_faulty_bounds_on_regular_centres_are_rebuilt(axis, bounds, tmp_path):
    ds = field(1).to_dataset().assign({f"{axis}_bnds": ((axis, "bnds"), bounds)})
    save(tmp_path, ds)
    with pytest.warns(xr_sof.SofWarning, match=f"bounds of '{axis}'.*rebuilt"):
        problems = reduce(ds), reduce(opened(tmp_path))
    for problem in problems:
        assert_same(problem, reduce(field(1)))
        assert "rebuilt" in problem.attrs["warnings"]


def test_faulty_bounds_on_irregular_centres_are_refused():
    ds = with_bounds(field(1)).isel(lon=[0, 1, 2, 4]).compute()
    assert find_grid(ds, "tas", "time", "run").cell_areas().sum() == pytest.approx(
        4 * np.pi * 4 / 6
    )
    ds["lon_bnds"][:, 1, 1] += 20
    with pytest.raises(xr_sof.DataError, match="bounds of 'lon' in run overlap"):
        find_grid(ds, "tas", "time", "run")


def test_a_cyclic_column_or_a_halo_counts_once(tmp_path):
    def cyclic(run):
        return xr.concat(
            [run, run.isel(lon=[0]).assign_coords(lon=run.lon[:1].values + 360)], "lon"
        )

    run = field(1, **FINE)
    save(tmp_path, cyclic(run))
    assert_same(reduce(opened(tmp_path)), reduce(run))
    assert_same(reduce(run, obs=cyclic(field(100))), reduce(run))
    assert_same(reduce(curvilinear(cyclic(run))), reduce(curvilinear(run)), atol=1e-3)


@pytest.mark.parametrize("mark", [np.nan, 9.96921e36, -999, 0])
def test_coordinates_that_are_missing_where_the_data_are(mark, tmp_path):
    run = curvilinear(field(1, **FINE))
    run[:, 12:14, 8:10] = np.nan
    holed = run.copy(deep=True)
    for name in ("latitude", "longitude"):
        holed[name].values[12:14, 8:10] = mark
    save(tmp_path, holed)
    assert_same(reduce(opened(tmp_path)), reduce(run), atol=1e-3)
    with pytest.raises(xr_sof.DataError, match="cells that have no latitude"):
        reduce(holed.fillna(field(2)[:, 0, 0].values[:, None, None]))


def test_true_coordinates_win_over_nominal_axes():
    run = field(1, **FINE)
    lat, lon = np.meshgrid(run.lat, run.lon, indexing="ij")
    dims = ("lat", "lon")
    same = run.assign_coords(
        TLAT=(dims, lat, {"units": "degrees_north"}), TLONG=(dims, lon, {"units": "degrees_east"})
    )
    assert_same(reduce(same), reduce(run))
    turned = same.assign_coords(TLONG=same.TLONG.copy(data=(lon + 60) % 360))
    # Areas are one-sided estimates in the first and last column, which differ between the two.
    assert_same(reduce(turned), reduce(curvilinear(run.roll(lon=6))), atol=1e-3)


def test_a_rotated_grid_is_turned_back_or_refused():
    run = field(1, years=1, lat=np.array([-23.375, 0, 21.835]), lon=np.array([-28.375, 0, 18.155]))
    ds = run.rename(lat="rlat", lon="rlon").assign_attrs(grid_mapping="pole").to_dataset()
    ds["pole"] = ((), 0, {"grid_north_pole_latitude": 39.25, "grid_north_pole_longitude": -162.0})
    grid = find_grid(ds, "tas", "time", "run")
    # The corners and origin of the EURO-CORDEX domain, as its files give them.
    np.testing.assert_allclose(grid.lat.diagonal(), [21.9878, 50.75, 66.6898], atol=1e-3)
    np.testing.assert_allclose(grid.lon.diagonal(), [-10.0639, 18.0, 64.9644], atol=1e-3)
    named_plainly = run.assign_coords(lat=run.lat.assign_attrs(standard_name="grid_latitude"))
    for form in (ds["tas"], named_plainly, run.assign_attrs(grid_mapping="rotated_pole")):
        with pytest.raises(xr_sof.DataError, match="rotated grid"):
            reduce(form)
