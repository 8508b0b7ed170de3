"""Reading a time coordinate, however its dates are written."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping
from functools import lru_cache

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.cf.metadata import TIME_NAMES, bounds_name, is_time, load_bounds, load_coordinate
from xr_sof.cf.timeaxis import SEASON_KEY, WHOLE_YEAR, Stamps, month_lengths
from xr_sof.cf.yearly import Bounds, in_the_seasons_year, odd_month, with_season, yearly_stamps
from xr_sof.errors import DataError, listing

_OTHER_NAMES = (*TIME_NAMES, "years", "date", "valid_time")
_CALENDARS = {"360": "360_day", "365": "noleap", "366": "all_leap", "no_leap": "noleap"}
_EVEN_CALENDARS = ("noleap", "365_day", "all_leap", "366_day", "360_day")
_IN_MONTHS = re.compile(
    r"\s*(?:calendar[ _]|common_)?(month|year)s? since\s+(\d+)(?:-(\d+))?(?:-(\d+))?"
)
_AS_TEXT = re.compile(r"(\d{1,4})(?:[-/](\d\d?)(?:[-/](\d\d?)(?:[T ].*)?)?)?")
_REMEDY = "Give it dates, years, or CF units like 'days since 1850-01-01'."

Dates = tuple[Array, Array]  # year * 12 + month - 1, and the day of the month


def _times(ds: xr.Dataset) -> list[Hashable]:
    """The likeliest first. A data variable will do where no coordinate does."""
    found: list[Hashable] = []
    for names in (ds.coords, ds.data_vars):
        vectors = {name: ds.variables[name] for name in names if ds.variables[name].ndim == 1}
        found += [name for name in TIME_NAMES if name in vectors]
        found += [name for name, vector in vectors.items() if is_time(name, vector)]
        found += [name for name in vectors if str(name).lower() in _OTHER_NAMES]
    return found


def has_time(ds: xr.Dataset) -> bool:
    """Whether some data vary in time."""
    times = _times(ds)
    others = {*times, *(bounds_name(ds, name) for name in times)}
    dims = {dim for name in ds.data_vars if name not in others for dim in ds.variables[name].dims}
    return any(ds.variables[name].dims[0] in dims for name in times)


def find_time(ds: xr.Dataset, label: str) -> tuple[Hashable, Hashable]:
    """The names of the time coordinate and of its dimension."""
    found = _times(ds)
    if not found:
        raise DataError(
            f"{label} has no time coordinate (its dimensions: {listing(ds.dims)}). Give it one "
            "named 'time' that holds dates, or 'year' that holds years."
        )
    return found[0], ds.variables[found[0]].dims[0]


def read_stamps(
    ds: xr.Dataset, name: Hashable, variable: str, label: str, notes: list[str]
) -> Stamps:
    """The month of each step, taken from the bounds where the stamp could mislead."""
    time = ds.variables[name]
    in_zone = getattr(time.dtype, "tz", None) is not None  # .values would shift these to UTC
    values = (
        time.to_index().tz_localize(None).to_numpy()
        if in_zone
        else load_coordinate(time, time.dims)
    )
    if not len(values) or pd.isna(values).any():
        raise DataError(f"The time axis of {label} is empty or has missing values.")
    calendar = _calendar(values, _cf(time))
    months, days = _dates(values, _cf(time), label)
    if np.median(np.unique(np.unique(months * 32 + days) // 32, return_counts=True)[1]) > 3:
        raise DataError(f"{label} has several values in each month. Pass monthly or annual means.")
    is_yearly = len(np.unique(months)) < 1.5 * len(np.unique(months // 12))
    if not (is_yearly or ((days == 1) | (days >= 28)).any()):
        return Stamps(months, calendar)

    bounds = _bounds(ds, name, months, label)
    if bounds is None and (days == 1).all() and len(months) > 12:
        _doubt_the_first(time, months, label, notes)
    # One file of a monthly run may hold just a December and a January.
    is_yearly = is_yearly and (len(months) == 1 or np.median(np.abs(np.diff(months))) > 5)
    if not is_yearly:
        return Stamps(months if bounds is None else _middles(bounds.start, bounds.stop), calendar)
    stamps = Stamps(months, calendar, None, odd_month(months, days))
    if bounds is not None:
        stamps = yearly_stamps(bounds, months + (days - 1) / 30, calendar)
    attrs = ds.variables[variable].attrs
    if SEASON_KEY in attrs:
        if bounds is None and stamps.odd_month is None:
            stamps = in_the_seasons_year(stamps, days, attrs, notes)
        return with_season(stamps, attrs)
    usual = int(np.bincount(months % 12).argmax()) + 1
    if stamps.season == WHOLE_YEAR and usual not in (1, 6, 7, 12):
        return stamps._replace(season=None, odd_month=usual)  # as of January, February and December
    return stamps


def _cf(variable: xr.Variable) -> dict[Hashable, object]:
    return {**variable.encoding, **variable.attrs}


def _calendar(values: Array, cf: Mapping[Hashable, object]) -> str:
    name = str(getattr(values[0], "calendar", "") or cf.get("calendar", "standard")).lower()
    return _CALENDARS.get(name, name)


def _bounds(ds: xr.Dataset, name: Hashable, months: Array, label: str) -> Bounds | None:
    """None if there are none that say anything."""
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
    shift = np.abs(_middles(start, stop) - months[known]).max()
    if shift > 12 or (shift and not known.all()):
        raise DataError(
            f"The time bounds of {label} have gaps, or disagree with its stamps. Correct them, "
            "or drop them and stamp each mean in its middle."
        )
    # A year that has only one month may have that month's stamp as both of its bounds.
    if not known.all() or (stop > start).mean() < 0.75:
        return None
    return Bounds(start, stop, ends[0][1], _lengths(bounds, str(cf.get("units", ""))))


def _middles(start: Array, stop: Array) -> Array:
    """The month in the middle of each step."""
    first, last = np.round(start).astype(int), np.round(stop).astype(int) - 1
    if (last < first).any():
        return np.floor((start + stop) / 2).astype(int)
    return (first + last + 1) // 2


def _lengths(bounds: Array, units: str) -> Array:
    """In days."""
    if bounds.dtype.kind in "iuf":
        per_day = {"day": 1, "hou": 24, "min": 1440, "sec": 86400}.get(units[:3].lower(), np.nan)
        return np.abs(bounds[:, -1] - bounds[:, 0]) / per_day
    if isinstance(bounds[0, 0], str | bytes):
        return np.full(len(bounds), np.nan)
    return np.abs((bounds[:, -1] - bounds[:, 0]).astype("m8[s]").astype(float)) / 86400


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
    origin, firsts = _origin_and_firsts(units, calendar)
    clock = (origin.hour + origin.minute / 60 + origin.second / 3600) / 24
    elapsed = values.astype(float) + clock + 1e-11  # cftime, too, rounds to a microsecond
    years, day = np.divmod(
        np.floor(elapsed).astype(int) + firsts[origin.month - 1] + origin.day - 1, firsts[-1]
    )
    month = np.searchsorted(firsts, day, side="right") - 1
    return (origin.year + years) * 12 + month, day - firsts[month] + 1


@lru_cache(maxsize=256)
def _origin_and_firsts(units: str, calendar: str) -> tuple[cftime.datetime, Array]:
    """The date that is counted from, and the day of the year on which each month starts."""
    firsts = np.cumsum([0, *month_lengths(np.arange(12), calendar)])
    return cftime.num2date(0, units, calendar), firsts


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
