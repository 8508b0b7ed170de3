"""Speed and memory, as ratios within one run: python benchmarks/performance.py [NAME ...]

Everything runs on one thread unless it says otherwise. Peak memory is measured in a new process.
"""

from __future__ import annotations

import multiprocessing
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import dask
import inputs
import netCDF4
import numpy as np
import pandas as pd
import psutil
import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)
import xarray as xr
from servers import serving
from threadpoolctl import threadpool_limits

import xr_sof
from xr_sof.cf.grids import regular_grid
from xr_sof.datasets import download_folder
from xr_sof.reduce.regrid import regrid

PERIODS = [(1951, year) for year in (1990, 1995, 2000, 2005, 2010, 2020)]


def best_times(*jobs: Callable[[], Any], repeats: int) -> list[float]:
    """The jobs take turns, so that a busy moment does not fall on one alone."""
    times = np.empty((repeats, len(jobs)))
    for repeat, index in np.ndindex(times.shape):
        start = time.perf_counter()
        jobs[index]()
        times[repeat, index] = time.perf_counter() - start
    return times.min(0).tolist()


def with_peak_memory(job: Callable[[], Any]) -> tuple[float, float]:
    """Seconds, and the peak resident megabytes of this process and its children together."""
    peak, done, process = [0], threading.Event(), psutil.Process()

    def watch() -> None:
        family = [process, *process.children(recursive=True)]
        while not done.wait(0.005):
            peak[0] = max(peak[0], sum(member.memory_info().rss for member in family))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        return best_times(job, repeats=1)[0], peak[0] / 1e6
    finally:
        done.set()
        watcher.join()


def in_new_process(function: Callable, *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _one_quiet_thread) as pool:
        return pool.submit(function, *arguments).result()


def _one_quiet_thread() -> None:
    threadpool_limits(1)
    dask.config.set(scheduler="synchronous")
    warnings.simplefilter("ignore")


def report(work: str, value: float, beside: float, target: str, unit: str = "s") -> None:
    print(
        f"{work}: {value:.4g} {unit} / {beside:.4g} {unit} = {value / beside:.2f} ({target})",
        flush=True,
    )


def from_files(catalog: Path, obs: xr.Dataset, **options: Any) -> xr.Dataset:
    return obs.sof.fit(
        **inputs.fit_keywords(xr_sof.open_runs(catalog, list(inputs.TRENDS))), **options
    )


def fit(_: Path) -> None:
    if (download_folder() / "globalDat.rdata").exists():
        problem = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"])
    else:
        print("paper_global() has not been downloaded: fitting synthetic data of its size.")
        problem = inputs.like_paper_global()
    z = problem["control"].values[:, problem["obs"].notnull().values].copy(order="C")
    gram, paper, calibrated = best_times(
        lambda: np.linalg.eigh(z @ z.T),
        lambda: problem.sof.fit(calibrate=False),
        problem.sof.fit,
        repeats=60,
    )
    report("Uncalibrated fit / Gram matrix and its eigenvectors", paper, gram, "at most 3")
    report("Calibrated fit / the same", calibrated, gram, "at most 8")


def files(scratch: Path) -> None:
    from plain_xarray import reduce_folder

    catalog = inputs.write_archive(
        scratch / "fine", regular_grid(144, 192, (0, -90, 360, 90)), 2, 2, 420, True
    )
    obs = inputs.observations()

    def read() -> None:
        for path in catalog.parent.glob("*.nc"):
            with netCDF4.Dataset(path) as file:
                file.set_auto_mask(False)
                for start in range(0, 840, 120):
                    file["tas"][start : start + 120]

    for label, scheduler, most in (
        ("one thread", "synchronous", 1.15),
        ("two threads", "threads", 0.7),
    ):
        with dask.config.set(scheduler=scheduler, num_workers=2):
            reading, one, many, plain = best_times(
                read,
                lambda: from_files(catalog, obs),
                lambda: from_files(catalog, obs, region=xr_sof.regions, period=PERIODS),
                lambda: reduce_folder(catalog.parent, obs),
                repeats=4,
            )
        report(f"Files to a result / reading them, {label}", one, reading, f"at most {most}")
        report(f"Plain xarray / files to a result, {label}", plain, one, "at least 6 on two")
        report(f"Eight regions and six periods / one of each, {label}", many, one, "at most 1.5")


def remote(scratch: Path) -> None:
    """The same runs as netCDF files, and as one Zarr store each with Pangeo's chunks."""
    local = inputs.write_archive(
        scratch, regular_grid(144, 192, (0, -90, 360, 90)), 2, 2, 420, True
    )
    files, stores = pd.read_csv(local.with_suffix(".csv")).drop(columns="relative_path"), []
    for runs in xr_sof.open_runs(local, list(inputs.TRENDS)).values():
        for run in runs:
            facets = {key: run.attrs[key] for key in ("source_id", "experiment_id", "member_id")}
            stores.append(facets | {"zstore": "_".join(facets.values())})
            run.chunk(time=600).drop_encoding().to_zarr(
                scratch / stores[-1]["zstore"], zarr_format=2
            )
    obs = inputs.observations()
    with serving(scratch, 0.05) as url, dask.config.set(scheduler="threads", num_workers=2):
        files["path"] = [f"{url}/{Path(path).name}" for path in files["path"]]
        files.to_csv(scratch / "netcdf.csv", index=False)
        table = pd.DataFrame(stores)
        table.assign(zstore=f"{url}/" + table["zstore"]).to_csv(scratch / "zarr.csv", index=False)
        netcdf, zarr = best_times(
            lambda: from_files(scratch / "netcdf.csv", obs),
            lambda: from_files(scratch / "zarr.csv", obs),
            repeats=3,
        )
    report("With 50 ms of latency, netCDF / Zarr, two threads", netcdf, zarr, "at most 2")


def regridding(_: Path) -> None:
    import xarray_regrid  # noqa: F401 (registers its accessor)

    run, target = inputs.lazy_run(0, 1, 70, "piControl").compute(), regular_grid(36, 72)
    wanted = xr.Dataset(coords={"lat": target.lat, "lon": target.lon})
    ours, theirs = best_times(
        lambda: regrid(run.values, regular_grid(144, 192, (0, -90, 360, 90)), target, ""),
        lambda: run.regrid.conservative(wanted, latitude_coord="lat").values,
        repeats=5,
    )
    report("xarray-regrid / our regridding", theirs, ours, "above 1, or ours should go")


def _measure_archive(catalog: Path, warm_up: Path) -> tuple[float, float]:
    obs = inputs.observations()
    from_files(warm_up, obs)
    with dask.config.set(scheduler="threads", num_workers=2):
        return min(with_peak_memory(lambda: from_files(catalog, obs)) for _ in range(2))


def growth(scratch: Path) -> None:
    sizes = {"usual": (4, 2, 420), "the runs": (40, 20, 420), "the control length": (4, 2, 4200)}
    catalogs = {
        name: inputs.write_archive(
            scratch / name, regular_grid(36, 48, (0, -90, 360, 90)), *size, False
        )
        for name, size in sizes.items()
    }
    measured = {
        name: in_new_process(_measure_archive, c, catalogs["usual"]) for name, c in catalogs.items()
    }
    seconds, megabytes = measured.pop("usual")
    for name, (taken, peak) in measured.items():
        report(f"Ten times {name}, two threads: time", taken, seconds, "at most 11")
        report(f"Ten times {name}, two threads: peak memory", peak, megabytes, "at most 1.5", "MB")


def _measure_wide(n_boxes: int) -> tuple[float, float]:
    rng = np.random.default_rng(0)
    control, signal = rng.normal(size=(500, 13, n_boxes)), rng.normal(size=(2, 13, n_boxes))
    for pattern in rng.normal(size=(10, 13, n_boxes)):
        for block, strength in zip(control, rng.normal(0, 0.2, 500), strict=True):
            block += strength * pattern
    dims = ("period", "box")
    variables = {
        "obs": (dims, signal.sum(0) + rng.normal(size=(13, n_boxes))),
        "fingerprint": (("forcing", *dims), signal + rng.normal(size=signal.shape) / 5),
        "n_runs": ("forcing", [25, 25]),
        "control": (("block", *dims), control),
    }
    return min(with_peak_memory(xr.Dataset(variables).sof.fit) for _ in range(2))


def wide(_: Path) -> None:
    (quarter, _peak), (whole, peak) = (in_new_process(_measure_wide, n) for n in (648, 2592))
    report("Calibrated fit, m = 500: N = 33,696 / N = 8,424", whole, quarter, "4 if linear")
    print(f"Peak memory at N = 33,696: {peak:.0f} MB (under 1000)")


def _measure_full_size() -> tuple[int, float, float]:
    from distributed import Client

    counts = {"hist-GHG": 43, "hist-aer": 42, "hist-nat": 40}
    runs = {
        name: [inputs.lazy_run(120 * i + j, 1851, 170, name) for j in range(n)]
        for i, (name, n) in enumerate(counts.items())
    }
    runs["piControl"] = [
        inputs.lazy_run(600 + j, 1, 1200 if j < 2 else 393, "piControl") for j in range(29)
    ]
    obs, problems = inputs.observations(), []

    def job() -> None:
        problems.append(obs.sof.reduce(**inputs.fit_keywords(runs), region=xr_sof.regions))
        problems[0].sof.fit()

    with Client(n_workers=2, threads_per_worker=1, dashboard_address=None):
        seconds, peak = with_peak_memory(job)
    return len(dask.optimize(problems[0])[0].__dask_graph__()), seconds, peak


def full_size(_: Path) -> None:
    tasks, seconds, peak = in_new_process(_measure_full_size)
    print(
        f"125 runs and 13,011 control years, eight regions, two workers: {seconds:.0f} s, ", end=""
    )
    print(f"{tasks} tasks, {peak:.0f} MB in all processes (under 2000)")


def importing(_: Path) -> None:
    code = "from time import perf_counter as t; a = t(); import xarray; b = t(); "
    code += "import xr_sof; print(t() - b, b - a)"
    runs = [subprocess.check_output([sys.executable, "-c", code]).split() for _ in range(7)]
    ours, theirs = np.median(np.array(runs, float), 0)
    report("import xr_sof, after xarray / import xarray", ours, theirs, "at most 0.2")


if __name__ == "__main__":
    benchmarks = {
        job.__name__: job
        for job in (importing, fit, wide, regridding, files, remote, growth, full_size)
    }
    if unknown := set(sys.argv[1:]) - set(benchmarks):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from: {', '.join(benchmarks)}.")
    _one_quiet_thread()
    for name in sys.argv[1:] or benchmarks:
        with tempfile.TemporaryDirectory() as folder:
            benchmarks[name](Path(folder))
