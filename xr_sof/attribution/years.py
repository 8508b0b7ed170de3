"""The years of a change, as weights on a fit's series of area means."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import NamedTuple

import numpy as np

from xr_sof.arrays import Array
from xr_sof.core.options import plain
from xr_sof.errors import DataError, OptionError, invalid, listing
from xr_sof.reduce.options import Years, year_range
from xr_sof.reduce.steps import MEAN, OBSERVED, REGION, parse_steps
from xr_sof.result.record import Fit

Span = int | Sequence[int]
Targets = Span | Sequence[Span] | Mapping[str, Span]


class Change(NamedTuple):
    """A difference of two spans of years, or else a trend: over the whole period if not given."""

    reference: Years | None = None
    target: Years | None = None
    trend: Years | None = None

    def spans(self) -> dict[str, Years]:
        return {name: years for name, years in self._asdict().items() if years is not None}

    def ends_after(self, year: int) -> bool:
        return any(last > year for _, last in self.spans().values())


def span_label(years: Years) -> str:
    return str(years[0]) if years[0] == years[1] else "{}-{}".format(*years)


def _span(value: object, name: str) -> Years:
    value = plain(value)
    is_year = isinstance(value, Integral) and not isinstance(value, bool)
    return year_range((value, value) if is_year else value, name)


def named_changes(
    reference: Span | None, target: Targets | None, trend: Span | None
) -> tuple[dict[str, Change], bool]:
    """The changes by label, and whether they were listed and so make a dimension."""
    if (reference is None) != (target is None) or (trend is not None and target is not None):
        raise OptionError("Pass both reference=... and target=..., or else trend=....")
    if target is None:
        return {"": Change(trend=None if trend is None else _span(trend, "trend"))}, False
    target, earlier = plain(target), _span(reference, "reference")
    if isinstance(target, Mapping):
        named, listed = (
            {str(label): _span(years, "target") for label, years in target.items()},
            True,
        )
    else:
        # Two years are the ends of one range, in a list as in a tuple.
        items = list(target) if isinstance(target, list | tuple | range) else [target]
        is_range = len(items) == 2 and all(isinstance(item, Integral) for item in items)
        listed = isinstance(target, list | tuple | range) and not is_range
        spans = [_span(item, "target") for item in (items if listed else [target])]
        named = {span_label(years): years for years in spans}
        if len(named) < len(spans):
            raise invalid("target", target, "each span of years once")
    if not named:
        raise invalid("target", target, "a year, a range, or a list or dict of them")
    return {label: Change(earlier, years) for label, years in named.items()}, listed


def check_projected_years(name: str, years: Years, first: int, until: int) -> None:
    if years[0] < first or years[1] > until:
        raise OptionError(
            f"{name}={years} must lie between the period's start, {first}, and until={until}. "
            "Choose other years, or reduce again."
        )


def check_years(name: str, years: Span, period: Sequence[int], size: int) -> Years:
    (first, last), (start, end) = _span(years, name), period
    if first < start or last > end:
        raise OptionError(
            f"{name}={years} must lie within the period {start}-{end}. Choose other years, or "
            f"change the period.{' Later years take .sof.project(...).' if last > end else ''}"
        )
    if name == "trend" and (
        first == last or (_is_whole((first, last), start, size) and last - first < size)
    ):
        raise OptionError(f"trend={years} holds fewer than two time means. Lengthen it.")
    return first, last


def _is_whole(years: Years, start: int, size: int) -> bool:
    return (years[0] - start) % size == (years[1] + 1 - start) % size == 0


class Timeline(NamedTuple):
    """The steps of one fit's series."""

    kinds: Array
    years: Array
    present: Array  # where the observations, or over the whole region the runs, have a value
    period: Years
    years_per_mean: int
    cut_to: Years | None
    redundant_year: int | None
    is_onward: bool = False  # the period goes on to the runs' last year

    @classmethod
    def of(cls, fit: Fit) -> Timeline:
        kinds, years = parse_steps(fit.steps)
        is_unmasked = kinds == REGION
        absent = np.where(
            is_unmasked, np.isnan(fit.fingerprint_series).any(0), np.isnan(fit.obs_series)
        )
        return cls(
            kinds,
            years,
            ~absent,
            (fit.first_year, fit.last_year),
            fit.years_per_mean,
            fit.cut_to,
            fit.redundant_year,
        )

    def onward(self) -> Timeline:
        until = int(self.years[self.present & (self.kinds == REGION)].max(initial=0))
        if until <= self.period[1]:
            raise DataError(
                f"A projection needs the runs' years after {self.period[1]}, but this result has "
                "none. Reduce with until=2100 or the like, and fit without by=.... Selecting boxes "
                "or features of a problem, or editing it, loses those years too."
            )
        return self._replace(period=(self.period[0], until), is_onward=True)

    def weights(self, change: Change, area: str, notes: list[str]) -> Array:
        """On the fit's own time means where the years allow, else on single years."""
        kinds, year = self.kinds, self.years
        size = self.years_per_mean
        spans = change.spans() or {"trend": self.cut_to or self.period}
        for name, years in change.spans().items():
            if self.is_onward:
                check_projected_years(name, years, *self.period)
            check_years(name, years, self.period, size)
        cut = [f"{n}={y}" for n, y in spans.items() if not _is_whole(y, self.period[0], size)]
        kind = REGION if area == REGION else OBSERVED if cut else MEAN
        usable = self.present & (kinds == kind)
        if kind != MEAN and not usable.any():
            what = (
                f"{cut[0]} does not start and end {size}-year means"
                if cut
                else "area='region' is asked"
            )
            again = "just the data that you want" + (
                "" if kind == REGION else ", or with years_per_mean=1"
            )
            raise OptionError(
                f"{what}, but this result holds no single years: it was fitted with by=..., or its "
                "problem was made by hand or by an earlier release, or was changed after it was "
                f"reduced. Keep to whole time means over the observed area, or reduce {again}."
            )
        size = size if kind == MEAN else 1

        def within(name: str) -> Array:
            first, last = spans[name]
            used = usable & (first <= year) & (year <= last)
            if not used.any():
                raise DataError(
                    f"The result has no mean in {name}={spans[name]}. Choose other years."
                )
            lacking = np.setdiff1d(np.arange(first + size - 1, last + 1, size), year[used])
            # A problem that was made by hand has no way to hold the baseline's redundant mean.
            is_expected = len(lacking) == 1 and first + size - 1 < lacking[0] < last
            is_expected &= self.redundant_year is None and not (change.spans() or self.cut_to)
            if len(lacking) and not is_expected:
                which = "the means ending in" if size > 1 else "the years"
                notes.append(f"{name}={spans[name]} is taken without {which} {listing(lacking)}.")
            return used

        if change.target is not None:
            later, earlier = within("target"), within("reference")
            return later / later.sum() - earlier / earlier.sum()
        used = within("trend")
        if used.sum() < 2:
            raise DataError("A trend needs at least two time means. Lengthen its period.")
        decades = np.where(used, year - year[used].mean(), 0) / 10
        return decades / (decades**2).sum()
