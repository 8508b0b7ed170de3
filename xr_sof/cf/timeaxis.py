"""Time as whole months or years, whatever the calendar."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass

import cftime
import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.cf.metadata import load_bounds
from xr_sof.errors import DataError, listing


@dataclass(frozen=True, eq=False)
class TimeAxis:
    steps: Array  # year * 12 + month - 1 for monthly data, the year for annual data
    per_year: int

    @classmethod
    def from_months(cls, months: Array, label: str) -> TimeAxis:
        """Tell the frequency from the spacing: attributes are often stale after averaging."""
        distinct = np.unique(months)
        gaps = np.diff(distinct)
        usual_in_a_year = np.median(np.unique(distinct // 12, return_counts=True)[1])
        if len(gaps) and gaps.max() >= 11 and usual_in_a_year < 2:
            return cls(months // 12, 1)
        if len(gaps) and gaps.min() > 1:
            raise DataError(
                f"{label} has a value every {gaps.min()} months. Pass monthly or annual means; "
                "months=[...] selects a season from monthly ones."
            )
        return cls(months, 12)

    def name(self, step: int) -> str:
        return str(step) if self.per_year == 1 else f"{step // 12}-{step % 12 + 1:02d}"

    def span(self) -> str:
        return f"{self.name(self.steps.min())} to {self.name(self.steps.max())}"


def find_time(ds: xr.Dataset, label: str) -> tuple[Hashable, Hashable]:
    """The names of the time coordinate and of its dimension."""
    vectors = {name: v for name, v in ds.variables.items() if v.ndim == 1 and name in ds.coords}
    for name in ("time", "year", *vectors):
        if name in vectors:
            attrs = vectors[name].attrs
            marked = attrs.get("axis") == "T" or attrs.get("standard_name") == "time"
            marked |= " since " in str({**vectors[name].encoding, **attrs}.get("units"))
            if name in ("time", "year") or marked or vectors[name].dtype.kind == "M":
                return name, vectors[name].dims[0]
    raise DataError(
        f"{label} has no time coordinate (its dimensions: {listing(ds.dims)}). Give it one named "
        "'time' that holds dates, or 'year' that holds years."
    )


def read_months(ds: xr.Dataset, name: Hashable, label: str) -> Array:
    """year * 12 + month - 1 of each step, taken from the bounds where the stamp could mislead."""
    time = ds.variables[name]
    in_zone = getattr(time.dtype, "tz", None) is not None  # .values would shift these to UTC
    stamps = time.to_index().tz_localize(None).to_numpy() if in_zone else time.values
    if not len(stamps) or time.isnull().any():
        raise DataError(f"The time axis of {label} is empty or has missing values.")
    if stamps.dtype.kind in "iuf" and " since " not in time.attrs.get("units", ""):
        return _from_years(stamps, label)
    months, days = _months_and_days(stamps, time, label)
    if np.median(np.unique(np.unique(months * 32 + days) // 32, return_counts=True)[1]) > 3:
        raise DataError(f"{label} has several values in each month. Pass monthly or annual means.")
    if not ((days == 1) | (days >= 28)).any():
        return months
    if (bounds := load_bounds(ds, name, time.dims)) is not None:
        known = ~xr.Variable(("step", "end"), bounds).isnull().values.any(1)
        start, end = bounds[known].T
        middles = _months_and_days(start + (end - start) / 2, time, label)[0] if known.any() else 0
        shift = np.abs(middles - months[known]).max(initial=0)
        if shift > 12 or (shift and not known.all()):
            raise DataError(
                f"The time bounds of {label} have gaps, or disagree with its stamps. Correct them, "
                "or drop them and stamp each mean in its middle."
            )
        if known.all():
            return np.asarray(middles)
    if len(months) > 12 and (days == 1).all() and months[0] % 12 == 1 and months[-1] % 12 == 0:
        raise DataError(
            f"{label} runs from a 1 February to a 1 January and has no time bounds, so each mean "
            "may be stamped at its end. Pass the Dataset with its bounds, or move the stamps to "
            "the middle of their months."
        )
    return months


def _from_years(years: Array, label: str) -> Array:
    if np.abs(years).max() > 100_000:
        raise DataError(
            f"The time axis of {label} holds numbers such as {years.max()} with no units. Give it "
            "dates, years, or CF units like 'days since 1850-01-01'."
        )
    return np.floor(years.astype(float) * 12 + 0.05).astype(int)


def _months_and_days(stamps: Array, time: xr.Variable, label: str) -> tuple[Array, Array]:
    if stamps.dtype.kind == "M":
        months = stamps.astype("datetime64[M]")
        days = (stamps.astype("datetime64[D]") - months).astype(int) + 1
        return months.astype(int) + 1970 * 12, days
    cf = {**time.encoding, **time.attrs}
    try:
        if stamps.dtype.kind in "iuf":
            stamps = cftime.num2date(stamps, cf["units"], cf.get("calendar", "standard").lower())
        months, days = np.array([(t.year * 12 + t.month - 1, t.day) for t in stamps], int).T
    except (ValueError, AttributeError, KeyError, OverflowError) as error:
        raise DataError(
            f"The time axis of {label} cannot be read as dates (units {cf.get('units')!r}): "
            f"{error}. Give it dates, or CF units like 'days since 1850-01-01'."
        ) from error
    return months, days
