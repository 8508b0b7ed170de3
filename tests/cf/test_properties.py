"""Any way of writing the same data gives the same problem. Each seed combines several ways."""

import itertools

import cftime
import numpy as np
import pytest
from helpers import LAT, LON, assert_same, field, opened, reduce, save

import xr_sof

YEARS, MONTHS = np.divmod(np.arange(240) + 1956 * 12, 12)
CALENDARS = ["standard", "noleap", "360_day", "julian", "all_leap", "proleptic_gregorian"]
UNITS = [
    ("K", 1, 0),
    ("degC", 1, -273.15),
    ("Celsius", 1, -273.15),
    ("degF", 1.8, -459.67),
    ("mK", 1000, 0),
]


def pick(rng, options):
    return options[rng.integers(len(options))]


def with_time(ds, rng):
    way = pick(rng, ["cf", "cf", "cf", "months", "years", "digits", "text", "decimal"])
    counted = np.arange(240) + pick(rng, [0, 0.5])
    if way != "cf":
        stamps, units = {
            "months": (counted + 72, "months since 1950-01-01"),
            "years": (counted / 12 - 4, "years since 1960-1-1 00:00:00"),
            "digits": (YEARS * 10000 + MONTHS * 100 + 115.5, "day as %Y%m%d.%f"),
            "text": ([f"{y}-{m + 1:02d}" for y, m in zip(YEARS, MONTHS, strict=True)], ""),
            "decimal": (1956 + counted / 12, "year"),
        }[way]
        return ds.assign_coords(time=("time", stamps, {"units": units}))
    calendar = pick(rng, CALENDARS)
    units, of_bounds = (
        f"{pick(rng, ['days', 'hours'])} since {rng.integers(1700, 2100)}-03-01" for _ in "ab"
    )
    firsts = [cftime.datetime(1956 + m // 12, m % 12 + 1, 1, calendar=calendar) for m in range(241)]
    edges, other = (
        cftime.date2num(firsts, own, calendar).astype(float) for own in (units, of_bounds)
    )
    stamps = edges[:-1] + np.diff(edges) * pick(rng, [0, 0.5, 0.99, 1])
    ds["time_bnds"] = (
        ("time", "bnds"),
        np.column_stack([other[:-1], other[1:]]),
        {"units": of_bounds},
    )
    return ds.assign_coords(time=("time", stamps, {"units": units, "calendar": calendar}))


def rewritten(run, rng, units):
    name, scale, offset = units
    ds = with_time((run * scale + offset).assign_attrs(units=name).to_dataset(), rng)
    if rng.random() < 0.5:
        ds["lat_bnds"] = (("lat", "bnds"), LAT[:, None] + [-22.5, 22.5])
        ds["lon_bnds"] = (("lon", "bnds"), (LON[:, None] + [-30, 30]) % 360)
    ds = ds.assign_coords(lon=(ds.lon - (west := pick(rng, [-180, 0, -360, 20]))) % 360 + west)
    ds = ds.sortby("lon", ascending=rng.random() < 0.7).sortby("lat", ascending=rng.random() < 0.5)
    ds["tas"] = ds["tas"].transpose(*rng.permutation(["time", "lat", "lon"]))
    packing = {
        "dtype": "i4",
        "scale_factor": scale * 1e-6,
        "add_offset": 280.0 * scale + offset,
        "_FillValue": -(2**31),
    }
    return ds, {"tas": pick(rng, [{}, {"_FillValue": 1e20}, packing])}


@pytest.mark.parametrize("seed", range(25))
def test_files_written_in_any_way(seed, tmp_path):
    rng = np.random.default_rng(seed)
    ds, encoding = rewritten(field(1), rng, pick(rng, UNITS))
    cuts = [
        0,
        *sorted(
            rng.choice(range(20, 220, 20), rng.integers(0, 3), replace=False) + rng.integers(9)
        ),
        240,
    ]
    for start, stop in itertools.pairwise(cuts):
        how = pick(rng, [{}, {"format": "NETCDF3_64BIT"}, {"form": "zarr"}])
        part = ds.isel(time=slice(max(start - rng.integers(3), 0), stop))  # files may overlap
        save(tmp_path / "runs", part, tag=str(rng.integers(10**6)), encoding=encoding, **how)
    obs, encoding = rewritten(field(100), rng, pick(rng, UNITS[:3]))
    obs.to_netcdf(tmp_path / "obs.nc", encoding=encoding)
    obs = xr_sof.open_observations(tmp_path / "obs.nc")
    assert_same(reduce(opened(tmp_path / "runs"), obs=obs), reduce(field(1)), atol=2e-6)
