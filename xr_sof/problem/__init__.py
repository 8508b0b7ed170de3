"""The reduced problem: making it, and reading it into one record."""

from xr_sof.problem.making import make_problem

__all__ = ["make_problem"]
