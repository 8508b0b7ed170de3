"""The main figure of each kind of Dataset."""

from __future__ import annotations

import xarray as xr
from matplotlib.axes import Axes

from xr_sof import plots
from xr_sof.formats import kind_of


def plot(ds: xr.Dataset, ax: Axes | None) -> Axes:
    figures = {
        "result": plots.scaling_factors,
        "change": plots.attributable_change,
        "validation": plots.coverage,
        "problem": plots.data,
    }
    return figures[kind_of(ds, *figures)](ds, ax=ax)  # type: ignore[operator]
