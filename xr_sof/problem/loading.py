"""Computing a lazy problem."""

from __future__ import annotations

import numpy as np

from xr_sof.core.estimator import check_blocks
from xr_sof.core.options import Options
from xr_sof.core.sample import check_size
from xr_sof.errors import warn
from xr_sof.execution import compute, has_cluster
from xr_sof.problem.cutting import Cases
from xr_sof.problem.run_record import left_out_in_advance, runs_of
from xr_sof.reduce.plan import describe


def load(cases: Cases, options: Options, progress: bool) -> None:
    """Compute a lazy problem in one pass, after the checks that need no data."""
    problem = cases.problem
    check_blocks(problem.sizes["block"], options)
    if all(variable.chunks is None for variable in problem.variables.values()):
        return
    check_size(int(np.prod(cases.feature_shape)), problem.sizes["block"])
    known = len(left_out_in_advance(problem))
    cases.problem = compute(problem, "Reducing", progress)
    # Warnings that are raised on a worker do not always reach the user.
    if has_cluster() and (found := runs_of(cases)[1][known:]):
        warn(f"Left out: {describe(found, 40)}.")
