"""A synthetic archive on disk: CMIP6-like runs, HadCRUT5-like observations and a catalog."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

import cftime
import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.cf.grids import Grid, grid_coordinates, regular_grid
from xr_sof.cf.runs import SYNTHETIC_KEY
from xr_sof.errors import OptionError, known_keywords
from xr_sof.io.catalogs.writing import write_catalog
from xr_sof.progress import track
from xr_sof.synthetic.climate import Climate

TRUTH = {"ANT": 0.8, "GHG": 0.8, "AER": 0.8, "NAT": 1.2}
_FORCED = {"hist-GHG": "GHG", "hist-aer": "AER", "hist-nat": "NAT"}
_LABEL = {SYNTHETIC_KEY: "yes"}
_FROM_GREENWICH = (0, -90, 360, 90)
_N_MEMBERS = 2
_YEARS_PER_FILE = 200


class Model(NamedTuple):
    grid: Grid
    calendar: str
    control_years: range
    drift: float  # K per century


_MODELS = {
    "SYNTH-A": Model(regular_grid(24, 36, _FROM_GREENWICH), "noleap", range(1, 421), 0.10),
    "SYNTH-B": Model(regular_grid(18, 36, _FROM_GREENWICH), "360_day", range(1850, 2340), -0.05),
    "SYNTH-C": Model(regular_grid(20, 40), "proleptic_gregorian", range(101, 521), 0.20),
    "SYNTH-D": Model(regular_grid(20, 32, _FROM_GREENWICH), "julian", range(3200, 3700), 0.03),
    "SYNTH-E": Model(regular_grid(22, 30, _FROM_GREENWICH), "standard", range(2100, 2520), -0.12),
    "SYNTH-F": Model(regular_grid(18, 40, _FROM_GREENWICH), "noleap", range(7000, 7550), 0.07),
}


class Archive(NamedTuple):
    catalog: Path
    observations: Path
    truth: dict[str, float]


@known_keywords
def synthetic_archive(
    folder: str | os.PathLike, *, seed: int = 0, progress: bool = False
) -> Archive:
    """Write a synthetic archive of about 340 MB, or find the one already written with this seed.

    Six models on different grids and calendars each have two members of hist-GHG, hist-aer and
    hist-nat for 1851-2020, and a drifting piControl run. The observations have HadCRUT5's layout,
    with gaps.

    Returns:
        A named tuple: the paths of the intake-esm `catalog` and of the `observations`, and
        `truth`, the true scaling factors.

    Examples:
        >>> xr_sof.datasets.synthetic_archive("synthetic-archive").truth["ANT"]
        0.8
    """
    root = Path(folder).expanduser().resolve()
    archive = Archive(root / "catalog.json", root / "synthetic-observations.nc", dict(TRUTH))
    marker, note = root / "README.txt", f"Synthetic data written by xr-sof with seed {seed}.\n"
    is_ours = marker.is_file() and marker.read_text() == note
    if is_ours and archive.catalog.exists():
        return archive
    if not is_ours and root.exists() and (root.is_file() or any(root.iterdir())):
        raise OptionError(f"{root} holds other files. Choose an empty or new folder.")
    (root / "runs").mkdir(parents=True, exist_ok=True)
    marker.write_text(note)
    _observations(np.random.default_rng([seed, 0])).to_netcdf(archive.observations)
    forced = [(name, member) for name in _FORCED for member in range(1, _N_MEMBERS + 1)]
    runs = [(model, *run) for model in _MODELS for run in (*forced, ("piControl", 1))]
    for index, run in enumerate(track(runs, len(runs), "Writing a synthetic archive", progress), 1):
        _write_run(root / "runs", *run, np.random.default_rng([seed, index]))
    write_catalog(root / "runs", archive.catalog)
    return archive


def monthly_dataset(
    name: str, values: Array, first_year: int, calendar: str, grid: Grid
) -> xr.Dataset:
    """Monthly temperatures as a CF Dataset with an undecoded time axis, labelled synthetic."""
    units = f"days since {first_year:04d}-01-01"
    starts = [
        cftime.datetime(first_year + month // 12, month % 12 + 1, 1, calendar=calendar)
        for month in range(len(values) + 1)
    ]
    edges = cftime.date2num(starts, units, calendar).astype(float)
    bounds = np.column_stack([edges[:-1], edges[1:]])
    time = {"units": units, "calendar": calendar, "bounds": "time_bnds", "axis": "T"}
    fields = values.reshape(-1, len(grid.lat), len(grid.lon))
    variables = {
        name: (("time", "lat", "lon"), fields, {"units": "K", **_LABEL}),
        "time_bnds": (("time", "bnds"), bounds),
        "time": ("time", bounds.mean(1), time),
    }
    return xr.Dataset(variables | grid_coordinates(grid), attrs=_LABEL)  # type: ignore[operator]


def _write_run(
    folder: Path, source: str, experiment: str, member: int, rng: np.random.Generator
) -> None:
    model = _MODELS[source]
    climate = Climate(*model.grid.centres())
    span = model.control_years if experiment == "piControl" else range(1851, 2021)
    years = span.start + (np.arange(12 * len(span)) + 0.5) / 12
    change = (
        climate.response(experiment, years)
        if experiment in _FORCED
        else climate.drift(years, model.drift)
    )
    values = (climate.seasonal_cycle(years) + change + climate.noise(rng, len(years))).astype(
        np.float32
    )
    variant = f"r{member}i1p1f1"
    facets = {"source_id": source, "experiment_id": experiment, "variant_label": variant}
    for start in range(0, len(span), _YEARS_PER_FILE):
        part = span[start : start + _YEARS_PER_FILE]
        months = values[12 * start : 12 * (start + len(part))]
        ds = monthly_dataset("tas", months, part[0], model.calendar, model.grid)
        name = f"tas_Amon_{source}_{experiment}_{variant}_gn_{part[0]:04d}01-{part[-1]:04d}12.nc"
        ds.assign_attrs(facets, variable_id="tas", frequency="mon").to_netcdf(folder / name)


def _observations(rng: np.random.Generator) -> xr.Dataset:
    grid = regular_grid(36, 72)
    lat, lon = grid.centres()
    climate = Climate(lat, lon)
    years = 1850 + (np.arange(2095) + 0.5) / 12  # to July 2024: the last year is partial
    values = climate.noise(rng, len(years)).astype(float)
    for experiment, forcing in _FORCED.items():
        values += TRUTH[forcing] * climate.response(experiment, years)
    climatology = values[(years > 1961) & (years < 1991)].reshape(30, 12, -1).mean(0)
    values -= climatology[np.arange(len(years)) % 12]
    values[rng.random(values.shape) < 0.04] = np.nan
    values[np.outer(years < 1957, lat < -60)] = np.nan
    values[:, (lat > 80) | ((np.abs(lat - 20) < 5) & (np.abs(lon - 15) < 10))] = np.nan

    ds = monthly_dataset("tas_mean", values, 1850, "standard", grid)
    ds = ds.rename(
        lat="latitude", lon="longitude", lat_bnds="latitude_bnds", lon_bnds="longitude_bnds"
    )
    for name in ("latitude", "longitude"):
        ds[name].attrs["bounds"] = f"{name}_bnds"
    ds["tas_mean"].encoding["_FillValue"] = -1e30
    ds["time_bnds"] = ds["time_bnds"].astype(np.int64)
    ds["realization_bnds"] = ("bnds", [1, 200])
    ds.coords["realization"] = ((), 100, {"bounds": "realization_bnds", "units": "1"})
    return ds.assign_attrs(title="Synthetic anomalies from 1961-1990 in the layout of HadCRUT5")
