"""The reduction's options, checked once."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from xr_sof.core.options import is_count
from xr_sof.errors import OptionError, unknown

WEIGHTINGS = ("model", "run")


@dataclass(frozen=True, kw_only=True)
class Reduction:
    combine: Any = None
    weighting: Any = "model"
    region: Any = None
    box: Any = None
    period: Any = (1951, 2020)
    baseline: Any = (1961, 1990)
    obs_is_anomaly: bool = False
    months: Any = None
    min_months: int | None = None
    years_per_mean: int = 5
    min_years: int | None = None
    detrend: bool = True
    variable: str | None = None
    strict: bool = False

    def __post_init__(self) -> None:
        year_range(self.baseline, "baseline")
        for name in ("obs_is_anomaly", "detrend", "strict"):
            self._require(name, getattr(self, name) in (True, False), "True or False")
        if self.months is not None:
            valid = isinstance(self.months, list | tuple | range) and len(self.months) > 0
            valid = valid and all(is_count(month) and 1 <= month <= 12 for month in self.months)
            valid = valid and sorted({(m - self.months[0]) % 12 for m in self.months}) == [
                (m - self.months[0]) % 12 for m in self.months
            ]
            self._require("months", valid, "months from 1 to 12 in order, such as [12, 1, 2]")
        size = self.years_per_mean
        self._require("years_per_mean", is_count(size) and size > 0, "a whole number from 1")
        for name, most in (("min_months", len(self.season)), ("min_years", size)):
            value = getattr(self, name)
            valid = value is None or (is_count(value) and 1 <= value <= most)
            self._require(name, valid, f"a whole number from 1 to {most}")
        if self.box is not None and self.box != "mean":
            valid = isinstance(self.box, list | tuple) and len(self.box) == 2
            valid = valid and all(isinstance(side, Real) and float(side) > 0 for side in self.box)
            self._require("box", valid, "(degrees of longitude, degrees of latitude) or 'mean'")
        by_forcing = isinstance(self.weighting, Mapping)
        for rule in self.weighting.values() if by_forcing else [self.weighting]:
            if rule not in WEIGHTINGS:
                raise OptionError(unknown("weighting", rule, WEIGHTINGS))

    @property
    def season(self) -> tuple[int, ...]:
        return tuple(self.months or range(1, 13))

    @property
    def months_needed(self) -> int:
        return self.min_months or math.ceil(len(self.season) * 9 / 12)

    @property
    def years_needed(self) -> int:
        return self.min_years or math.ceil(self.years_per_mean * 3 / 5)

    def _require(self, name: str, valid: bool, expected: str) -> None:
        if not valid:
            raise OptionError(f"{name}={getattr(self, name)!r} is not valid: pass {expected}.")


REDUCTION_NAMES = tuple(field.name for field in fields(Reduction))


def year_range(value: Any, name: str) -> tuple[int, int]:
    valid = isinstance(value, list | tuple) and len(value) == 2
    if not (valid and all(isinstance(year, Integral) for year in value) and value[0] <= value[1]):
        raise OptionError(
            f"{name}={value!r} is not valid: pass the first and last year, such as (1961, 1990)."
        )
    return int(value[0]), int(value[1])


def named_periods(period: Any) -> tuple[dict[str, tuple[int, int]], bool]:
    """The periods by label, and whether they were listed and so make a dimension."""
    if isinstance(period, Mapping) and period:
        return {str(label): year_range(years, "period") for label, years in period.items()}, True
    listed = isinstance(period, list | tuple) and any(isinstance(p, list | tuple) for p in period)
    ranges = [year_range(years, "period") for years in (period if listed else [period])]
    if len(set(ranges)) < len(ranges):
        raise OptionError(f"period={period!r} lists a period twice. List each once.")
    return {f"{first}-{last}": (first, last) for first, last in ranges}, listed
