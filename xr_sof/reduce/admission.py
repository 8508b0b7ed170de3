"""Which runs may enter a reduction, and in which units, from their coordinates alone."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from xr_sof.cf import units
from xr_sof.cf.left_out import Entry, Fault, brief, grouped_notes, refusal, report_left_out
from xr_sof.cf.meaning import remedy
from xr_sof.cf.members import Members
from xr_sof.cf.runs import Ensemble, Run, Runs
from xr_sof.cf.timeaxis import short_years_note
from xr_sof.errors import DataError, listing
from xr_sof.reduce.comparison import compared, totals_as_rates
from xr_sof.reduce.plan import OBS_ENSEMBLE, Plan, Use
from xr_sof.reduce.screening import CONTROL
from xr_sof.reduce.seasons import in_season
from xr_sof.reduce.windows import Window


def verdict(run: Run, window: Window, *, is_control: bool) -> tuple[list[int], str | None]:
    """The first year of each stretch that the run gives, or why it gives none."""
    if is_control:
        starts = window.block_starts(run.time)
        return starts, None if starts else f"has no {window.n_years} unbroken years for a block"
    reason = window.why_unusable(run.time)
    if reason and (
        short := set(run.time.short_years) & set(window.needed(run.time, onward=True).tolist())
    ):
        reason = f"has an incomplete year, in {min(short)}"
    if reason and "lacks" in run.facets:
        reason = f"has no {run.facets['lacks']} run to join"
    return [] if reason else [window.first_year], reason


def admit(
    plan: Plan, members: dict[str, Members], given: Mapping[str, Runs], stated_season: bool
) -> None:
    """Fill in the plan's units, its uses of runs, and its record of those left out."""
    forced = [run for name, own in members.items() if name != CONTROL for run in own.runs]
    everything = [run for own in members.values() for run in own.runs]
    plan.obs = totals_as_rates(plan.obs, list({run.units for run in everything}))
    plan.units = plan.obs.units or _commonest(run.units for run in everything)
    identity = _commonest(run.meaning.identity for run in forced)
    for name, (runs, twins, faults) in members.items():
        uses, unusable, faults = [], list(twins), list(faults)
        for run in runs:
            try:
                use = _use(plan, name, run, identity, stated_season, unusable)
            except DataError as error:
                faults.append(Fault.of(run.name, error))
            else:
                uses += [use] if any(use.starts) else []
        if plan.options.on_error == "skip":
            unusable += [fault.entry() for fault in faults]
        else:
            plan.faults += faults
        (plan.control if name == CONTROL else plan.forced).extend(uses)
        ensemble = given[name]
        earlier = ensemble.left_out if isinstance(ensemble, Ensemble) else []
        plan.left_out += [{"ensemble": name, **entry} for entry in earlier + unusable]
        members[name] = Members(runs, unusable, faults)
    for name, (_, unusable, faults) in members.items():
        _require_a_run(plan, name, unusable, bool(faults))
    for name, (_, unusable, _) in members.items():
        report_left_out(name, unusable, plan.options.strict)


def admit_realizations(plan: Plan, runs: list[Run]) -> None:
    """They need only the steps that the observations have, and none can be left out."""
    if len(runs) < 2:
        raise DataError(
            f"obs_ensemble holds {len(runs)} realization, so it has no spread. Pass two or more, "
            "as a list or along a dimension named 'realization'."
        )
    for run in runs:
        run = in_season(run, plan.options.season, is_observed=True)
        for window in plan.windows:
            if not np.isin(window.steps(run.time)[window.period], run.time.steps).any():
                raise DataError(
                    f"{run.name} runs from {run.time.span()}, outside the period {window.label}. "
                    "Pass realizations of these observations."
                )
        if run.time.per_year != plan.obs.time.per_year:
            raise DataError(
                f"One of {run.name} and the observations is monthly and the other annual. Pass "
                "realizations of these observations."
            )
        run, scale = compared(totals_as_rates(run, [plan.units]), plan, is_realization=True)
        starts = [[window.first_year] for window in plan.windows]
        plan.realizations.append(Use(run, OBS_ENSEMBLE, scale, starts))


def settle_assumptions(plan: Plan) -> None:
    _turn_totals_into_rates(plan)
    _note_assumptions(plan)


def _commonest(names: Iterable[str]) -> str:
    counts = Counter(name for name in names if name)
    return counts.most_common(1)[0][0] if counts else ""


def _use(
    plan: Plan, ensemble: str, run: Run, identity: str, stated_season: bool, unusable: list[Entry]
) -> Use:
    run = in_season(run, plan.options.season, benefit_of_doubt=not stated_season)
    starts, reasons = [], []
    for window in plan.windows:
        first_years, reason = verdict(run, window, is_control=ensemble == CONTROL)
        starts.append(first_years)
        if reason:
            where = {"period": "{}-{}".format(*window.years)} if plan.windows_listed else {}
            reasons.append({"run": run.name, "reason": reason, **where})
    scale = 1.0
    if any(starts):
        if (own := run.meaning.identity) and identity and own != identity:
            raise DataError(
                f"{run.name} holds another variable, {own}, where the forced runs hold "
                f"{identity}. Open the runs with variable=..., or leave it out."
            )
        run, scale = compared(totals_as_rates(run, [plan.units]), plan)
        if ensemble == CONTROL:
            scale *= run.size**0.5  # so that a mean of control runs varies as one run does
    unusable += reasons
    return Use(run, ensemble, scale, starts)


def _require_a_run(plan: Plan, name: str, unusable: list[Entry], has_faults: bool) -> None:
    uses = [use for use in plan.forced + plan.control if use.ensemble == name]
    for index, window in enumerate(plan.windows):
        if any(use.starts[index] for use in uses):
            continue
        if has_faults and plan.faults:
            raise refusal(plan.faults)
        details = [entry["detail"] for entry in unusable if "detail" in entry]
        more, advice = "", "Choose a period within the data."
        if name == CONTROL:
            more = ", so there are too few control blocks"
        elif window.n_later:
            more = f" and until={plan.options.until}"
            advice = (
                "Lower it, or keep to ensembles that reach it, such as historical joined to ssp245."
            )
        raise DataError(
            f"No run of {name!r} can be used for the period {window.label} with its baseline"
            f"{more}: {brief(unusable)}. {details[0] if details else advice}"
        )


def _turn_totals_into_rates(plan: Plan) -> None:
    """Totals by month can be compared with each other as they are, but not with rates."""

    def is_total(run: Run) -> bool:
        return units.is_per_month(run.units or plan.units)

    def as_rate(run: Run) -> Run:
        return replace(run, monthly_totals=is_total(run) and run.time.per_year == 12)

    if all(map(is_total, [plan.obs, *(use.run for use in plan.uses)])):
        return
    plan.obs = as_rate(plan.obs)
    for uses in (plan.forced, plan.control, plan.realizations):
        uses[:] = [replace(use, run=as_rate(use.run)) for use in uses]


def _years_in_use(plan: Plan) -> set[int]:
    return {int(year) for window in plan.windows for year in window.needed(plan.obs.time)}


def _note_assumptions(plan: Plan) -> None:
    uses = plan.forced + plan.control
    runs = [plan.obs, *(use.run for use in plan.uses)]
    plan.warnings += grouped_notes((run.name, note) for run in runs for note in run.earlier_notes)
    notes = [(run.name, note) for run in runs for note in run.notes]
    if plan.units:
        # Realizations without units are in those of the observations that they are drawn from.
        for run in runs[: 1 + len(uses)]:
            if not run.units:
                advice = remedy("units", "...", run is plan.obs)
                notes.append(
                    (
                        run.name,
                        f"no units are given, so {plan.units!r} is assumed. If not, {advice}.",
                    )
                )
    if short := sorted(set(plan.obs.time.short_years) & _years_in_use(plan)):
        notes.append((plan.obs.name, short_years_note(short)))
    for message in [*grouped_notes(notes), *plan.doubts]:
        plan.caution(message)

    names = sorted({use.run.meaning.variable.value for use in uses} - {""})
    if len(names) > 1 and not all(use.run.meaning.identity for use in uses):
        plan.caution(
            f"The runs hold variables of different names ({listing(names)}), which are taken as "
            "the same. If they are, give them one name."
        )
    for name in dict.fromkeys(use.ensemble for use in uses):
        own = [use.run for use in uses if use.ensemble == name]
        experiments = sorted({run.facets.get("experiment_id", "") for run in own} - {""})
        if len(experiments) > 1:
            plan.caution(f"The ensemble {name!r} mixes the experiments {listing(experiments)}.")
        if any(run.time.per_year < plan.obs.time.per_year for run in own):
            plan.caution(
                f"{name!r} has annual runs but the observations are monthly, so each month of "
                "such a run takes its year's value before the observations' mask is applied."
            )
