"""Which months one value a year stands for, from stamps and bounds as tools leave them.

Some tools average the bounds with the data, and some write the first and the last monthly stamp.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from xr_sof.arrays import Array
from xr_sof.cf.meaning import FILE, GUESS, source_of
from xr_sof.cf.timeaxis import SEASON_KEY, UNCLEAR, Stamps, month_lengths, season_name

NEAR = 0.3  # of a month
SEASON_STARTS = (11, 2, 5, 8)  # December, March, June and September


class Bounds(NamedTuple):
    """In months since the year 0."""

    start: Array
    stop: Array
    days: Array  # the day of the month on which each starts
    n_days: Array  # NaN where the units do not say


def yearly_stamps(bounds: Bounds, stamps: Array, calendar: str) -> Stamps:
    """Most steps decide. The others, such as a first winter without December, are marked short."""
    start, stop = bounds.start, bounds.stop
    keys = np.column_stack([np.round(2 * start) % 24, np.round(2 * (stop - start))])
    _, first_of, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    usual = first_of[np.lexsort((keys[first_of, 1], counts))[-1]]  # of equals, the longest
    years = np.round((start + stop - start[usual] - stop[usual]) / 24).astype(int)
    is_usual = np.abs(start - start[usual] - 12 * years) < NEAR
    is_usual &= np.abs(stop - stop[usual] - 12 * years) < NEAR
    middle = int((start[usual] + stop[usual]) / 2 + 0.05)
    if stop[usual] - start[usual] > 12 + NEAR:
        return Stamps(middle + 12 * years, calendar)
    if is_usual.mean() < 0.5:
        return Stamps(middle + 12 * years, calendar, UNCLEAR)
    found = _span(
        start[usual],
        stop[usual],
        stamps[usual],
        bounds.n_days[is_usual],
        bool(bounds.days[usual] >= 28),
        calendar,
    )
    if found is None:
        return Stamps(middle + 12 * years, calendar, UNCLEAR, middle % 12 + 1, ~is_usual)
    first, last, source = found
    season = tuple(month % 12 + 1 for month in range(first, last + 1))
    # A season belongs to the year in which it ends.
    label = first + 6 if len(season) == 12 and season[0] == 1 else last
    return Stamps(label + 12 * years, calendar, season, None, ~is_usual, source)


def _span(
    start: float, stop: float, stamp: float, n_days: Array, ends_a_month: bool, calendar: str
) -> tuple[int, int, str] | None:
    """The first and last month, and how sure that is; None if the bounds cannot tell."""
    in_mid_month = abs(start % 1 - 0.5) < 0.2 and abs(stop % 1 - 0.5) < 0.2
    if stop - start < 1.5 and in_mid_month:  # the mean of an even number of months' bounds
        centre = round((start + stop) / 2)
        is_a_year = centre % 12 == 6 or abs(abs(centre - stamp) - 6) < NEAR
        is_a_year = is_a_year and _may_be_twelve_months(n_days, calendar)
        return (centre - 6, centre + 5, GUESS) if is_a_year else None
    if in_mid_month:
        return int(start), int(stop), FILE
    if stop - start < 1.5 and (np.abs(n_days % 1 - 0.4) < 0.3).any():
        return None  # the mean of an odd number: no true month lasts 30.7 days
    first, last = round(start), max(round(stop) - 1, round(start))
    # Stamps on the first, or on the last, of each month make such bounds one month short.
    if last - first == 10 and (first - ends_a_month) % 12 == 0:
        return first - first % 12, first - first % 12 + 11, GUESS
    if last - first == 1 and (first - ends_a_month) % 12 in SEASON_STARTS:
        return None
    return first, last, GUESS if ends_a_month and last - first < 11 else FILE


def _may_be_twelve_months(n_days: Array, calendar: str) -> bool:
    """April to September has the year's middle, but its months average 30.5 days, not 30.42."""
    if not (np.abs(n_days - np.round(n_days)) > 0.01).any():
        return True  # the lengths are rounded, all alike or not known
    days = month_lengths(np.arange(12, 24), calendar).mean()
    return bool(abs(n_days.min() % 1 - days % 1) < 0.02)


def _season(attrs: Mapping[Hashable, object]) -> tuple[int, ...]:
    return tuple(np.ravel(np.asarray(attrs[SEASON_KEY], int)).tolist())


def in_the_seasons_year(
    stamps: Stamps, days: Array, attrs: Mapping[Hashable, object], notes: list[str]
) -> Stamps:
    """1 July and 31 December may only name a year, or be the start or the middle of a season."""
    season = _season(attrs)
    if not season or season[0] <= season[-1]:
        return stamps
    month = stamps.months % 12 + 1
    middle = (season[0] - 1 + season[-1] + 12) / 2
    is_in_middle = np.abs((month - 1 + (days - 1) / 30 - middle + 6) % 12 - 6) < 0.15
    if season[0] == 7 and ((month == 7) & (days == 1)).all():
        place, is_early = "start", month == 7
    elif is_in_middle.all() and (month > season[-1]).any():
        place, is_early = "middle", month > season[-1]
    else:
        return stamps
    months = stamps.months + 12 * is_early
    notes.append(
        f"each stamp is taken as the {place} of its {season_name(season)}, so that the first ends "
        f"in {months.min() // 12}. If it does not, date the values by the years in which they end."
    )
    return stamps._replace(months=months)


def with_season(stamps: Stamps, attrs: Mapping[Hashable, object]) -> Stamps:
    season = _season(attrs)
    if not season:
        return stamps._replace(season=season)
    month = stamps.odd_month or (
        stamps.season[-1] if stamps.season and len(stamps.season) < 12 else 0
    )
    ends_next_year = month in season and month > season[-1]
    months = stamps.months + 12 * ends_next_year
    return stamps._replace(
        months=months, season=season, odd_month=None, source=source_of("months", attrs)
    )


def odd_month(months: Array, days: Array) -> int | None:
    """Annual means are stamped at the start, the middle or the end of the year."""
    month, day = int(months[0] % 12 + 1), int(days[0])
    is_usual = (
        (month, day) <= (1, 1) or (6, 15) <= (month, day) < (8, 1) or (month, day) >= (12, 30)
    )
    # A stamp at the turn of a month falls on either side of it, as leap years come and go.
    is_steady = ((months - months[0] + 1) % 12 <= 2).all()
    return month if is_steady and not is_usual else None
