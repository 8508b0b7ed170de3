"""Computing a lazy problem."""

from __future__ import annotations

import math
import sys
from dataclasses import replace

import dask
import xarray as xr
from dask.utils import format_bytes

from xr_sof.cf.left_out import brief
from xr_sof.core.estimator import check_blocks
from xr_sof.core.options import Options
from xr_sof.core.sample import check_size
from xr_sof.errors import warn
from xr_sof.execution import compute, has_cluster
from xr_sof.problem.outline import Outline
from xr_sof.problem.run_record import left_out, left_out_in_advance
from xr_sof.seals import check_seals

LONG_READ = 2**30  # bytes
_NOTICE_KEY = "xr_sof_notice"


def announce(problem: xr.Dataset, n_runs: int, n_bytes: int) -> None:
    """Say what there is to read: now if that is much, or else with the progress bar."""
    notice = f"To read: {n_runs} runs, {format_bytes(n_bytes)} before compression."
    if n_bytes >= LONG_READ:
        print(notice, file=sys.stderr)
    else:
        problem.encoding[_NOTICE_KEY] = notice


def load(outline: Outline, options: Options, progress: bool) -> Outline:
    """Compute a lazy problem in one pass, after the checks that need no data."""
    problem = outline.ds
    check_blocks(problem.sizes["block"], options)
    if not dask.is_dask_collection(problem):
        return outline
    check_size(math.prod(outline.feature_sizes.values()), problem.sizes["block"])
    if progress and _NOTICE_KEY in problem.encoding:
        print(problem.encoding[_NOTICE_KEY], file=sys.stderr)
    outline = replace(outline, ds=compute(problem, "Reducing", progress))
    check_seals(outline.ds, "problem")
    # Warnings that are raised on a worker do not always reach the user.
    if has_cluster() and (found := left_out(outline)[len(left_out_in_advance(problem)) :]):
        warn(f"Left out: {brief(found)}.")
    return outline
