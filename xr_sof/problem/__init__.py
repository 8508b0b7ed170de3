"""The reduced problem: making it, its record of runs, and cutting it into regressions."""

from xr_sof.problem.making import make_problem

__all__ = ["make_problem"]
