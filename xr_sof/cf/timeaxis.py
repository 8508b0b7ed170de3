"""Time as whole months or years, whatever the calendar."""

from __future__ import annotations

import calendar
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xr_sof.arrays import Array
from xr_sof.cf.meaning import FILE, GUESS, Fact
from xr_sof.core.options import is_count
from xr_sof.errors import DataError, listing

WHOLE_YEAR = tuple(range(1, 13))
UNCLEAR = ()  # as a season: not the calendar year, but the data cannot tell which months
SEASON_KEY = "season_months"  # of a variable with one value a year: the months that it averages


class Stamps(NamedTuple):
    """What one file's time coordinate says."""

    months: Array  # year * 12 + month - 1
    calendar: str = "standard"
    season: tuple[int, ...] | None = None  # the months that each value spans, if the data say
    odd_month: int | None = None  # of yearly stamps that do not look like an annual mean's
    is_short: Array | None = None  # which yearly values lack some of the season's months
    source: str = FILE  # of the season


@dataclass(frozen=True, eq=False)
class TimeAxis:
    steps: Array  # year * 12 + month - 1 for monthly data, the year for annual data
    per_year: int
    calendar: str = "standard"
    season: tuple[int, ...] | None = None
    odd_month: int | None = None
    source: str = FILE
    short_years: tuple[int, ...] = ()  # those that were left out of `steps`

    @classmethod
    def of(cls, stamps: Stamps, label: str) -> TimeAxis:
        """Tell the frequency from the spacing: attributes are often stale after averaging."""
        distinct = np.unique(stamps.months)
        gaps = np.diff(distinct)
        usual_in_a_year = np.median(np.unique(distinct // 12, return_counts=True)[1])
        if len(gaps) and gaps.max() >= 11 and usual_in_a_year < 2:
            return cls(
                stamps.months // 12,
                1,
                stamps.calendar,
                stamps.season,
                stamps.odd_month,
                stamps.source,
            )
        if len(gaps) and gaps.min() > 1:
            raise DataError(
                f"{label} has a value every {gaps.min()} months. Pass monthly or annual means; "
                "months=[...] selects a season from monthly ones."
            )
        return cls(stamps.months, 12, stamps.calendar)

    @property
    def months(self) -> Fact[tuple[int, ...]] | None:
        """What a yearly value stands for; None for monthly data."""
        if self.per_year == 12:
            return None
        return Fact(WHOLE_YEAR, GUESS) if self.season is None else Fact(self.season, self.source)

    def name(self, step: int) -> str:
        return str(step) if self.per_year == 1 else f"{step // 12}-{step % 12 + 1:02d}"

    def span(self) -> str:
        return f"{self.name(self.steps.min())} to {self.name(self.steps.max())}"


def month_lengths(months: Array, calendar_name: str) -> Array:
    """In days."""
    if calendar_name == "360_day":
        return np.full(len(months), 30)
    years, month = np.divmod(months, 12)
    if calendar_name in ("noleap", "365_day", "all_leap", "366_day"):
        is_leap = np.full(len(months), calendar_name in ("all_leap", "366_day"))
    elif calendar_name == "julian":
        is_leap = years % 4 == 0
    else:
        is_leap = (years % 4 == 0) & ((years % 100 != 0) | (years % 400 == 0))
    usual = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
    return usual[month] + ((month == 1) & is_leap)


def is_season(months: object) -> bool:
    if not (isinstance(months, list | tuple | range) and months):
        return False
    if not all(is_count(month) and 1 <= month <= 12 for month in months):
        return False
    since_first = [(month - months[0]) % 12 for month in months]
    return since_first == sorted(set(since_first))


def short_years_note(years: Sequence[int]) -> str:
    return f"the time bounds of {listing(years)} cover other months, so that is left out."


def season_name(months: Sequence[int]) -> str:
    names = [calendar.month_name[month] for month in months]
    if len(months) > 1 and all((b - a) % 12 == 1 for a, b in itertools.pairwise(months)):
        return f"{names[0]}-{names[-1]}"
    return ", ".join(names)
