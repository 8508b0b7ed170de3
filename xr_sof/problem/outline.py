"""The reader's first half: what a problem's labels say, and the part of it that is asked for.

Nothing here needs the values, so it also serves a problem that is still lazy.
"""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from xr_sof.arrays import Array, as_text
from xr_sof.core.options import plain
from xr_sof.errors import DataError, OptionError, invalid, listing, unknown
from xr_sof.formats import VERSION_KEY, kind_of
from xr_sof.reduce.layout import DIMS
from xr_sof.reduce.options import Periods, Years, named_periods

_REQUIRED = {"obs": (), "fingerprint": ("forcing",), "control": ("block",)}
_AFTER_XARRAY = (
    "If xr.concat or .where spread it over more dimensions, pass data_vars='minimal' to the first, "
    "or use .sel in place of the second. Fit problems of different observations one by one."
)


@dataclass(frozen=True)
class Outline:
    ds: xr.Dataset
    periods: dict[str, Years] = field(default_factory=dict)  # the years to cut it to, by label
    periods_listed: bool = False
    by: tuple[str, ...] = ()

    def json(self, name: str, default: str = "{}") -> dict:
        return json.loads(self.ds.attrs.get(name, default))

    @property
    def own_features(self) -> list[str]:
        """The dimensions that were given as `features`."""
        return list(self.json("features", "[]"))

    @property
    def case_names(self) -> list[str]:
        """In a problem made by hand, every dimension of obs counts features."""
        ours = ("region", "window") if VERSION_KEY in self.ds.attrs else ()
        return [name for name in ours if name not in self.own_features]

    @property
    def case_dims(self) -> list[str]:
        return [name for name in self.case_names if name in self.ds.dims]

    @property
    def feature_sizes(self) -> dict[str, int]:
        """Time comes first."""
        dims = [str(dim) for dim in self.ds.variables["obs"].dims if dim not in self.case_dims]
        return {dim: self.ds.sizes[dim] for dim in sorted(dims, key=lambda dim: dim != "period")}

    @property
    def box_sizes(self) -> dict[str, int]:
        return {dim: size for dim, size in self.feature_sizes.items() if dim != "period"}

    @property
    def forcings(self) -> list[str]:
        return self.labels("forcing")

    def labels(self, name: str) -> list[str]:
        variable = self.ds.variables.get(name)
        values = np.arange(self.ds.sizes[name]) if variable is None else variable.values
        return as_text(values).ravel().tolist()

    @property
    def years(self) -> Array | None:
        """The last year of each time mean, if the problem says."""
        years = self.ds.variables.get("period")
        if years is None or years.dims != ("period",) or years.dtype.kind not in "iuf":
            return None
        return years.values.astype(int)

    @property
    def years_per_mean(self) -> int:
        stated, years = self.ds.attrs.get("years_per_mean"), self.years
        if stated is None and years is not None and len(years) > 1:
            stated = np.diff(np.sort(years)).min()
        return int(stated or 1)

    @property
    def single_period(self) -> Years | None:
        """The period that it was reduced for, if that is recorded and there is only one."""
        recorded = self.json("reduction").get("period")
        periods = list(named_periods(recorded)[0].values()) if recorded else []
        return periods[0] if len(periods) == 1 else None

    def parts(self) -> Iterator[Part]:
        boxes, n_means = self.box_sizes, self.feature_sizes.get("period", 1)
        dims = self.case_dims
        for position in np.ndindex(*(self.ds.sizes[dim] for dim in dims)):
            yield Part(self.ds, dict(zip(dims, position, strict=True)), boxes, n_means)


@dataclass(frozen=True)
class Part:
    """One region and window, as bare arrays: xarray's indexing would cost more than a whole fit."""

    ds: xr.Dataset
    index: dict[str, int]
    box_sizes: dict[str, int]
    n_means: int

    def has(self, *names: str) -> bool:
        return all(name in self.ds.variables for name in names)

    def get(self, name: str, *dims: Hashable) -> Array:
        """A variable along `dims`; one that it lacks has length 1."""
        variable = self.ds.variables[name]
        left = [dim for dim in variable.dims if dim not in self.index]
        if extra := [dim for dim in left if dim not in dims]:
            raise DataError(
                f"The problem's {name} has the dimension {extra[0]!r}, which it cannot have. "
                f"{_AFTER_XARRAY}"
            )
        index = tuple(self.index.get(str(dim), slice(None)) for dim in variable.dims)
        values, absent = np.asarray(np.asarray(variable.values)[index]), set(dims) - set(left)
        values = values.reshape(values.shape + (1,) * len(absent))
        return values.transpose([[*left, *absent].index(dim) for dim in dims])

    def text(self, name: str, dim: str) -> Array:
        """Labels along `dim`, which are empty where the problem has none."""
        size = self.ds.sizes.get(dim, int(self.has(name)))
        labels = as_text(self.get(name, dim)) if self.has(name) else np.array([""])
        return np.broadcast_to(labels, size) if size else labels[:0]

    def boxes(self, name: str, *lead: str) -> Array:
        """A variable as (*lead, box), with all of the features' dimensions but time as one."""
        values = self.get(name, *lead, *self.box_sizes)
        shape = values.shape[: len(lead)]
        values = np.broadcast_to(values, (*shape, *self.box_sizes.values()))
        return values.reshape(*shape, int(np.prod(list(self.box_sizes.values()))))


def outline_of(
    problem: xr.Dataset,
    *,
    forcings: Sequence[str] | None = None,
    region: str | Sequence[str] | None = None,
    period: Periods | None = None,
    by: str | Sequence[str] | None = None,
) -> Outline:
    kind_of(problem, "problem")
    region, period, by = plain(region), plain(period), plain(by)
    by_dims = list(by) if isinstance(by, list | tuple) else [] if by is None else [by]
    if forcings is not None:
        problem = _select_forcings(problem, plain(forcings))
    if region is not None:
        problem = _select_regions(problem, region)
    if period is not None and "window" in problem.dims:
        problem, period = _select_windows(problem, period), None
    problem = _with_lone_labels_as_dims(problem)
    whole = Outline(problem)
    _check_variables(whole)
    # A list of regions gives a fit for each, also where the regions are features.
    if isinstance(region, list | tuple) and "region" in whole.box_sizes and "region" not in by_dims:
        by_dims.insert(0, "region")
    _check_by(by_dims, list(whole.box_sizes))
    if period is None:
        return Outline(problem, by=tuple(by_dims))
    if whole.years is None:
        raise OptionError("period=... needs a problem whose `period` coordinate holds years.")
    return Outline(problem, *named_periods(period), tuple(by_dims))


def _check_variables(outline: Outline) -> None:
    variables = outline.ds.variables
    if missing := [name for name in (*_REQUIRED, "n_runs") if name not in variables]:
        raise DataError(
            f"The problem lacks {listing(missing)}. It needs obs(...), "
            "fingerprint(forcing, ...), n_runs(forcing) and control(block, ...)."
        )
    expected = {name: (*lead, *outline.feature_sizes) for name, lead in _REQUIRED.items()}
    for name, dims in (expected | {"n_runs": ("forcing",)}).items():
        own = [str(dim) for dim in variables[name].dims if dim not in outline.case_dims]
        if sorted(own) != sorted(dims):
            raise DataError(
                f"The shapes do not match: {name} has the dimensions {variables[name].dims}, "
                f"where obs makes it need {dims}. {_AFTER_XARRAY}"
            )
    for dim in ("forcing", *outline.case_dims, *outline.feature_sizes):
        if not outline.ds.sizes[dim]:
            raise DataError(f"No {dim} is left in the problem. Select one that it has.")
    for dim in ("forcing", "period"):
        if dim in outline.ds.dims and len(set(labels := outline.labels(dim))) < len(labels):
            raise DataError(f"The problem has a {dim} twice: {listing(labels)}. Keep each once.")


def _check_by(by: list[str], choices: list[str]) -> None:
    for dim in by:
        if not choices:
            raise OptionError(f"by={dim!r} needs features, but this problem is one series.")
        if not isinstance(dim, str) or dim not in choices:
            raise OptionError(unknown("dimension of features in by=...:", dim, choices))
    if len(set(by)) < len(by):
        raise invalid("by", by, "each dimension once")


def _with_lone_labels_as_dims(problem: xr.Dataset) -> xr.Dataset:
    """Undo the dropping of a dimension by `.sel` with one label."""
    for dim in ("forcing", "period"):
        if dim in problem.coords and not problem.variables[dim].ndim:
            names = [name for name, dims in DIMS.items() if dim in dims and name in problem]
            names += [f"reduced_{name}" for name in names if f"reduced_{name}" in problem]
            restored = {name: problem[name].expand_dims(dim) for name in names}
            problem = problem.drop_vars([dim, *restored]).assign(restored)
    return problem


def _select_forcings(problem: xr.Dataset, wanted: str | Sequence[str]) -> xr.Dataset:
    present = np.ravel(np.asarray(problem["forcing"])).tolist()
    names = list(wanted) if isinstance(wanted, list | tuple) else [wanted]
    for name in names:
        if not isinstance(name, str | int) or name not in present:
            shown = name if isinstance(name, str | int) else type(name).__name__
            raise OptionError(unknown("forcing of this problem", shown, present))
    if not names or len(set(names)) < len(names):
        raise invalid("forcings", wanted, "one or more forcings, each once")
    return problem.sel(forcing=names) if "forcing" in problem.dims else problem


def _select_regions(problem: xr.Dataset, wanted: str | Sequence[str]) -> xr.Dataset:
    present = np.ravel(np.asarray(problem["region"])).tolist() if "region" in problem.coords else []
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


def years_spanned(ends: Array, size: int, dropped: int | None, reduced: Years | None) -> Years:
    """By means of `size` years, with the baseline's dropped one if it leads or ends the period."""
    first, last = int(ends.min()), int(ends.max())
    if dropped == first - size:
        first -= size
    if reduced and dropped == last + size == reduced[1]:
        last += size
    return first - size + 1, last
