"""The main figure of each kind of Dataset."""

from __future__ import annotations

import xarray as xr
from matplotlib.axes import Axes

from xr_sof.formats import kind_of
from xr_sof.plots import inputs, intervals
from xr_sof.plots.errors import model_errors


def plot(ds: xr.Dataset, ax: Axes | None) -> Axes:
    figures = {
        "result": intervals.scaling_factors,
        "change": intervals.attributable_change,
        "validation": intervals.coverage,
        "problem": inputs.data,
    }
    if "true_error" in getattr(ds, "data_vars", ()):
        return model_errors(ds, ax=ax)
    return figures[kind_of(ds, *figures)](ds, ax=ax)  # type: ignore[operator]
