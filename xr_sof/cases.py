"""Reading a reduced problem: one regression for each region and period.

This works on bare arrays, because xarray's own indexing would cost more than a whole fit.
"""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from xr_sof.core.options import Options
from xr_sof.core.sample import Array, Sample, make_sample
from xr_sof.errors import DataError, OptionError, listing, unknown
from xr_sof.formats import VERSION_KEY, kind_of
from xr_sof.reduce.options import named_periods
from xr_sof.reduce.screening import Status

CASE_DIMS = ("method", "region", "period")
_REQUIRED = {"obs": (), "fingerprint": ("forcing",), "control": ("block",)}


@dataclass(frozen=True)
class Case:
    """One region and one period of a problem."""

    cases: Cases
    index: dict[str, int]
    means: Array | None  # which of the problem's time means belong to the period

    def get(self, name: str, *lead: str) -> Any:
        """An optional variable as (*lead), or None."""
        variable = self.cases.problem.variables.get(name)
        return None if variable is None else self._array(variable, lead)

    def features(self, name: str, *lead: str) -> Array:
        """A variable as (*lead, feature)."""
        values = self._array(self.cases.problem.variables[name], (*lead, *self.cases.feature_dims))
        values = np.broadcast_to(values, (*values.shape[: len(lead)], *self.cases.feature_shape))
        return values.reshape(*values.shape[: len(lead)], -1)

    def _array(self, variable: xr.Variable, dims: Sequence[Hashable]) -> Array:
        values = variable.values[tuple(self.index.get(str(d), slice(None)) for d in variable.dims)]
        left = [dim for dim in variable.dims if dim not in self.index]
        absent = [dim for dim in dims if dim not in left]
        values = np.asarray(values).reshape(np.shape(values) + (1,) * len(absent))
        return values.transpose([(left + absent).index(dim) for dim in dims])

    def obs(self) -> Array:
        values = self.features("obs")
        if self.means is None:
            return values
        by_time = values.reshape(len(self.means), -1)
        return np.where(self.means[:, None], by_time, np.nan).ravel()

    def sample(self, options: Options) -> Sample:
        obs, weights = self.obs(), self.get("run_weight", "forcing", "run")
        control, models = self.features("control", "block"), self.get("source_id", "block")
        status = self.get("block_status", "block")
        if status is not None and status.any():
            used = status == Status.USED
            control, models = control[used], None if models is None else models[used]
        correlation = variance = None
        if weights is not None:
            unit = weights / np.linalg.norm(weights, axis=1, keepdims=True)
            correlation = unit @ unit.T
            if options.fixed_multipliers is None and "member" in self.cases.problem.variables:
                variance = self._member_variance(weights.any(0), options.calibrate)
        return make_sample(
            obs,
            self.features("fingerprint", "forcing"),
            control,
            self.get("n_runs", "forcing"),
            names=self.cases.forcings,
            error_correlation=correlation,
            boxes=np.arange(len(obs)) % (len(obs) // self.cases.n_means),
            models=None if models is None else models.astype(str),
            member_variance=variance,
        )

    def _member_variance(self, used: Array, within_models: bool) -> Array | None:
        members = self.features("member", "run")[used]
        ensemble, model = (
            np.unique(self.get(name, "run")[used], return_inverse=True)[1]
            for name in ("run_ensemble", "run_source_id")
        )
        for labels in [ensemble * len(model) + model, ensemble][not within_models :]:
            groups = [members[labels == label] for label in np.unique(labels)]
            if dof := len(members) - len(groups):
                return np.sum([len(group) * group.var(0) for group in groups], axis=0) / dof
        return None

    def area_mean(self, values: Array) -> Array:
        """(..., feature) -> (..., time mean), over the observed area."""
        variables = self.cases.problem.variables
        latitude = next((name for name in ("lat", "latitude") if name in variables), None)
        weights: Any = 1.0
        if "area" in variables:
            weights = self.features("area")
        elif latitude:
            weights = np.cos(np.radians(self.features(latitude)))
        seen = ~np.isnan(self.obs())
        shape = (self.cases.n_means, -1)
        total = np.where(seen, weights, 0).reshape(shape).sum(-1)
        summed = np.where(seen, values * weights, 0).reshape(*values.shape[:-1], *shape).sum(-1)
        return summed / np.where(total > 0, total, np.nan)


class Cases:
    """The regressions that a problem and a choice of regions and periods give."""

    def __init__(self, problem: xr.Dataset, region: Any = None, period: Any = None) -> None:
        kind_of(problem, "problem")
        if region is not None:
            problem = _select_regions(problem, region)
        if period is not None and "window" in problem.dims:
            problem, period = _select_windows(problem, period), None
        for dim in ("forcing", "period"):
            if dim in problem.coords and dim not in problem.dims:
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
        self._means: list[Array | None] = [None]
        if period is not None:
            periods, listed = named_periods(period)
            self._means = [self._means_in(*years) for years in periods.values()]
            self.labels["period"] = list(periods)
            self.dims += ["period"] * listed

    def __iter__(self) -> Iterator[Case]:
        for position in np.ndindex(*(self.problem.sizes[dim] for dim in self._split)):
            for means in self._means:
                yield Case(self, dict(zip(self._split, position, strict=True)), means)

    def where(self) -> list[dict[str, str]]:
        """The labels of each case, in the order of iteration."""
        rows = itertools.product(*self.labels.values())
        return [dict(zip(self.labels, row, strict=True)) for row in rows]

    @property
    def years(self) -> Array | None:
        """The last year of each time mean, if the problem says."""
        years = self.problem.variables.get("period")
        return years.values if years is not None and years.dtype.kind in "iuf" else None

    @property
    def years_per_mean(self) -> int:
        stated, years = self.problem.attrs.get("years_per_mean"), self.years
        if stated is None and years is not None and len(years) > 1:
            stated = np.diff(np.sort(years)).min()
        return int(stated or 1)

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

    def _means_in(self, first: int, last: int) -> Array:
        years, size = self.years, self.years_per_mean
        if years is None:
            raise OptionError("period=... needs a problem whose `period` coordinate holds years.")
        start, end = years.min() - size + 1, years.max()
        if "window_end" in self.problem.coords:
            start = max(start, self.problem["window_start"].item())
            end = min(end, self.problem["window_end"].item())
        if first < start or last > end or (first - start) % size or (end - last) % size:
            raise OptionError(
                f"The period {first}-{last} lies outside the problem's {start}-{end} or cuts its "
                f"{size}-year means. Choose years that start and end a mean."
            )
        return (first <= years) & (years <= last)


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
        "forcing": ("fingerprint", "n_runs", "run_weight"),
        "period": (*_REQUIRED, "member", "area"),
    }[dim]
    restored = {name: problem[name].expand_dims(dim) for name in names if name in problem}
    return problem.drop_vars([dim, *restored]).assign(restored)
