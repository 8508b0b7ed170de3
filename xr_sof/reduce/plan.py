"""What a reduction will use and leave out, decided from the coordinates alone."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from xr_sof.arrays import Array
from xr_sof.cf.grids import Grid, regular_grid
from xr_sof.cf.runs import Data, Run, Runs, as_runs, split_members
from xr_sof.cf.units import conversion
from xr_sof.core.sample import check_size
from xr_sof.errors import DataError, OptionError, listing, warn
from xr_sof.reduce import overlaps
from xr_sof.reduce.ensembles import Signal, make_signals
from xr_sof.reduce.options import Reduction, named_periods
from xr_sof.reduce.regions import Boxes, Region, make_boxes, resolve_regions
from xr_sof.reduce.screening import CONTROL
from xr_sof.reduce.windows import Window

MAX_BLOCK_VALUES = 200_000_000


@dataclass(frozen=True)
class Use:
    """One run, and the first year of each stretch that each window takes from it."""

    run: Run
    ensemble: str
    scale: float
    starts: list[list[int]]

    def needed(self, windows: list[Window], *, whole: bool) -> Array:
        """The steps to read; measuring drift takes the `whole` run."""
        time = self.run.time
        if whole:
            return time.steps
        return np.concatenate(
            [
                window.needed(time) + (start - window.first_year) * time.per_year
                for window, starts in zip(windows, self.starts, strict=True)
                for start in starts
            ]
        )


@dataclass
class Plan:
    options: Reduction
    obs: Run
    units: str
    windows: list[Window]
    windows_listed: bool
    regions: list[Region]
    regions_listed: bool
    target: Grid | None
    boxes: Boxes
    signals: list[Signal]
    forced: list[Use] = field(default_factory=list)
    control: list[Use] = field(default_factory=list)
    left_out: list[dict[str, str]] = field(default_factory=list)


def cautions(plan: Plan) -> list[str]:
    """What every fit of this problem should warn of."""
    # Detrending a run takes this share of a block's own trend variance, for white noise.
    lost = [
        (window.n_years * use.run.time.per_year / (np.ptp(use.run.time.steps) + 1)) ** 3
        for use in plan.control
        for window, starts in zip(plan.windows, use.starts, strict=True)
        for _ in starts
    ]
    if not plan.options.detrend or np.mean(lost) < 0.25:
        return []
    return [
        "The control runs are barely longer than one block, so removing their drift also removes "
        f"about {np.mean(lost):.0%} of the variance of natural trends, and the intervals are too "
        "short. Use longer control runs, or detrend=False if they do not drift."
    ]


def make_plan(obs: Data, forcings: Mapping[str, Runs], control: Runs, options: Reduction) -> Plan:
    if not (
        isinstance(forcings, Mapping) and forcings and all(isinstance(k, str) for k in forcings)
    ):
        raise OptionError(
            "forcings must map names to ensembles, such as {'NAT': runs['hist-nat']}."
        )
    periods, windows_listed = named_periods(options.period)
    windows = [Window.of(label, years, options) for label, years in periods.items()]
    signals = make_signals(list(forcings), options.combine, options.weighting)
    observed = _observations(obs, windows, options)
    regions, regions_listed, target, boxes = _space(observed, options)
    plan = Plan(
        *(options, observed, observed.units, windows, windows_listed),
        *(regions, regions_listed, target, boxes, signals),
    )
    for name, ensemble in forcings.items():
        if any(name in signal.terms for signal in signals):
            plan.forced += _uses(plan, name, ensemble, is_control=False)
        else:
            warn(f"The ensemble {name!r} is in no sum of `combine`, so it is not used.")
    plan.control = _uses(plan, CONTROL, control, is_control=True)

    ensembles, models = np.array([(use.ensemble, use.run.model) for use in plan.forced]).T
    n_cells = boxes.areas.shape[1]
    for index, window in enumerate(windows):
        for signal in signals:  # fail now, not after hours of reading
            signal.run_weights(
                ensembles, models, np.array([bool(u.starts[index]) for u in plan.forced])
            )
        n_blocks = sum(len(use.starts[index]) for use in plan.control)
        check_size(len(window.last_years) * sum(boxes.counts), n_blocks)
        if window.n_years * len(window.season) * n_cells > MAX_BLOCK_VALUES:
            raise DataError(
                f"{window.n_years} years on the observations' {n_cells:,} cells is more than the "
                f"limit of {MAX_BLOCK_VALUES:,} monthly values a run. Coarsen the observations."
            )
    return plan


def verdict(run: Run, window: Window, *, is_control: bool) -> tuple[list[int], str | None]:
    """The first year of each stretch that the run gives, or why it gives none."""
    window.check_frequency(run.time, run.name)
    if is_control:
        starts = window.block_starts(run.time)
        return starts, None if starts else f"has no {window.n_years} unbroken years for a block"
    reason = window.why_unusable(run.time)
    return [] if reason else [window.first_year], reason


def _observations(obs: Data, windows: list[Window], options: Reduction) -> Run:
    # Observations seldom share the models' name for the variable.
    variable = options.variable if options.variable in getattr(obs, "data_vars", ()) else None
    members = list(split_members(obs, "the observations", variable))
    if len(members) > 1:
        raise DataError(f"The observations hold {len(members)} members. Select one, or their mean.")
    observed = replace(members[0], name="the observations")
    time = observed.time
    for window in windows:
        window.check_frequency(time, observed.name)
        years = np.arange(window.n_years) + window.first_year
        first, last = time.steps.min() // time.per_year, time.steps.max() // time.per_year
        period, baseline = years[window.period], years[window.baseline]
        if period[0] < first or period[-1] > last:
            raise DataError(
                f"The period {period[0]}-{period[-1]} lies outside the observations, which run "
                f"from {time.span()}. Choose a period within them."
            )
        if not options.obs_is_anomaly and ((first <= baseline) & (baseline <= last)).mean() < 0.5:
            raise DataError(
                f"The baseline {baseline[0]}-{baseline[-1]} lies outside the observations, which "
                f"run from {time.span()}. Choose a baseline within them."
            )
    return observed


def _space(obs: Run, options: Reduction) -> tuple[list[Region], bool, Grid | None, Boxes]:
    if obs.grid is not None:
        if obs.grid.areas is not None:
            raise DataError("The observations must be on a latitude-longitude grid. Regrid them.")
        region = "GL" if options.region is None else options.region
        regions, listed = resolve_regions(region, options.box)
        return regions, listed, obs.grid, make_boxes(regions, obs.grid)
    if options.region is None and options.box in (None, "mean"):
        return [], False, None, Boxes.single()
    regions, listed = resolve_regions(options.region or "GL", "mean")
    if len(regions) > 1 or options.box not in (None, "mean"):
        raise OptionError(
            "The observations are one series, so they cannot be split into regions or boxes. "
            "Pass the one region that they are the mean of, or gridded observations."
        )
    grid = regular_grid(180, 360, within=regions[0].polygon.bounds)
    return regions, listed, replace(grid, averaged=regions[0].cells(grid)), Boxes.single()


def _uses(plan: Plan, name: str, ensemble: Runs, *, is_control: bool) -> list[Use]:
    runs, passed_over = as_runs(ensemble, name, plan.options.variable)
    uses, unusable = [], []
    for run in runs:
        verdicts = [verdict(run, window, is_control=is_control) for window in plan.windows]
        for window, (_, reason) in zip(plan.windows, verdicts, strict=True):
            if reason:
                where = {"period": "{}-{}".format(*window.years)} if plan.windows_listed else {}
                unusable.append({"run": run.name, "reason": reason, **where})
        if any(starts for starts, _ in verdicts):
            _check_grid(run, plan)
            plan.units = plan.units or run.units
            scale = conversion(run.units, plan.units, run.name)[0]
            uses.append(Use(run, name, scale, [starts for starts, _ in verdicts]))
    for index, window in enumerate(plan.windows):
        if not any(use.starts[index] for use in uses):
            raise DataError(
                f"No run of {name!r} can be used for the period {window.label} with its baseline"
                f"{', so there are too few control blocks' if is_control else ''}: "
                f"{describe(unusable, 5)}. Choose a period within the data."
            )
    if any(use.run.time.per_year < plan.obs.time.per_year for use in uses):
        warn(
            f"{name!r} has annual runs but the observations are monthly, so each month of such a "
            "run takes its year's value before the observations' mask is applied."
        )
    report_left_out(name, unusable, plan.options.strict)
    if passed_over and not hasattr(ensemble, "left_out"):
        report_left_out(name, passed_over, plan.options.strict)
    plan.left_out += [{"ensemble": name, **entry} for entry in passed_over + unusable]
    return uses


def describe(left_out: list[dict[str, str]], most: int) -> str:
    return listing(dict.fromkeys(f"{entry['run']} ({entry['reason']})" for entry in left_out), most)


def report_left_out(ensemble: str, left_out: list[dict[str, str]], strict: bool) -> None:
    if left_out and strict:
        raise DataError(
            f"strict=True refuses to leave runs of {ensemble!r} out: {describe(left_out, 40)}. "
            "Remove them, or pass strict=False."
        )
    if left_out:
        warn(f"Left out of {ensemble!r}: {describe(left_out, 40)}.")


def _check_grid(run: Run, plan: Plan) -> None:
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
