"""Passes synthetic data through CDO, NCO and xMIP, which must be installed, into this folder.

The files here are from CDO 2.1.1, NCO 5.1.4 and xMIP 0.7.2.
"""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr

HERE = Path(__file__).parent
MONTHS = np.arange("1955-01", "1976-04", dtype="M8[M]")  # the last year is short
COMMANDS = {
    "cdo_year": "cdo -s --no_history yearmean",
    "cdo_sum": "cdo -s --no_history yearsum",
    "cdo_maximum": "cdo -s --no_history yearmax",
    "cdo_winter": "cdo -s --no_history selseas,DJF -seasmean",
    "cdo_summer": "cdo -s --no_history yearmean -selmon,6/8",
    "nco_year": "ncra -O -h --mro -d time,,,12,12",
    "nco_summer": "ncra -O -h --mro -d time,5,,12,3",
}


def monthly(form="bounds"):
    """Stamped in mid-month with "bounds" or with "none", or on the "first"."""
    values = np.random.default_rng(0).normal(280, 1, len(MONTHS))
    values += 5 * np.cos(np.arange(len(MONTHS)) * np.pi / 6)
    time = MONTHS + np.timedelta64(0 if form == "first" else 15 * 86400, "s")
    ds = xr.Dataset({"tas": ("time", values, {"units": "K", "synthetic": "yes"})}, {"time": time})
    ds["time"].encoding |= {"units": "days since 1850-01-01", "dtype": "f8"}
    if form == "bounds":
        ds["time_bnds"] = ("time", "bnds"), np.column_stack([MONTHS, MONTHS + 1]).astype("M8[s]")
        ds["time"].attrs["bounds"], ds["time_bnds"].encoding["dtype"] = "time_bnds", "f8"
    return ds


def gridded():
    """Annual means with a CMIP file's coordinates."""
    lat, lon = np.arange(-78.75, 90, 22.5), np.arange(15.0, 360, 30)
    values = np.random.default_rng(1).normal(280, 1, (20, 8, 12)).astype("f4")
    north = {"standard_name": "latitude", "units": "degrees_north", "bounds": "lat_bnds"}
    east = {"standard_name": "longitude", "units": "degrees_east", "bounds": "lon_bnds"}
    time = np.arange("1956-07", "1976-07", 12, dtype="M8[M]").astype("M8[s]")
    variables = {
        "tas": (("time", "lat", "lon"), values, {"units": "K", "synthetic": "yes"}),
        "lat_bnds": (("lat", "bnds"), lat[:, None] + [-11.25, 11.25]),
        "lon_bnds": (("lon", "bnds"), lon[:, None] + [-15, 15]),
    }
    coords = {"time": time, "lat": ("lat", lat, north), "lon": ("lon", lon, east)}
    return xr.Dataset(variables, coords, {"source_id": "SYNTH", "variable_id": "tas"})


if __name__ == "__main__":
    from xmip.preprocessing import combined_preprocessing

    with tempfile.TemporaryDirectory() as folder:
        for form in ("bounds", "none", "first"):
            source = Path(folder, f"{form}.nc")
            monthly(form).to_netcdf(source, "w", "NETCDF3_CLASSIC", unlimited_dims="time")
            for name, command in COMMANDS.items():
                subprocess.run([*command.split(), source, HERE / f"{name}_{form}.nc"], check=True)
    combined_preprocessing(gridded()).to_netcdf(HERE / "xmip.nc", "w", "NETCDF3_CLASSIC")
