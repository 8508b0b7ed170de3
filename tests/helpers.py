"""Small synthetic inputs for the tests."""

import contextlib

import dask
import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from click.testing import CliRunner

import xr_sof
from xr_sof.cli import main

DAMIP = ["hist-GHG", "hist-aer", "hist-nat", "piControl"]
COMBINE = {"ANT": ["GHG", "AER"], "NAT": ["NAT"]}
# Twenty years keep fields small: the means end in 1960, 1970 and 1975.
SHORT = {"period": (1956, 1975), "baseline": (1961, 1970)}
SMALL_STUDY = ["--blocks=20", "--features=26", "--sdp=0.2", "--snr=5", "--multiplier=1"]
LAT, LON = np.array([-67.5, -22.5, 22.5, 67.5]), np.arange(-150.0, 180, 60)


def groups(runs):
    forcings = {"GHG": runs["hist-GHG"], "AER": runs["hist-aer"], "NAT": runs["hist-nat"]}
    return {"forcings": forcings, "control": runs["piControl"]}


def months(first, years, calendar="noleap", day=15):
    starts = xr.date_range(
        f"{first:04d}-01-01", periods=12 * years, freq="MS", calendar=calendar, use_cftime=True
    )
    return [stamp.replace(day=day) for stamp in starts]


def field(seed, first=1956, years=20, lat=LAT, lon=LON, calendar="noleap", **attrs):
    values = np.random.default_rng(seed).normal(280, 1, (12 * years, len(lat), len(lon)))
    values += 5 * np.cos(np.arange(12 * years) * np.pi / 6)[:, None, None]
    coords = {"time": months(first, years, calendar), "lat": lat, "lon": lon}
    return xr.DataArray(values, coords, name="tas", attrs={"units": "K", **attrs})


def series(seed, first=1956, years=20, trend=0.0, **attrs):
    values = np.random.default_rng(seed).normal(0, 1, years) + trend * np.arange(years)
    return xr.DataArray(
        values, {"year": np.arange(first, first + years)}, name="index", attrs=attrs
    )


def reduce(runs, control=None, obs=None, **options):
    """One forcing, F, on the short period."""
    obs = field(100) if obs is None else obs
    if control is None:
        control = field(101, 1, 40) if obs.sizes.get("lat") else series(101, 1, 40)
    return obs.sof.reduce({"F": runs}, control, **(SHORT | options)).compute()


def assert_same(left, right, atol=1e-10):
    for name in ("obs", "fingerprint", "control", "n_runs"):
        np.testing.assert_allclose(left[name], right[name], atol=atol, rtol=0, err_msg=name)


def save(
    folder,
    run,
    model="M",
    experiment="hist-nat",
    member="r1i1p1f1",
    *,
    tag="",
    form="nc",
    **keywords,
):
    """Write a run under its CMIP name."""
    folder.mkdir(parents=True, exist_ok=True)
    ds = run.to_dataset() if isinstance(run, xr.DataArray) else run
    grid = keywords.pop("grid", "gn")
    path = (
        folder
        / f"{next(iter(ds.data_vars))}_Amon_{model}_{experiment}_{member}_{grid}_{tag}.{form}"
    )
    if form == "nc":
        ds.to_netcdf(path, **keywords)
    else:
        ds.to_zarr(path, **({"zarr_format": 2, "consolidated": True} | keywords))
    return path


def opened(folder, experiment="hist-nat", **keywords):
    (runs,) = xr_sof.open_runs(xr_sof.write_catalog(folder), [experiment], **keywords).values()
    return runs


def write_table(path, assets, column="zstore"):
    rows = [
        ("M", experiment, f"r{i + 1}i1p1f1", str(asset))
        for i, (experiment, asset) in enumerate(assets)
    ]
    pd.DataFrame(rows, columns=["source_id", "experiment_id", "member_id", column]).to_csv(
        path, index=False
    )
    return path


def toy_problem(seed=0, n_blocks=60, n_models=6, scale=1.0):
    """A reduced problem with 13 means of 4 boxes, two spikes, and scaling factors of 1."""
    rng = np.random.default_rng(seed)
    directions = np.linalg.qr(rng.normal(size=(52, 2)))[0].T

    def noise(count):
        values = rng.normal(size=(count, 52)) + rng.normal(size=(count, 2)) * [5, 3] @ directions
        return values.reshape(count, 13, 4)

    signal = scale * rng.normal(0, 1.5, (2, 13, 4))
    dims = ("period", "box")
    variables = {
        "obs": (dims, signal.sum(0) + noise(1)[0], {"units": "K"}),
        "fingerprint": (("forcing", *dims), signal + noise(2) / np.sqrt(10)),
        "n_runs": ("forcing", [10.0, 10.0]),
        "control": (("block", *dims), noise(n_blocks)),
    }
    coords = {
        "period": [year for year in range(1955, 2021, 5) if year != 1965],
        "forcing": ["ANT", "NAT"],
        "source_id": ("block", [f"M{i % n_models}" for i in range(n_blocks)]),
    }
    return xr.Dataset(variables, coords, {"synthetic": "yes"})


@contextlib.contextmanager
def no_compute():
    def refuse(*args, **kwargs):
        raise AssertionError("something was computed")

    with dask.config.set(scheduler=refuse):
        yield


def cli(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments])


def end_stamped(run):
    edges = months(1956, 21, day=1)[:241]
    ds = run.assign_coords(time=edges[1:]).to_dataset()
    ds["time"].attrs["bounds"] = "tb"
    return ds.assign(tb=(("time", "two"), np.column_stack([edges[:-1], edges[1:]])))


def with_bounds(run):
    edges = {"lat_bnds": LAT[:, None] + [22.5, -22.5], "lon_bnds": (LON[:, None] + [-30, 30]) % 360}
    ds = run.to_dataset().assign({name: ((name[:3], "bnds"), v) for name, v in edges.items()})
    return xr.concat(
        [ds.isel(time=slice(100)), ds.isel(time=slice(100, None))], "time", data_vars="all"
    ).chunk()


def random_netcdf(path, rng):
    """A variable `v` of any type, byte order, chunking and filters, written in part. Its shape."""
    shape = tuple(rng.integers(1, 30, rng.integers(1, 4)).tolist())
    order = rng.choice(["little", "big"])
    dtype = np.dtype(rng.choice(["f4", "f4", "f8", "i1", "u1", "i2", "u2", "i4", "i8"]))
    options = {"contiguous": True}
    if rng.random() < 0.85:
        options = {name: rng.random() < 0.6 for name in ("zlib", "shuffle", "fletcher32")}
        options["chunksizes"] = [int(rng.integers(1, size + 1)) for size in shape]
    with netCDF4.Dataset(path, "w") as file:
        dims = [file.createDimension(f"d{i}", size).name for i, size in enumerate(shape)]
        stored = dtype.newbyteorder(order[0])
        fill = 99 if rng.random() < 0.5 else None
        v = file.createVariable("v", stored, dims, endian=order, fill_value=fill, **options)
        v.set_auto_maskandscale(False)
        if dtype.kind != "f" and rng.random() < 0.5:
            v.scale_factor, v.add_offset = 0.25, 280.0
        if stop := rng.choice([0, shape[0] // 2, shape[0], shape[0]]):
            v[:stop] = rng.uniform(0, 120, (stop, *shape[1:])).astype(dtype)
    return shape
