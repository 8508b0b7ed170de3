"""Measuring time and memory for the benchmarks."""

from __future__ import annotations

import multiprocessing
import threading
import time
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import dask
import numpy as np
import psutil
import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)
from threadpoolctl import threadpool_limits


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
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), one_quiet_thread) as pool:
        return pool.submit(function, *arguments).result()


def one_quiet_thread() -> None:
    threadpool_limits(1)
    dask.config.set(scheduler="synchronous")
    warnings.simplefilter("ignore")


def report(work: str, value: float, beside: float, target: str, unit: str = "s") -> None:
    print(
        f"{work}: {value:.4g} {unit} / {beside:.4g} {unit} = {value / beside:.2f} ({target})",
        flush=True,
    )
