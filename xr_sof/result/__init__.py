"""Fitting a problem, the result's variables, and tidy tables of them."""

from xr_sof.result.fitting import fit, fit_problem

__all__ = ["fit", "fit_problem"]
