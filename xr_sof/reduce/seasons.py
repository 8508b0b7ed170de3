"""What a series with one value a year stands for, beside the season that is analysed."""

from __future__ import annotations

import calendar
from dataclasses import replace

from xr_sof.cf.runs import Run
from xr_sof.cf.timeaxis import WHOLE_YEAR, season_name
from xr_sof.errors import DataError

Season = tuple[int, ...]


def observed_season(obs: Run, season: Season) -> Run:
    return in_season(obs, season, benefit_of_doubt=True)


def in_season(run: Run, season: Season, *, benefit_of_doubt: bool) -> Run:
    """The run with each value in the year in which its season ends, and a note if that is a guess.

    Without `benefit_of_doubt`, values that do not show a season are annual means.
    """
    time = run.time
    if time.per_year == 12 or time.season == season:
        return run
    if season == WHOLE_YEAR:
        if time.season is not None and len(time.season) < 12:
            return _noting(
                run,
                f"each value is a mean of {season_name(time.season)}, but is taken as its year's. "
                f"Pass months={list(time.season)}.",
            )
        if time.odd_month is not None:
            return _noting(
                run,
                f"the one value a year is stamped in {calendar.month_name[time.odd_month]}, and is "
                "taken as the mean of that calendar year. If it stands for a month or a season, "
                "pass months=[...]; a winter then belongs to the year in which it ends.",
            )
        return run

    if time.season is None and time.odd_month in season:
        ends_next_year = time.odd_month is not None and time.odd_month > season[-1]
        run = replace(run, time=replace(time, steps=time.steps + int(ends_next_year)))
    elif time.season is not None or time.odd_month is not None or not benefit_of_doubt:
        holds = "is annual"
        if time.season not in (None, WHOLE_YEAR):
            holds = f"holds means of {season_name(time.season or ())}"
        elif time.odd_month is not None:
            holds = f"has one value a year, stamped in {calendar.month_name[time.odd_month]}"
        raise DataError(
            f"months={list(season)} needs monthly data or means of those months, but {run.name} "
            f"{holds}. Change months, or pass monthly data."
        )
    return _noting(
        run,
        f"the one value a year is taken as the mean of {season_name(season)}, in the year in "
        "which that ends. If it is not, correct months=[...].",
    )


def _noting(run: Run, note: str) -> Run:
    return replace(run, notes=(*run.notes, note))
