"""Which dimensions of a reduced problem count features, and which years it spans."""

from __future__ import annotations

import json

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.errors import DataError, listing
from xr_sof.formats import VERSION_KEY

_REQUIRED = {"obs": (), "fingerprint": ("forcing",), "control": ("block",)}


class Structure:
    """A checked problem, and what all of its regressions share."""

    def __init__(self, problem: xr.Dataset) -> None:
        for dim in ("forcing", "period"):
            if dim in problem.coords and not problem.variables[dim].ndim:
                problem = _restore_dim(problem, dim)
        self.problem = problem
        # In a problem made by hand, every dimension of obs counts features.
        ours = ("region", "window") if VERSION_KEY in problem.attrs else ()
        features = json.loads(problem.attrs.get("features", "[]"))
        self._ours = [dim for dim in ours if dim not in features]
        self._split = [dim for dim in self._ours if dim in problem.dims]
        self._check_variables()
        dims = [str(dim) for dim in problem.variables["obs"].dims if dim not in self._split]
        self.feature_dims = sorted(dims, key=lambda dim: dim != "period")
        self.feature_shape = tuple(problem.sizes[dim] for dim in self.feature_dims)
        self.n_means = problem.sizes["period"] if "period" in dims else 1
        self.forcings = self._labels("forcing")

    @property
    def years(self) -> Array | None:
        """The last year of each time mean, if the problem says."""
        years = self.problem.variables.get("period")
        has_years = years is not None and years.dims == ("period",) and years.dtype.kind in "iuf"
        return years.values if years is not None and has_years else None

    @property
    def years_per_mean(self) -> int:
        stated, years = self.problem.attrs.get("years_per_mean"), self.years
        if stated is None and years is not None and len(years) > 1:
            stated = np.diff(np.sort(years)).min()
        return int(stated or 1)

    @property
    def dropped_year(self) -> int | None:
        """The label of the baseline's redundant mean, if the problem holds it."""
        held = {"dropped_obs", "dropped_area", "dropped_fingerprint"} <= set(self.problem.variables)
        return self.problem.attrs.get("dropped_period") if held else None

    def span(self) -> tuple[int, int]:
        """The first and last year of the problem, which must have years."""
        years, size = np.asarray(self.years), self.years_per_mean
        first_mean = int(years.min())
        if self.dropped_year == first_mean - size and self.problem["dropped_area"].notnull().any():
            first_mean -= size
        return first_mean - size + 1, int(years.max())

    def _labels(self, dim: str) -> list[str]:
        variable = self.problem.variables.get(dim)
        values = np.arange(self.problem.sizes[dim]) if variable is None else variable.values
        return np.atleast_1d(values).astype(str).tolist()

    def _check_variables(self) -> None:
        variables = self.problem.variables
        if missing := [name for name in (*_REQUIRED, "n_runs") if name not in variables]:
            raise DataError(
                f"The problem lacks {listing(missing)}. It needs obs(...), "
                "fingerprint(forcing, ...), n_runs(forcing) and control(block, ...)."
            )
        features = [dim for dim in variables["obs"].dims if dim not in self._split]
        expected = {name: (*lead, *features) for name, lead in _REQUIRED.items()}
        for name, dims in (expected | {"n_runs": ("forcing",)}).items():
            if set(variables[name].dims) - set(self._split) != set(dims):
                raise DataError(
                    f"The shapes do not match: {name} has the dimensions {variables[name].dims}, "
                    f"where obs makes it need {dims}."
                )


def _restore_dim(problem: xr.Dataset, dim: str) -> xr.Dataset:
    """Undo the dropping of a dimension by `.sel` with one label."""
    names = {
        "forcing": ("fingerprint", "dropped_fingerprint", "n_runs", "run_weight"),
        "period": (*_REQUIRED, "member", "area", "obs_realization"),
    }[dim]
    restored = {name: problem[name].expand_dims(dim) for name in names if name in problem}
    return problem.drop_vars([dim, *restored]).assign(restored)
