"""The reduction as one would write it with xarray and xarray-regrid alone, for comparison."""

from __future__ import annotations

from pathlib import Path

import dask
import numpy as np
import xarray as xr
import xarray_regrid  # noqa: F401 (registers its accessor)


def reduce_folder(folder: Path, obs: xr.Dataset) -> None:
    """Each file is 70 years: one forced run or one control block. Drift is not even removed."""
    observed = obs["tas"].notnull().values
    target = xr.Dataset(coords={"lat": obs["lat"], "lon": obs["lon"]})
    reduced = []
    for path in sorted(folder.glob("*.nc")):
        dates = xr.coders.CFDatetimeCoder(use_cftime=True)
        tas = xr.open_dataset(path, chunks={"time": 120}, decode_times=dates)["tas"]
        anomalies = tas.groupby("time.month") - tas[120:480].groupby("time.month").mean()
        anomalies = anomalies.drop_vars("month").chunk(time=120)
        on_grid = anomalies.regrid.conservative(target, latitude_coord="lat", skipna=False)
        means = on_grid.where(observed).resample(time="YS").mean().coarsen(time=5).mean()
        weights = np.cos(np.radians(means["lat"])) * means.notnull()
        reduced.append(
            (means * weights).coarsen(lat=6, lon=8).sum() / weights.coarsen(lat=6, lon=8).sum()
        )
    dask.compute(reduced)
