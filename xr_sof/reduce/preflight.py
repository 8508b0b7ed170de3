"""Checks of a reduction that need only coordinates, and the plan that they lead to."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from xr_sof.cf.grids import regular_grid
from xr_sof.cf.left_out import refusal
from xr_sof.cf.meaning import USER, remedy
from xr_sof.cf.members import Members, as_realizations, as_runs, holds_variable, split_members
from xr_sof.cf.runs import Data, Run, Runs
from xr_sof.cf.timeaxis import WHOLE_YEAR, season_name
from xr_sof.core.sample import check_size
from xr_sof.errors import DataError, OptionError, invalid, listing, warn
from xr_sof.reduce.admission import admit, admit_realizations, settle_assumptions, verdict
from xr_sof.reduce.joining import shared_labels, with_labels
from xr_sof.reduce.margin import Margin, shares_covered
from xr_sof.reduce.options import MEMBERS, Reduction, named_periods
from xr_sof.reduce.plan import OBS_ENSEMBLE, Plan
from xr_sof.reduce.regions import Boxes, make_boxes, resolve_regions
from xr_sof.reduce.screening import CONTROL
from xr_sof.reduce.seasons import in_season
from xr_sof.reduce.signals import make_signals
from xr_sof.reduce.windows import Window

MAX_BLOCK_VALUES = 200_000_000
OBSERVATIONS = "the observations"


def make_plan(
    obs: Data,
    forcings: Mapping[str, Runs],
    control: Runs | str,
    options: Reduction,
    obs_ensemble: Runs | None = None,
) -> Plan:
    if not (
        isinstance(forcings, Mapping) and forcings and all(isinstance(k, str) for k in forcings)
    ):
        raise OptionError(
            "forcings must map names to ensembles, such as {'NAT': runs['hist-nat']}."
        )
    if taken := {CONTROL, OBS_ENSEMBLE} & set(forcings):
        raise OptionError(f"A forced ensemble cannot be named {taken.pop()!r}. Rename it.")
    if isinstance(control, str) and control != MEMBERS:
        raise invalid("control", control, f"control runs, or {MEMBERS!r}")
    signals = make_signals(list(forcings), options.combine, options.weighting)
    ensembles = {}
    for name, ensemble in forcings.items():
        if any(name in signal.terms for signal in signals):
            ensembles[name] = ensemble
        else:
            warn(f"The ensemble {name!r} is in no sum of `combine`, so it is not used.")
    if not isinstance(control, str):
        ensembles[CONTROL] = control

    obs_variable, variable = _variables(obs, ensembles, options)
    observed = _observations(obs, obs_variable, options)
    stated_season = options.months is not None
    season, is_given = observed.time.season or WHOLE_YEAR, observed.time.source == USER
    if not stated_season and (len(season) < 12 or (is_given and season != WHOLE_YEAR)):
        options = replace(options, months=season)
    periods, windows_listed = named_periods(options.period)
    windows = [Window.of(label, years, options) for label, years in periods.items()]
    plan = Plan(
        options,
        in_season(observed, options.season, is_observed=True),
        windows,
        windows_listed,
        signals,
    )
    if not (stated_season or is_given) and options.months is not None:
        plan.caution(
            f"The observations are means of {season_name(options.months)}, so the runs are "
            f"averaged over those months too. If they are not, {remedy('months', '...', True)}."
        )
    _check_years(plan)
    _check_baseline(plan)
    members = {
        name: as_runs(ensemble, name, variable, options.feature_dims)
        for name, ensemble in ensembles.items()
    }
    realizations = []
    if obs_ensemble is not None:
        realizations = as_realizations(
            obs_ensemble, OBS_ENSEMBLE, obs_variable, options.feature_dims
        )
    if options.join == "inner":
        realizations = _join(plan, members, realizations)
    _find_space(plan)
    admit(plan, members, ensembles, stated_season)
    if obs_ensemble is not None:
        admit_realizations(plan, realizations)
    settle_assumptions(plan)
    # In memory it costs little to go on, and to name the faults in the values as well.
    if plan.faults and plan.is_lazy:
        raise refusal(plan.faults)
    _check_ensembles(plan)
    _check_drift(plan)
    _measure_cover(plan)
    return plan


def _variables(
    obs: Data, ensembles: dict[str, Runs], options: Reduction
) -> tuple[str | None, str | None]:
    """The names in the observations and in the runs; `variable` applies where it is found."""
    variable = options.variable
    if options.obs_variable is not None or variable not in getattr(obs, "data_vars", ()):
        return options.obs_variable, variable
    in_runs = any(holds_variable(ensemble, str(variable)) for ensemble in ensembles.values())
    return variable, variable if in_runs else None


def _observations(obs: Data, variable: str | None, options: Reduction) -> Run:
    members = list(split_members(obs, OBSERVATIONS, variable, options.feature_dims, "obs_variable"))
    if len(members) > 1:
        raise DataError(
            f"The observations hold {len(members)} members. Select one, or their "
            "mean, and pass them all as obs_ensemble=...."
        )
    return replace(members[0], name=OBSERVATIONS)


def _check_years(plan: Plan) -> None:
    time = plan.obs.time
    held = [*time.short_years, *(time.steps // time.per_year).tolist()]
    first, last = min(held), max(held)
    for window in plan.windows:
        years = np.arange(window.n_years) + window.first_year
        period, baseline = years[window.period], years[window.baseline]
        if period[0] < first or period[-1] > last:
            raise DataError(
                f"The period {period[0]}-{period[-1]} lies outside the observations, which run "
                f"from {time.span()}. Choose a period within them."
            )
        observed = (first <= baseline) & (baseline <= last)
        if not plan.options.obs_is_anomaly and observed.mean() < 0.5:
            raise DataError(
                f"The baseline {baseline[0]}-{baseline[-1]} lies outside the observations, which "
                f"run from {time.span()}. Choose a baseline within them."
            )


def _check_baseline(plan: Plan) -> None:
    asked = tuple(plan.options.baseline)
    stated = plan.obs.meaning.baseline.value or asked
    if plan.options.obs_is_anomaly and stated != asked:
        plan.caution(
            f"obs_is_anomaly=True with the baseline {asked}, but the observations say that they "
            f"are relative to {stated}. Pass that as the baseline, or obs_is_anomaly=False."
        )


def _join(plan: Plan, members: dict[str, Members], realizations: list[Run]) -> list[Run]:
    """Cut the plan's observations and the members to shared labels; return the realizations so."""
    inputs = {OBSERVATIONS: [plan.obs], OBS_ENSEMBLE: realizations}
    for name, own in members.items():  # a run that will be left out must not cost a label
        inputs[repr(name)] = [
            run
            for run in own.runs
            if any(verdict(run, window, is_control=name == CONTROL)[0] for window in plan.windows)
        ]
    shared, lost = shared_labels(inputs)
    for dim, by_input in lost.items():
        plan.features_left_out[dim] = sorted(label for own in by_input.values() for label in own)
        parts = [f"{listing(own, 50)} (lacking in {name})" for name, own in by_input.items()]
        plan.caution(
            f"join='inner' keeps the {len(shared[dim])} labels of {dim!r} that all inputs have, "
            f"and leaves out {'; '.join(parts)}."
        )
    plan.obs = with_labels(plan.obs, shared)
    for name, own in members.items():
        members[name] = own._replace(runs=[with_labels(run, shared) for run in own.runs])
    return [with_labels(run, shared) for run in realizations]


def _measure_cover(plan: Plan) -> None:
    if plan.obs.grid is None:
        return
    grids = {use.run.grid for use in plan.forced if use.run.grid is not None}
    areas = plan.boxes.in_region() @ plan.boxes.areas
    shares = np.min([shares_covered(grid, plan.obs.grid, areas, plan.margin) for grid in grids], 0)
    plan.region_cover = shares.tolist()


def _find_space(plan: Plan) -> None:
    obs, region, box = plan.obs, plan.options.region, plan.options.box
    if obs.features is not None:
        plan.boxes = Boxes.of_series(obs.features.weights(obs.name))
    elif obs.grid is not None:
        if obs.grid.areas is not None:
            raise DataError("The observations must be on a latitude-longitude grid. Regrid them.")
        region = "GL" if region is None else region
        plan.regions, plan.regions_listed = resolve_regions(region, box, plan.caution)
        plan.target, plan.boxes = obs.grid, make_boxes(plan.regions, obs.grid)
        plan.margin = Margin.of(obs.grid, plan.regions)
    elif region is not None or box not in (None, "mean"):
        plan.regions, plan.regions_listed = resolve_regions(region or "GL", "mean", plan.caution)
        if len(plan.regions) > 1 or box not in (None, "mean"):
            raise OptionError(
                "The observations are one series, so they cannot be split into regions or boxes. "
                "Pass the one region that they are the mean of, or gridded observations."
            )
        grid = regular_grid(180, 360, within=plan.regions[0].polygon.bounds)
        plan.target = replace(grid, averaged=plan.regions[0].cells(grid))


def _check_ensembles(plan: Plan) -> None:
    """Fail now, not after hours of reading."""
    ensembles, models = np.array([(use.ensemble, use.run.model) for use in plan.forced]).T
    n_cells = plan.boxes.areas.shape[1]
    for index, window in enumerate(plan.windows):
        usable = np.array([bool(use.starts[index]) for use in plan.forced])
        try:
            for signal in plan.signals:
                signal.run_weights(ensembles, models, usable, np.ones(len(usable)))
        except DataError:
            if plan.faults:
                raise refusal(plan.faults) from None
            raise
        n_blocks = sum(len(use.starts[index]) for use in plan.control)
        if not plan.control:
            n_blocks = usable.sum() - len(set(zip(ensembles[usable], models[usable], strict=True)))
        if not n_blocks:
            raise DataError(
                f"control={MEMBERS!r} needs a model with two or more runs in one ensemble. Add "
                "members, or pass control runs."
            )
        check_size(len(window.last_years) * sum(plan.boxes.counts), n_blocks)
        if window.length(onward=True) * len(window.season) * n_cells > MAX_BLOCK_VALUES:
            raise DataError(
                f"{window.length(onward=True)} years on the observations' {n_cells:,} cells is "
                f"more than the limit of {MAX_BLOCK_VALUES:,} monthly values a run. "
                "Coarsen the observations."
            )
    if not plan.control and (models == "").all():
        plan.caution(
            "The runs do not name their model, so each ensemble is taken as one model's. If it "
            "is not, differences between models count as noise: give the runs a source_id."
        )


def _check_drift(plan: Plan) -> None:
    """Detrending a run takes a share of a block's own trend variance; this is white noise's."""
    lost = []
    for use in plan.control:
        n_years = (np.ptp(use.run.time.steps) + 1) / use.run.time.per_year
        for window, starts in zip(plan.windows, use.starts, strict=True):
            lost += [(window.n_years / n_years) ** 3] * len(starts)
    if plan.options.detrend and lost and np.mean(lost) >= 0.25:
        plan.warnings.append(  # it concerns the intervals, so it is the fit that raises it
            "The control runs are barely longer than one block, so removing their drift also "
            f"removes about {np.mean(lost):.0%} of the variance of natural trends, and the "
            "intervals are too short. Use longer control runs, or detrend=False if they do not "
            "drift."
        )
