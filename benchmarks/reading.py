"""The benchmarks of reading: local files, many small files, and files on a slow server."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any
from unittest import mock

import dask
import inputs
import netCDF4
import numpy as np
import pandas as pd
import xarray as xr
from servers import serving
from timing import best_times, in_new_process, report

import xr_sof
from xr_sof.cf.grids import regular_grid

PERIODS = [(1951, year) for year in (1990, 1995, 2000, 2005, 2010, 2020)]
WHOLE = (0, -90, 360, 90)


def from_files(catalog: Path, obs: xr.Dataset, **options: Any) -> xr.Dataset:
    return obs.sof.fit(
        **inputs.fit_keywords(xr_sof.open_runs(catalog, list(inputs.TRENDS))), **options
    )


def files(scratch: Path) -> None:
    from plain_xarray import reduce_folder

    catalog = inputs.write_archive(scratch, regular_grid(144, 192, WHOLE), 2, 2, 420, True)
    obs = inputs.observations()

    def read() -> None:
        for path in catalog.parent.glob("*.nc"):
            with netCDF4.Dataset(path) as file:
                file.set_auto_mask(False)
                for start in range(0, 840, 120):
                    file["tas"][start : start + 120]

    def without_fast() -> None:
        with mock.patch.dict(os.environ, XR_SOF_FAST="0"):
            from_files(catalog, obs)

    for label, scheduler in (("one thread", "synchronous"), ("two threads", "threads")):
        with dask.config.set(scheduler=scheduler, num_workers=2):
            reading, fast, slow, many, plain = best_times(
                read,
                lambda: from_files(catalog, obs),
                without_fast,
                lambda: from_files(catalog, obs, region=xr_sof.regions, period=PERIODS),
                lambda: reduce_folder(catalog.parent, obs),
                repeats=3,
            )
        report(f"Files to a result / reading them, {label}", fast, reading, "at most 0.6 on two")
        report(f"The same without `fast`, {label}", slow, reading, "at most 1.10, and 0.82 on two")
        report(f"Plain xarray / files to a result, {label}", plain, fast, "at least 7 on two")
        report(f"Eight regions and six periods / one of each, {label}", many, fast, "at most 1.5")


def opening(scratch: Path) -> None:
    """Twenty runs of a hundred one-year files. The grid's size hardly matters to opening."""
    grid, paths = regular_grid(32, 64, WHOLE), []
    for member, year in np.ndindex(20, 100):
        first = 1901 + year
        name = f"SYNTH-0_hist-GHG_r{member + 1}i1p1f1_gr_{first}01-{first}12"
        paths.append(scratch / f"tas_Amon_{name}.nc")
        values = inputs.fields([member, year], first + np.arange(12) / 12, grid, "hist-GHG")
        inputs.write_as_models_do(paths[-1], values, first, grid)
    catalog = xr_sof.write_catalog(scratch)

    def read_times() -> None:
        for path in paths:
            with netCDF4.Dataset(path) as file:
                file["time"][:]

    bare, ours = best_times(read_times, lambda: xr_sof.open_runs(catalog, "hist-GHG"), repeats=3)
    report("Opening 2,000 one-year files / their time axes by netCDF4", ours, bare, "at most 4")


def _seconds_from(catalog: Path) -> float:
    """In a process of its own, which has downloaded nothing yet."""
    obs = inputs.observations()
    with dask.config.set(scheduler="threads", num_workers=2):
        from_files(catalog.with_name("warm-up") / "catalog.json", obs)
        return best_times(lambda: from_files(catalog, obs), repeats=1)[0]


def remote(scratch: Path) -> None:
    """The same runs as netCDF files, and as one Zarr store each with Pangeo's chunks."""
    grid, rows = regular_grid(96, 144, WHOLE), []
    for index, member in np.ndindex(len(inputs.TRENDS), 2):
        experiment = list(inputs.TRENDS)[index]
        years = 1951 + np.arange(12 * (500 if experiment == "piControl" else 70)) / 12
        name = f"{experiment}-{member}"
        path = scratch / f"{name}.nc"
        values = inputs.fields([index, member], years, grid, experiment)
        inputs.write_as_models_do(path, values, 1951, grid)
        with xr.open_dataset(path, decode_times=False) as run:
            stored = run.load().drop_encoding()
        chunks = {"tas": {"chunks": (600, 96, 144)}}
        stored.to_zarr(scratch / f"{name}.zarr", zarr_format=2, encoding=chunks)
        facets = {"experiment_id": experiment, "member_id": "r1i1p1f1", "variable_id": "tas"}
        rows.append(facets | {"source_id": f"SYNTH-{member}", "path": name})
    inputs.write_archive(scratch / "warm-up", grid, 1, 2, 420, True)
    table, seconds = pd.DataFrame(rows), {"nc": [], "zarr": []}
    with serving(scratch, 0.05) as (url, sent):
        for form in [*seconds] * 3:
            catalog, before = scratch / f"{form}.csv", sent.value
            table.assign(path=f"{url}/" + table["path"] + f".{form}").to_csv(catalog, index=False)
            seconds[form].append(in_new_process(_seconds_from, catalog))
            if form == "nc":
                fetched = sent.value - before
    netcdf, zarr = map(min, seconds.values())
    report("With 50 ms of latency, netCDF / Zarr, two threads", netcdf, zarr, "at most 2")
    size = sum(path.stat().st_size for path in scratch.glob("*.nc"))
    report("Bytes fetched / the files' size", fetched / 1e6, size / 1e6, "at most 1.3", "MB")
