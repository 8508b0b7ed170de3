"""The one comparison of what a run means with what the observations mean."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from xr_sof.cf import units
from xr_sof.cf.meaning import CMIP_NAMES, FILE, GUESS, PLURALS, USER, Fact, Meaning, remedy
from xr_sof.cf.runs import Run
from xr_sof.cf.timeaxis import month_lengths
from xr_sof.errors import DataError
from xr_sof.reduce import overlaps
from xr_sof.reduce.plan import Plan
from xr_sof.reduce.seasons import noting

_PER_YEAR = re.compile(r"(/|per)\s*(yr|year|a|y)\b|\b(yr|year|a|y)[*^]*-1")


def compared(run: Run, plan: Plan, *, is_realization: bool = False) -> tuple[Run, float]:
    """The run with a note of each doubt, and the factor that makes its values like the observed.

    Its months have been settled already, since they decide whether it covers the period.
    """
    _check_area(run, plan)
    if run.features is not None and plan.obs.features is not None:
        run = replace(run, cell_order=run.features.order_like(plan.obs.features, run.name))
    observed, own = plan.obs.meaning, run.meaning
    if not own.units.value:
        own = replace(own, units=Fact(plan.units, GUESS))
    if is_realization:
        return run, units.conversion(own.units.value, plan.units, run.name)[0]
    observed = replace(observed, units=replace(observed.units, value=plan.units))
    scale, doubts = _scale(observed, own, plan.options.season, run.name)
    for doubt in [*doubts, *_other_variable(observed, own), *_other_extreme(observed, own)]:
        if doubt not in plan.doubts:
            plan.doubts.append(doubt)
    return run, scale


def totals_as_rates(run: Run, others: list[str]) -> Run:
    """A monthly sum of millimetres beside rates is in millimetres a month."""
    own = run.meaning
    is_total = own.is_monthly and own.statistic.value == "sum"
    if not (is_total and any(_is_total_beside_rate(own.units.value, other) for other in others)):
        return run
    per_month = replace(own.units, value=f"{own.units.value} month-1")
    run = replace(run, meaning=replace(own, units=per_month))
    return noting(run, f"its monthly sums in {own.units.value!r} are taken as {per_month.value!r}.")


def _is_total_beside_rate(total: str, rate: str) -> bool:
    is_amount = bool(total and rate) and units.quantity(total) == "amount"
    return is_amount and units.quantity(rate) == "water flux"


def _is_yearly_sum(meaning: Meaning) -> bool:
    """A sum in units for each year is a rate, and so as good as a mean."""
    is_sum = meaning.statistic.value == "sum" and not meaning.is_monthly
    return is_sum and not _PER_YEAR.search(meaning.units.value) and not _is_stale_sum(meaning)


def _is_stale_sum(meaning: Meaning) -> bool:
    """A yearly mean of monthly totals often keeps their "time: sum", beside their mm/month."""
    is_said = meaning.statistic == Fact("sum", FILE) and not meaning.is_monthly
    return is_said and units.is_per_month(meaning.units.value)


def _scale(
    observed: Meaning, own: Meaning, season: tuple[int, ...], name: str
) -> tuple[float, list[str]]:
    theirs, ours = observed.units.value, own.units.value
    days = float(month_lengths(np.array(season) - 1, "noleap").sum()) + 0.25 * (2 in season)
    if _is_yearly_sum(observed) and _is_total_beside_rate(theirs, ours):
        return units.conversion(ours, f"{theirs} day-1", name)[0] * days, []
    if _is_yearly_sum(own) and _is_total_beside_rate(ours, theirs):
        return units.conversion(f"{ours} day-1", theirs, name)[0] / days, []
    try:
        scale = units.conversion(ours, theirs, name)[0]
    except DataError as error:
        advice = f" If the observations' are wrong, {remedy('units', '...', True)}."
        if _is_total_beside_rate(theirs, ours):
            advice = (
                f" If the observations are totals, {remedy('statistic', 'sum', True)}; if means "
                f"of monthly totals, units='{theirs}/month'."
            )
        raise DataError(f"{error}{advice}") from None

    sums = _is_yearly_sum(observed), _is_yearly_sum(own)
    if _is_stale_sum(observed) != _is_stale_sum(own) and not any(sums):
        is_observed = _is_stale_sum(observed)
        return scale, [
            f"{'The observations' if is_observed else 'Some runs'} are said to be sums, but their "
            "units are for each month, so they are taken as means. If they are yearly totals, give "
            f"them in units for each year: {remedy('units', 'mm/year', is_observed)}."
        ]
    if sums == (False, False):
        is_unsaid = not observed.is_monthly and observed.statistic.source == GUESS
        if (
            is_unsaid
            and own.is_monthly
            and own.statistic.value == "sum"
            and not _PER_YEAR.search(theirs)
        ):
            return scale, [
                "The runs are monthly sums, and the observations' yearly values are taken as means "
                f"of such months. If they are totals, {remedy('statistic', 'sum', True)}."
            ]
        return scale, []
    other = own if sums[0] else observed
    if all(sums):
        return scale, []
    if not other.is_monthly and other.statistic.source == GUESS:
        doubt = (
            "The runs do not say what their yearly values are, so they are taken as sums, like "
            f"the observations. If they are means, {remedy('statistic', 'mean', False)}."
        )
        return scale, [doubt] if observed.statistic == Fact("sum", USER) else []
    which, factor = ("The observations", len(season)) if sums[0] else ("Some runs", 1 / len(season))
    doubt = (
        f"{which} are yearly sums, so each is compared with the sum of {len(season)} monthly "
        f"values. If they are means, {remedy('statistic', 'mean', sums[0])}."
    )
    is_given = (observed if sums[0] else own).statistic.source == USER
    return scale * factor, [] if is_given else [doubt]


def _other_variable(observed: Meaning, own: Meaning) -> list[str]:
    is_known = observed.variable.value in CMIP_NAMES and own.variable.value in CMIP_NAMES
    if not is_known or observed.identity == own.identity:
        return []
    return [
        f"The observations hold {observed.identity}, but the runs hold {own.identity}. Choose "
        "others with obs_variable=... or variable=..., or give both one name if they are the same."
    ]


def _other_extreme(observed: Meaning, own: Meaning) -> list[str]:
    """The mean of a year's monthly maxima is not its maximum, and no factor makes it so."""
    statistics = {observed.statistic.value, own.statistic.value}
    if observed.is_monthly != own.is_monthly:
        statistics = {(own if observed.is_monthly else observed).statistic.value, "mean"}
    elif GUESS in (observed.statistic.source, own.statistic.source):
        return []
    if len(statistics) == 1 or not statistics & {"maximum", "minimum"}:
        return []
    theirs, ours = (
        f"{'monthly' if meaning.is_monthly else 'yearly'} {PLURALS[meaning.statistic.value]}"
        for meaning in (observed, own)
    )
    return [
        f"The observations are {theirs}, but the runs are {ours}, and monthly values are averaged "
        f"over the year. Pass runs that are {theirs} too or, if the observations are not, "
        f"{remedy('statistic', own.statistic.value if observed.is_monthly else 'mean', True)}."
    ]


def _check_area(run: Run, plan: Plan) -> None:
    if run.grid is None and plan.obs.grid is not None:
        raise DataError(
            f"{run.name} is a series with no latitude and longitude, but the observations are on "
            "a grid. Pass gridded runs, or observations that are a series too."
        )
    if run.grid is not None and plan.target is None:
        raise DataError(
            f"{run.name} is on a grid, but the observations are one series. Say which region "
            "they are the mean of, such as region='GL'."
        )
    if run.grid is not None and run.grid != plan.target:
        try:
            overlaps.weights(run.grid, plan.target)
        except DataError as error:
            raise DataError(
                f"{run.name} cannot be used: {error}. Regrid it, or leave it out."
            ) from None
