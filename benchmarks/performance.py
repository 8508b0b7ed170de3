"""Speed and memory, as ratios within one run: python benchmarks/performance.py [NAME ...]

Everything runs on one thread unless it says otherwise. Peak memory is measured in a new process.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

import dask
import inputs
import numpy as np
import xarray as xr
from reading import files, from_files, opening, remote
from recipe_time import recipe
from timing import best_times, in_new_process, one_quiet_thread, report, with_peak_memory

import xr_sof
from xr_sof.cf.grids import regular_grid
from xr_sof.datasets import download_folder
from xr_sof.reduce.regrid import regrid


def fit(_: Path) -> None:
    if (download_folder() / "globalDat.rdata").exists():
        problem = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"])
    else:
        print("paper_global() has not been downloaded: fitting synthetic data of its size.")
        problem = inputs.like_paper_global()
    z = problem["control"].values[:, problem["obs"].notnull().values].copy(order="C")
    gram, calibrated = best_times(lambda: np.linalg.eigh(z @ z.T), problem.sof.fit, repeats=60)
    report("Calibrated fit / Gram matrix and its eigenvectors", calibrated, gram, "at most 9")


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


def _measure_projection(n_members: int) -> tuple[float, float]:
    runs = {"ALL": [inputs.lazy_run(j, 1951, 150, "hist-GHG") for j in range(n_members)]}
    control = [inputs.lazy_run(600 + j, 1, 420, "piControl") for j in range(2)]
    obs = inputs.observations()

    def job() -> None:
        obs.sof.fit(runs, control, until=2100).sof.project(
            reference=(1951, 1980), target=(2081, 2100), approach="scaling"
        )

    with dask.config.set(scheduler="threads", num_workers=2):
        return with_peak_memory(job)


def projecting(_: Path) -> None:
    (_time, usual), (_time, peak) = (in_new_process(_measure_projection, n) for n in (6, 60))
    report("Projecting to 2100, ten times the runs: peak memory", peak, usual, "at most 1.5", "MB")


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
        for job in (
            importing,
            fit,
            wide,
            regridding,
            files,
            opening,
            remote,
            recipe,
            growth,
            projecting,
            full_size,
        )
    }
    if unknown := set(sys.argv[1:]) - set(benchmarks):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from: {', '.join(benchmarks)}.")
    one_quiet_thread()
    for name in sys.argv[1:] or benchmarks:
        with tempfile.TemporaryDirectory() as folder:
            benchmarks[name](Path(folder))
