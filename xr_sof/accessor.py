"""The `.sof` accessor. It forwards, and does nothing else."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import xarray as xr

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@xr.register_dataarray_accessor("sof")
@xr.register_dataset_accessor("sof")
class SofAccessor:
    """Fingerprinting on observations, on a reduced problem, or on a result."""

    def __init__(self, data: Any) -> None:
        self._data = data

    def reduce(self, forcings: Any, control: Any, **options: Any) -> xr.Dataset:
        """Reduce these observations and the runs to a problem; see `xr_sof.make_problem`."""
        from xr_sof.problem import make_problem

        return make_problem(self._data, forcings, control, **options)

    def fit(self, forcings: Any = None, control: Any = None, **options: Any) -> xr.Dataset:
        """Estimate the scaling factors.

        On observations, give the runs, and options of `xr_sof.make_problem` and of
        `xr_sof.fit_problem`. On a reduced problem, give only the latter.
        """
        from xr_sof.result.fitting import fit

        return fit(self._data, forcings, control, options)

    def validate(self, **options: Any) -> xr.Dataset:
        """Test the intervals on this problem's control runs; see `xr_sof.validate`."""
        from xr_sof.validation import validate

        return validate(self._data, **options)

    def attributable(self, **options: Any) -> xr.Dataset:
        """This result in the variable's units; see `xr_sof.attributable_change`."""
        from xr_sof.attribution import attributable_change

        return attributable_change(self._data, **options)

    def summary(self) -> str:
        """A result, an attributable change or a validation as a table, with verdicts in words."""
        from xr_sof.summary import summarise

        return summarise(self._data)

    def plot(self, ax: Axes | None = None) -> Axes:
        """The main figure of a problem, a result, an attributable change or a validation."""
        from xr_sof.plots.dispatch import plot

        return plot(self._data, ax)
