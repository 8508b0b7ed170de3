"""Figures. Each function draws on the matplotlib axes given, or on new ones, and returns them."""

from xr_sof.plots.diagnostics import residuals, spectrum
from xr_sof.plots.errors import model_errors
from xr_sof.plots.inputs import data, region_map
from xr_sof.plots.intervals import (
    attributable_change,
    coverage,
    multipliers,
    retrospective,
    scaling_factors,
)
from xr_sof.plots.joint import joint_region

__all__ = [
    "attributable_change",
    "coverage",
    "data",
    "joint_region",
    "model_errors",
    "multipliers",
    "region_map",
    "residuals",
    "retrospective",
    "scaling_factors",
    "spectrum",
]
