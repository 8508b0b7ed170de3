"""Cutting a reduced problem: one regression for each region and period."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from xr_sof.core.options import plain
from xr_sof.errors import DataError, OptionError, invalid, listing, unknown
from xr_sof.formats import kind_of
from xr_sof.problem.regression import Case
from xr_sof.problem.structure import Structure
from xr_sof.reduce.options import Periods, named_periods

CASE_DIMS = ("method", "region", "period", "model")


class Cases(Structure):
    """The regressions that a problem and a choice of regions and periods give."""

    def __init__(
        self,
        problem: xr.Dataset,
        region: str | Sequence[str] | None = None,
        period: Periods | None = None,
        forcings: Sequence[str] | None = None,
    ) -> None:
        kind_of(problem, "problem")
        region, period = plain(region), plain(period)
        if forcings is not None:
            problem = _select_forcings(problem, plain(forcings))
        if region is not None:
            problem = _select_regions(problem, region)
        if period is not None and "window" in problem.dims:
            problem, period = _select_windows(problem, period), None
        super().__init__(problem)
        self.labels: dict[str, list[str]] = {}
        self.dims = ["period" if dim == "window" else dim for dim in self._split]
        for dim, name in (("region", "region"), ("window", "period")):
            if dim in self._split or (dim in self._ours and dim in problem.coords):
                self.labels[name] = self._labels(dim)
        self._models: list[str | None] = [None]
        self._periods: list[tuple[int, int] | None] = [None]
        if period is not None:
            periods, listed = named_periods(period)
            self._periods = [self._checked(*years) for years in periods.values()]
            self.labels["period"] = list(periods)
            if listed:
                self.dims.append("period")

    def __iter__(self) -> Iterator[Case]:
        for position in np.ndindex(*(self.problem.sizes[dim] for dim in self._split)):
            for period, model in itertools.product(self._periods, self._models):
                yield Case(self, dict(zip(self._split, position, strict=True)), period, model)

    def split_by_model(self) -> list[str]:
        """Give each model that has every term a case of its own, and return the other models."""
        complete, every = [], set[str]()
        for case in self:
            if (ensembles := case.ensembles()) is not None:
                complete.append(set(ensembles.complete_models()))
                every.update(ensembles.models())
        models = sorted(set.intersection(*complete)) if complete else []
        if not models:
            raise DataError(
                "by_model=True needs a model with single runs of every term of "
                f"{listing(self.forcings)}. Give the runs a source_id, or fit fewer forcings."
            )
        self._models, self.labels["model"] = [*models], models
        self.dims.append("model")
        return sorted(every - set(models))

    def where(self) -> list[dict[str, str]]:
        """The labels of each case, in the order of iteration."""
        rows = itertools.product(*self.labels.values())
        return [dict(zip(self.labels, row, strict=True)) for row in rows]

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


def _select_forcings(problem: xr.Dataset, wanted: str | Sequence[str]) -> xr.Dataset:
    present = np.atleast_1d(problem["forcing"].values).tolist()
    names = list(wanted) if isinstance(wanted, list | tuple) else [wanted]
    for name in names:
        if not isinstance(name, str | int) or name not in present:
            shown = name if isinstance(name, str | int) else type(name).__name__
            raise OptionError(unknown("forcing of this problem", shown, present))
    if not names or len(set(names)) < len(names):
        raise invalid("forcings", wanted, "one or more forcings, each once")
    return problem.sel(forcing=names) if "forcing" in problem.dims else problem


def _select_regions(problem: xr.Dataset, wanted: str | Sequence[str]) -> xr.Dataset:
    present = np.atleast_1d(problem["region"].values).tolist() if "region" in problem.coords else []
    listed = isinstance(wanted, list | tuple)
    for name in wanted if listed else [wanted]:
        if name not in present:
            raise OptionError(unknown("region of this problem", name, present))
    if "region" not in problem.dims:
        return problem
    return problem.sel(region=list(wanted) if listed else wanted)


def _select_windows(problem: xr.Dataset, period: Periods) -> xr.Dataset:
    """Match by years, whatever the labels."""
    periods, listed = named_periods(period)
    starts, ends = problem["window_start"].values.tolist(), problem["window_end"].values.tolist()
    spans = list(zip(starts, ends, strict=True))
    for years in periods.values():
        if years not in spans:
            raise OptionError(unknown("period of this problem", years, spans))
    problem = problem.isel(window=[spans.index(years) for years in periods.values()])
    problem = problem.assign_coords(window=list(periods))
    return problem if listed else problem.isel(window=0)
