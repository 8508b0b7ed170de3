"""Reading a reduced problem: one regression for each region and period."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from xr_sof.case import Case
from xr_sof.core.options import plain
from xr_sof.core.sample import Array
from xr_sof.errors import DataError, OptionError, listing, unknown
from xr_sof.formats import VERSION_KEY, kind_of
from xr_sof.reduce.options import named_periods

CASE_DIMS = ("method", "region", "period")
_REQUIRED = {"obs": (), "fingerprint": ("forcing",), "control": ("block",)}


class Cases:
    """The regressions that a problem and a choice of regions and periods give."""

    def __init__(self, problem: xr.Dataset, region: Any = None, period: Any = None) -> None:
        kind_of(problem, "problem")
        region, period = plain(region), plain(period)
        if region is not None:
            problem = _select_regions(problem, region)
        if period is not None and "window" in problem.dims:
            problem, period = _select_windows(problem, period), None
        for dim in ("forcing", "period"):
            if dim in problem.coords and not problem.variables[dim].ndim:
                problem = _restore_dim(problem, dim)
        self.problem = problem
        # In a problem made by hand, every dimension of obs counts features.
        ours = ("region", "window") if VERSION_KEY in problem.attrs else ()
        self._split = [dim for dim in ours if dim in problem.dims]
        self._check_variables()
        dims = [dim for dim in problem.variables["obs"].dims if dim not in self._split]
        self.feature_dims = sorted(dims, key=lambda dim: dim != "period")
        self.feature_shape = tuple(problem.sizes[dim] for dim in self.feature_dims)
        self.n_means = problem.sizes["period"] if "period" in dims else 1
        self.forcings = self._labels("forcing")
        self.labels: dict[str, list[str]] = {}
        self.dims = ["period" if dim == "window" else dim for dim in self._split]
        for dim, name in (("region", "region"), ("window", "period")):
            if dim in self._split or (dim in ours and dim in problem.coords):
                self.labels[name] = self._labels(dim)
        self._periods: list[tuple[int, int] | None] = [None]
        if period is not None:
            periods, listed = named_periods(period)
            self._periods = [self._checked(*years) for years in periods.values()]
            self.labels["period"] = list(periods)
            self.dims += ["period"] * listed

    def __iter__(self) -> Iterator[Case]:
        for position in np.ndindex(*(self.problem.sizes[dim] for dim in self._split)):
            for period in self._periods:
                yield Case(self, dict(zip(self._split, position, strict=True)), period)

    def where(self) -> list[dict[str, str]]:
        """The labels of each case, in the order of iteration."""
        rows = itertools.product(*self.labels.values())
        return [dict(zip(self.labels, row, strict=True)) for row in rows]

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
        leads = (
            self.dropped_year == years.min() - size and self.problem["dropped_area"].notnull().any()
        )
        return int(years.min()) - size * (2 if leads else 1) + 1, int(years.max())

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

    def _checked(self, first: int, last: int) -> tuple[int, int]:
        years, size = self.years, self.years_per_mean
        if years is None:
            raise OptionError("period=... needs a problem whose `period` coordinate holds years.")
        start, end = self.span()
        if "window_end" in self.problem.coords:
            start = max(start, self.problem["window_start"].item())
            end = min(end, self.problem["window_end"].item())
        if first < start or last > end or (first - start) % size or (end - last) % size:
            raise OptionError(
                f"The period {first}-{last} lies outside the problem's {start}-{end} or cuts its "
                f"{size}-year means. Choose years that start and end a mean."
            )
        return first, last


def _select_regions(problem: xr.Dataset, wanted: Any) -> xr.Dataset:
    present = np.atleast_1d(problem["region"].values).tolist() if "region" in problem.coords else []
    listed = isinstance(wanted, list | tuple)
    for name in wanted if listed else [wanted]:
        if name not in present:
            raise OptionError(unknown("region of this problem", name, present))
    return (
        problem.sel(region=list(wanted) if listed else wanted)
        if "region" in problem.dims
        else problem
    )


def _select_windows(problem: xr.Dataset, period: Any) -> xr.Dataset:
    """Match by years, whatever the labels."""
    periods, listed = named_periods(period)
    spans = list(
        zip(
            problem["window_start"].values.tolist(),
            problem["window_end"].values.tolist(),
            strict=True,
        )
    )
    for years in periods.values():
        if years not in spans:
            raise OptionError(unknown("period of this problem", years, spans))
    problem = problem.isel(window=[spans.index(years) for years in periods.values()])
    problem = problem.assign_coords(window=list(periods))
    return problem if listed else problem.isel(window=0)


def _restore_dim(problem: xr.Dataset, dim: str) -> xr.Dataset:
    """Undo the dropping of a dimension by `.sel` with one label."""
    names = {
        "forcing": ("fingerprint", "dropped_fingerprint", "n_runs", "run_weight"),
        "period": (*_REQUIRED, "member", "area"),
    }[dim]
    restored = {name: problem[name].expand_dims(dim) for name in names if name in problem}
    return problem.drop_vars([dim, *restored]).assign(restored)
