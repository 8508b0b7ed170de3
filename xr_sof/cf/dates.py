"""Reading a time coordinate, however its dates are written."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.cf.metadata import bounds_name, load_bounds
from xr_sof.cf.timeaxis import SEASON_KEY, Stamps, month_lengths
from xr_sof.errors import DataError, listing

_NAMES = ("time", "year")
_OTHER_NAMES = (*_NAMES, "years", "date", "valid_time")
_CALENDARS = {"360": "360_day", "365": "noleap", "366": "all_leap", "no_leap": "noleap"}
_EVEN_CALENDARS = ("noleap", "365_day", "all_leap", "366_day", "360_day")
_IN_MONTHS = re.compile(
    r"\s*(?:calendar[ _]|common_)?(month|year)s? since\s+(\d+)(?:-(\d+))?(?:-(\d+))?"
)
_AS_TEXT = re.compile(r"(\d{1,4})(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[T ].*)?)?)?")
_REMEDY = "Give it dates, years, or CF units like 'days since 1850-01-01'."

Dates = tuple[Array, Array]  # year * 12 + month - 1, and the day of the month


def find_time(ds: xr.Dataset, label: str) -> tuple[Hashable, Hashable]:
    """The names of the time coordinate and of its dimension."""
    vectors = {name: v for name, v in ds.variables.items() if v.ndim == 1 and name in ds.coords}
    found: list[Hashable] = [name for name in _NAMES if name in vectors]
    for name, vector in vectors.items():
        marked = vector.attrs.get("axis") == "T" or vector.attrs.get("standard_name") == "time"
        if marked or vector.dtype.kind == "M" or " since " in str(_cf(vector).get("units")):
            found.append(name)
    found += [name for name in vectors if str(name).lower() in _OTHER_NAMES]
    if not found:
        raise DataError(
            f"{label} has no time coordinate (its dimensions: {listing(ds.dims)}). Give it one "
            "named 'time' that holds dates, or 'year' that holds years."
        )
    return found[0], vectors[found[0]].dims[0]


def read_stamps(
    ds: xr.Dataset, name: Hashable, variable: str, label: str, notes: list[str]
) -> Stamps:
    """The month of each step, taken from the bounds where the stamp could mislead."""
    time = ds.variables[name]
    in_zone = getattr(time.dtype, "tz", None) is not None  # .values would shift these to UTC
    values = time.to_index().tz_localize(None).to_numpy() if in_zone else time.values
    if not len(values) or pd.isna(values).any():
        raise DataError(f"The time axis of {label} is empty or has missing values.")
    calendar = _calendar(values, _cf(time))
    months, days = _dates(values, _cf(time), label)
    if np.median(np.unique(np.unique(months * 32 + days) // 32, return_counts=True)[1]) > 3:
        raise DataError(f"{label} has several values in each month. Pass monthly or annual means.")
    is_yearly = len(np.unique(months)) < 1.5 * len(np.unique(months // 12))
    if not (is_yearly or ((days == 1) | (days >= 28)).any()):
        return Stamps(months, calendar)

    spans = _spans(ds, name, months, label)
    if spans is None:
        if (days == 1).all() and len(months) > 12:
            _doubt_the_first(time, months, label, notes)
    else:
        first, last = spans
        lengths = last - first + 1
        is_one_season = (lengths == lengths[0]).all() and (first % 12 == first[0] % 12).all()
        if is_yearly and is_one_season and lengths[0] <= 12:
            season = tuple((np.arange(first[0], last[0] + 1) % 12 + 1).tolist())
            # A season belongs to the year in which it ends; a whole year, to that of its middle.
            return Stamps(last if len(season) < 12 else first + 6, calendar, season)
        return Stamps((first + last + 1) // 2, calendar)
    if is_yearly and (stated := ds.variables[variable].attrs.get(SEASON_KEY)) is not None:
        return Stamps(months, calendar, tuple(np.atleast_1d(stated).astype(int).tolist()))
    return Stamps(months, calendar, None, _odd_month(months, days) if is_yearly else None)


def _cf(variable: xr.Variable) -> dict[Hashable, object]:
    return {**variable.encoding, **variable.attrs}


def _calendar(values: Array, cf: Mapping[Hashable, object]) -> str:
    name = str(getattr(values[0], "calendar", "") or cf.get("calendar", "standard")).lower()
    return _CALENDARS.get(name, name)


def _spans(ds: xr.Dataset, name: Hashable, months: Array, label: str) -> Dates | None:
    """The first and last month that each step covers, if the bounds say."""
    time = ds.variables[name]
    bounds = load_bounds(ds, name, time.dims)
    if bounds is None:
        return None
    known = ~pd.isna(bounds).any(1)
    if not known.any():
        return None
    own = _cf(ds.variables[str(bounds_name(ds, name))])  # bounds may have their own units
    cf, bounds = _cf(time) | own, bounds[known]
    if bounds.dtype.kind in "MO" and "units" in own and "calendar" in cf.keys() - own.keys():
        # xarray has decoded them in the standard calendar, not in that of their axis.
        dates = bounds.astype("M8[s]").astype(object) if bounds.dtype.kind == "M" else bounds
        bounds = np.asarray(cftime.date2num(dates, str(own["units"]), "standard"))
    ends = [_dates(end, cf, label) for end in bounds.T]
    # In months, so that a bound on the 31st is as good as one on the 1st that follows.
    start, stop = np.sort([month + (day - 1) / 30 for month, day in ends], axis=0)
    first, last = np.round(start).astype(int), np.round(stop).astype(int) - 1
    if (last < first).any():
        first = last = np.floor((start + stop) / 2).astype(int)
    shift = np.abs((first + last + 1) // 2 - months[known]).max()
    if shift > 12 or (shift and not known.all()):
        raise DataError(
            f"The time bounds of {label} have gaps, or disagree with its stamps. Correct them, "
            "or drop them and stamp each mean in its middle."
        )
    says_something = known.all() and (stop > start).all()
    return (first, last) if says_something else None


def _doubt_the_first(time: xr.Variable, months: Array, label: str, notes: list[str]) -> None:
    """Some models stamp each mean at its end, which is the first day of the next month."""
    remedy = "Pass the Dataset with its bounds, or move the stamps to the middle of their months."
    is_monthly = len(np.unique(months % 12)) == 12
    starts_in_february = is_monthly and months[0] % 12 == 1
    if starts_in_february and months[-1] % 12 == 0:
        raise DataError(
            f"{label} runs from a 1 February to a 1 January and has no time bounds, so each mean "
            f"may be stamped at its end. {remedy}"
        )
    if starts_in_february or "bounds" in _cf(time):
        why = "start in a February" if starts_in_february else "have lost their bounds"
        notes.append(
            f"the time stamps fall on the 1st and {why}. Each is taken as the start of its mean; "
            f"if it is the end, every value is placed one step late. {remedy}"
        )


def _odd_month(months: Array, days: Array) -> int | None:
    """Annual means are stamped at the start, the middle or the end of the year."""
    month, day = int(months[0] % 12 + 1), int(days[0])
    is_usual = (
        (month, day) <= (1, 1) or (6, 15) <= (month, day) < (8, 1) or (month, day) >= (12, 30)
    )
    return None if is_usual or (months % 12 + 1 != month).any() else month


def _dates(values: Array, cf: Mapping[Hashable, object], label: str) -> Dates:
    if values.dtype.kind == "M":
        months = values.astype("datetime64[M]")
        days = (values.astype("datetime64[D]") - months).astype(int) + 1
        return months.astype(int) + 1970 * 12, days
    units = str(cf.get("units", ""))
    try:
        if isinstance(values[0], str | bytes):
            return _from_text(values.astype(str))
        if values.dtype.kind in "iuf":
            if counted := _IN_MONTHS.match(units.lower()):
                return _from_counts(values, *counted.groups())
            if " since " not in units.lower():
                return _from_numbers(values, units)
            if (plain := _from_days(values, units, _calendar(values, cf))) is not None:
                return plain
            values = cftime.num2date(values, units.replace("SINCE", "since"), _calendar(values, cf))
        months, days = np.array([(t.year * 12 + t.month - 1, t.day) for t in values], int).T
    except (ValueError, AttributeError, KeyError, OverflowError, TypeError) as error:
        raise DataError(
            f"The time axis of {label} cannot be read as dates (units {units!r}): {error}. "
            + _REMEDY
        ) from error
    return months, days


def _from_days(values: Array, units: str, calendar: str) -> Dates | None:
    """Where every year is as long as the next, a table is far quicker than cftime's objects."""
    if calendar not in _EVEN_CALENDARS or not units.startswith("days since "):
        return None
    if not np.abs(values).max() < 1e8:
        return None
    origin = cftime.num2date(0, units, calendar)
    firsts = np.cumsum([0, *month_lengths(np.arange(12), calendar)])
    clock = (origin.hour + origin.minute / 60 + origin.second / 3600) / 24
    elapsed = values.astype(float) + clock + 1e-11  # cftime, too, rounds to a microsecond
    years, day = np.divmod(
        np.floor(elapsed).astype(int) + firsts[origin.month - 1] + origin.day - 1, firsts[-1]
    )
    month = np.searchsorted(firsts, day, side="right") - 1
    return (origin.year + years) * 12 + month, day - firsts[month] + 1


def _from_counts(values: Array, unit: str, year: str, month: str | None, day: str | None) -> Dates:
    """Months or years since a date count calendar months, though UDUNITS gives them one length."""
    origin = int(year) * 12 + int(month or 1) - 1 + min((int(day or 1) - 1) / 31, 0.9)
    return _from_fractions(origin + values.astype(float) * (12 if unit == "year" else 1))


def _from_fractions(months: Array) -> Dates:
    """Decimals are often rounded down a little: the year 1850.083 is February."""
    whole = np.floor(months + 0.05)
    return whole.astype(int), np.round((months - whole) * 30).clip(0, 30).astype(int) + 1


def _from_numbers(values: Array, units: str) -> Dates:
    """Years, or dates as digits: 201012 and 20101215."""
    largest = np.abs(values).max()
    has_days = "%Y%m%d" in units or largest >= 1e6
    if not (has_days or "%Y%m" in units or largest >= 1e5):
        months, _ = _from_fractions(values.astype(float) * 12)
        # A year's number has no day that could be the end of the month before.
        return months, np.where(months % 12 == 0, 0, 15)
    digits, days = np.floor(values).astype(int), np.full(len(values), 15)
    if has_days:
        digits, days = np.divmod(digits, 100)
    return _checked(digits // 100, digits % 100, days, values)


def _from_text(texts: Array) -> Dates:
    found = [_AS_TEXT.fullmatch(text.strip()) for text in texts]
    if not all(match and match[2] for match in found):
        return _from_numbers(texts.astype(float), "")
    years, months, days = np.array([match.groups("15") for match in found if match], int).T
    return _checked(years, months, days, texts)


def _checked(years: Array, months: Array, days: Array, written: Array) -> Dates:
    wrong = (months < 1) | (months > 12) | (days > 31) | (years > 9999) | (years < 0)
    if wrong.any():
        raise ValueError(f"{written[wrong][0]} is neither a year nor a date such as 20101215")
    return years * 12 + months - 1, days
