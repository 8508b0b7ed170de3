"""The reduction's options, checked once."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import TYPE_CHECKING, TypeAlias

from xr_sof.cf.timeaxis import is_season
from xr_sof.core.options import is_count, plain
from xr_sof.errors import OptionError, invalid, unknown

if TYPE_CHECKING:
    import regionmask
    import shapely

WEIGHTINGS = ("model", "run")
ON_ERROR = ("raise", "skip")
JOINS = ("exact", "inner")
MEMBERS = "members"  # as the control
_OWN_DIMS = (
    "forcing",
    "period",
    "window",
    "run",
    "block",
    "record",
    "year",
    "realization",
    "series_step",
)
DEFAULT_PERIOD = (1951, 2020)

Years = tuple[int, int]
Periods = Sequence[int] | Sequence[Sequence[int]] | Mapping[str, Sequence[int]]
Combination = Mapping[str, str | Sequence[str] | Mapping[str, float]]
Weighting = str | Mapping[str, str]
Box = str | tuple[float, float]
Outline: TypeAlias = (
    "str | Mapping[str, object] | regionmask.Regions | shapely.Polygon | shapely.MultiPolygon"
)
Outlines: TypeAlias = "Outline | Sequence[Outline]"


@dataclass(frozen=True, kw_only=True)
class Reduction:
    combine: Combination | None = None
    weighting: Weighting = "model"
    region: Outlines | None = None
    box: Box | None = None
    period: Periods = DEFAULT_PERIOD
    baseline: Years = (1961, 1990)
    obs_is_anomaly: bool = False
    months: Sequence[int] | None = None
    min_months: int | None = None
    years_per_mean: int = 5
    min_years: int | None = None
    detrend: bool = True
    variable: str | None = None
    strict: bool = False
    features: str | Sequence[str] | None = None
    obs_variable: str | None = None
    on_error: str = "raise"
    join: str = "exact"
    until: int | None = None

    def __post_init__(self) -> None:
        year_range(self.baseline, "baseline")
        for name in ("obs_is_anomaly", "detrend", "strict"):
            if getattr(self, name) not in (True, False):
                raise invalid(name, getattr(self, name), "True or False")
        if self.months is not None and not is_season(self.months):
            raise invalid("months", self.months, "months from 1 to 12 in order, such as [12, 1, 2]")
        size = self.years_per_mean
        if not (is_count(size) and size > 0):
            raise invalid("years_per_mean", size, "a whole number from 1")
        for name, most in (("min_months", len(self.season)), ("min_years", size)):
            value = getattr(self, name)
            if value is not None and not (is_count(value) and 1 <= value <= most):
                raise invalid(name, value, f"a whole number from 1 to {most}")
        if self.until is not None and not is_count(self.until):
            raise invalid("until", self.until, "a year, such as 2100")
        if self.box not in (None, "mean") and not _is_box(self.box):
            raise invalid("box", self.box, "(degrees of longitude, degrees of latitude) or 'mean'")
        if self.on_error not in ON_ERROR:
            raise OptionError(unknown("on_error", self.on_error, ON_ERROR))
        self._check_features()
        rules = self.weighting.values() if isinstance(self.weighting, Mapping) else [self.weighting]
        for rule in rules:
            if rule not in WEIGHTINGS:
                raise OptionError(unknown("weighting", rule, WEIGHTINGS))

    def _check_features(self) -> None:
        if self.join not in JOINS:
            raise OptionError(unknown("join", self.join, JOINS))
        if self.features is None:
            if self.join != "exact":
                raise OptionError(
                    f"join={self.join!r} matches the labels of features=.... Pass that too."
                )
            return
        dims = self.feature_dims if isinstance(self.features, str | list | tuple) else ()
        if not (dims and all(isinstance(dim, str) for dim in dims) and len(set(dims)) == len(dims)):
            raise invalid("features", self.features, "a dimension's name, or a list of them")
        if taken := [dim for dim in dims if dim in _OWN_DIMS]:
            raise OptionError(f"features={taken[0]!r} is a name that a problem needs. Rename it.")
        if self.region is not None or self.box is not None:
            raise OptionError(
                f"features={self.features!r} is for data with no grid, so it cannot go with "
                "region=... or box=.... Select the values that you want with .sel instead."
            )

    @property
    def feature_dims(self) -> tuple[str, ...]:
        return (self.features,) if isinstance(self.features, str) else tuple(self.features or ())

    @classmethod
    def among(cls, keywords: Mapping[str, object]) -> Reduction:
        """The reduction's options among a function's arguments."""
        return cls(**{name: plain(keywords[name]) for name in REDUCTION_NAMES if name in keywords})

    @property
    def season(self) -> tuple[int, ...]:
        return tuple(self.months or range(1, 13))

    @property
    def months_needed(self) -> int:
        return self.min_months or math.ceil(len(self.season) * 9 / 12)

    @property
    def years_needed(self) -> int:
        return self.min_years or math.ceil(self.years_per_mean * 3 / 5)


REDUCTION_NAMES = tuple(field.name for field in fields(Reduction))
DATA_OPTIONS = (*REDUCTION_NAMES, "obs_ensemble", "cache")


def _is_box(box: object) -> bool:
    if not (isinstance(box, list | tuple) and len(box) == 2):
        return False
    return all(isinstance(side, Real) and float(side) > 0 for side in box)


def year_range(value: object, name: str) -> Years:
    if isinstance(value, list | tuple) and len(value) == 2:
        first, last = value
        if isinstance(first, Integral) and isinstance(last, Integral) and first <= last:
            return int(first), int(last)
    raise invalid(name, value, "the first and last year, such as (1961, 1990)")


def named_periods(period: object) -> tuple[dict[str, Years], bool]:
    """The periods by label, and whether they were listed and so make a dimension."""
    if isinstance(period, Mapping) and period:
        return {str(label): year_range(years, "period") for label, years in period.items()}, True
    if isinstance(period, list | tuple) and any(isinstance(p, list | tuple) for p in period):
        ranges, listed = [year_range(years, "period") for years in period], True
    else:
        ranges, listed = [year_range(period, "period")], False
    if len(set(ranges)) < len(ranges):
        raise OptionError(f"period={period!r} lists a period twice. List each once.")
    return {f"{first}-{last}": (first, last) for first, last in ranges}, listed
