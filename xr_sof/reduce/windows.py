"""The years that one analysis needs, and where a run's steps fall among them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from xr_sof.arrays import Array
from xr_sof.cf.timeaxis import TimeAxis
from xr_sof.errors import OptionError
from xr_sof.reduce.options import Reduction
from xr_sof.reduce.steps import MEAN, OBSERVED, REGION, step_labels

MAX_YEARS = 2000


@dataclass(frozen=True, eq=False)
class Window:
    """A period and the baseline. Years are counted from the first of either."""

    label: str
    first_year: int
    n_years: int
    period: slice
    baseline: slice
    season: tuple[int, ...]
    years_per_mean: int
    kept: Array  # which of the period's means are features
    n_later: int  # years after the period that forced runs must reach

    @classmethod
    def of(cls, label: str, period: tuple[int, int], options: Reduction) -> Window:
        (start, end), (base_start, base_end), size = (
            period,
            options.baseline,
            options.years_per_mean,
        )
        first, last = min(start, base_start), max(end, base_end)
        if last - first >= MAX_YEARS:
            raise OptionError(
                f"period={period} and baseline={options.baseline} span {last - first + 1} years; "
                f"the limit is {MAX_YEARS}."
            )
        until = end if options.until is None else options.until
        if not end <= until < first + MAX_YEARS:
            raise OptionError(
                f"until={until} must not lie before the end of period={period}, nor {MAX_YEARS} "
                "years after its start."
            )
        if spare := (end - start + 1) % size:
            raise OptionError(
                f"period={period} is {end - start + 1} years, not a whole number of {size}-year "
                f"means. End it in {end - spare + size} or {end - spare}, or set years_per_mean."
            )
        kept = np.ones((end - start + 1) // size, bool)
        # Means that tile the baseline sum to zero after centring, so one of them is redundant.
        tiled = (base_start - start) % size == (base_end + 1 - start) % size == 0
        if tiled and start <= base_start and base_end <= end:
            kept[(base_start - start) // size] = False
        if not kept.any():
            raise OptionError(f"period={period} is one mean that equals the baseline. Lengthen it.")
        in_period = slice(start - first, end - first + 1)
        in_baseline = slice(base_start - first, base_end - first + 1)
        return cls(
            label,
            first,
            last - first + 1,
            in_period,
            in_baseline,
            options.season,
            size,
            kept,
            until - end,
        )

    @property
    def years(self) -> tuple[int, int]:
        return self.first_year + self.period.start, self.first_year + self.period.stop - 1

    @property
    def last_years(self) -> Array:
        """The label of each mean that is a feature."""
        first, last = self.years
        return np.arange(first + self.years_per_mean - 1, last + 1, self.years_per_mean)[self.kept]

    @property
    def series_steps(self) -> list[str]:
        years = range(self.years[0], self.years[1] + 1)
        means = years[self.years_per_mean - 1 :: self.years_per_mean]
        onward = range(years.start, years.stop + self.n_later)
        return step_labels(MEAN, means) + step_labels(OBSERVED, years) + step_labels(REGION, onward)

    def steps(
        self, time: TimeAxis, first_year: int | None = None, *, onward: bool = False
    ) -> Array:
        """(year, month of the season): the step of `time` that belongs in each place.

        Only forced runs go `onward` past the period.
        """
        start = self.first_year if first_year is None else first_year
        return self._steps_of(time, start + np.arange(self.length(onward)))

    @property
    def later(self) -> slice:
        return slice(self.period.stop, self.period.stop + self.n_later)

    def length(self, onward: bool) -> int:
        return max(self.n_years, self.later.stop if onward else 0)

    def needed(self, time: TimeAxis, *, onward: bool = False) -> Array:
        steps = self.steps(time, onward=onward)
        needed = np.union1d(steps[self.period], steps[self.baseline])
        return np.union1d(needed, steps[self.later]) if onward else needed

    def why_unusable(self, time: TimeAxis) -> str | None:
        """What a forced run lacks, in words."""
        missing = np.setdiff1d(self.needed(time, onward=True), time.steps)
        if not len(missing):
            return None
        if missing[0] > time.steps.max():
            return f"ends early, in {time.name(time.steps.max())}"
        if missing[0] < time.steps.min():
            return f"starts late, in {time.name(time.steps.min())}"
        return f"has a hole in its time axis from {time.name(missing[0])}"

    def block_starts(self, time: TimeAxis) -> list[int]:
        """The first year of each control block; every unbroken stretch is cut from its start."""
        years = np.arange(time.steps.min() // time.per_year, time.steps.max() // time.per_year + 2)
        whole = years[np.isin(self._steps_of(time, years), time.steps).all(1)]
        stretches = np.split(whole, np.flatnonzero(np.diff(whole) > 1) + 1)
        return [
            int(stretch[index * self.n_years])
            for stretch in stretches
            for index in range(len(stretch) // self.n_years)
        ]

    def _steps_of(self, time: TimeAxis, years: Array) -> Array:
        if time.per_year == 1:
            return years[:, None]
        months = np.array(self.season) - 1
        # A season that crosses New Year belongs to the year in which it ends.
        return years[:, None] * 12 + months - 12 * (months > months[-1])
