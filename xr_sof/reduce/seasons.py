"""What a series with one value a year stands for, beside the season that is analysed."""

from __future__ import annotations

import calendar
from dataclasses import replace

from xr_sof.cf.meaning import GUESS, Fact, remedy
from xr_sof.cf.runs import Run
from xr_sof.cf.timeaxis import UNCLEAR, WHOLE_YEAR, season_name
from xr_sof.errors import DataError

Season = tuple[int, ...]


def in_season(
    run: Run, season: Season, *, is_observed: bool = False, benefit_of_doubt: bool = True
) -> Run:
    """The run with each value in the year in which its season ends, and a note if that is a guess.

    Without `benefit_of_doubt`, values that do not show a season are annual means.
    """
    time, correct = run.time, remedy("months", "...", is_observed)
    if time.per_year == 12 or time.season == season:
        return run
    if season == WHOLE_YEAR:
        return _as_calendar_years(run, correct)
    if time.season == WHOLE_YEAR and time.source == GUESS:
        time = replace(time, season=None)
    if not time.season and time.odd_month in season:
        ends_next_year = time.odd_month is not None and time.odd_month > season[-1]
        run = _shifted(run, int(ends_next_year))
    elif (
        time.season
        or time.odd_month is not None
        or not (benefit_of_doubt or time.season == UNCLEAR)
    ):
        holds = "the values are annual"
        if time.season and time.season != WHOLE_YEAR:
            holds = f"the values are means of {season_name(time.season)}"
        elif time.odd_month is not None:
            holds = f"the one value a year is stamped in {calendar.month_name[time.odd_month]}"
        raise DataError(
            f"months={list(season)} needs monthly data or means of those months, but in "
            f"{run.name} {holds}. Change months, or pass monthly data. If that is misread, "
            f"{correct}."
        )
    return noting(
        replace(run, meaning=replace(run.meaning, months=Fact(season, GUESS))),
        f"the one value a year is taken as the mean of {season_name(season)}, in the year in "
        "which that ends. If it is not, correct months=[...].",
    )


def _as_calendar_years(run: Run, correct: str) -> Run:
    time = run.time
    if time.season == UNCLEAR:
        raise DataError(
            f"There is one value a year in {run.name}, and the time bounds cannot tell of which "
            "months: a tool has averaged them, or written monthly stamps in their place. To say "
            f"which, {correct}."
        )
    if time.season:
        is_mostly_earlier = len(time.season) == 12 and time.season[0] <= 6
        return noting(
            _shifted(run, -int(is_mostly_earlier)),
            f"each value is a mean of {season_name(time.season)}, but is taken as its year's. "
            f"Pass months={list(time.season)}.",
        )
    if time.odd_month is None:
        return run
    return noting(
        run,
        f"the one value a year is stamped in {calendar.month_name[time.odd_month]}, and is taken "
        f"as the mean of that calendar year. If it stands for a month or a season, {correct}; a "
        "winter then belongs to the year in which it ends.",
    )


def _shifted(run: Run, years: int) -> Run:
    short = tuple(year + years for year in run.time.short_years)
    return replace(run, time=replace(run.time, steps=run.time.steps + years, short_years=short))


def noting(run: Run, note: str) -> Run:
    return replace(run, notes=(*run.notes, note))
