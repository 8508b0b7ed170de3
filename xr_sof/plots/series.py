"""Area means over time: as they go into a fit, and as the fit scales them."""

from __future__ import annotations

import json

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from xr_sof.arrays import Array
from xr_sof.attribution.change_rows import TOTAL
from xr_sof.attribution.uncertainty import attribute
from xr_sof.attribution.years import Timeline
from xr_sof.core.intervals import quantile
from xr_sof.errors import DataError, known_keywords, warn
from xr_sof.formats import kind_of
from xr_sof.plots.style import (
    Colours,
    axes,
    finish,
    forcing_colours,
    heading,
    literal,
    require_one,
    with_units,
)
from xr_sof.problem.outline import outline_of
from xr_sof.problem.reading import read_problem
from xr_sof.reduce.steps import MEAN, parse_steps
from xr_sof.result.reading import read_fits
from xr_sof.result.verdicts import intended_coverage
from xr_sof.summary import words
from xr_sof.summary.subject import Subject

MOST_MARKERS = 40


class _Means:
    """Every time mean of a period. Absent ones are NaN, so that lines break there."""

    def __init__(self, steps: list[str], period: tuple[int, int], size: int) -> None:
        kinds, years = parse_steps(steps)
        places = {year: place for place, year in enumerate(years.tolist()) if kinds[place] == MEAN}
        ends = np.arange(period[0] + size - 1, period[1] + 1, size)
        self.places = np.array([places.get(year, -1) for year in ends.tolist()])
        self.middles, self.size = ends - (size - 1) / 2, size

    def of(self, series: Array) -> Array:
        return np.where(self.places >= 0, series[..., self.places], np.nan)

    def line(self, ax: Axes, values: Array, colour: str, label: str, width: float = 1.6) -> None:
        """Markers go on every mean where there is room, and else on those that stand alone."""
        known = np.pad(~np.isnan(values), 1)
        marked = (
            known[1:-1]
            if colour == "black" and len(values) <= MOST_MARKERS
            else ~(known[:-2] | known[2:])
        )
        ax.plot(
            self.middles,
            values,
            color=colour,
            linewidth=width,
            marker="o" if marked.any() else "",
            markersize=3,
            markevery=marked.tolist(),
            label=literal(label),
        )

    def band(
        self, ax: Axes, ends: Array, colour: str, alpha: float = 0.2, label: str | None = None
    ) -> None:
        ax.fill_between(
            self.middles, ends[0], ends[1], color=colour, alpha=alpha, linewidth=0, label=label
        )

    def finish(self, ax: Axes, ds: xr.Dataset, what: str) -> Axes:
        baseline = json.loads(ds.attrs.get("reduction", "{}")).get("baseline")
        label = "Change from {}-{}".format(*baseline) if baseline else "Anomaly"
        ax.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 2.5, 5, 10]))
        xlabel = f"Year (middle of each {self.size}-year mean)" if self.size > 1 else "Year"
        return finish(ax, heading(what, [ds]), xlabel, with_units(label, Subject.of(ds).units))


@known_keywords
def data(problem: xr.Dataset, *, ax: Axes | None = None, colors: Colours | None = None) -> Axes:
    """Area means of the observations and the forced responses of one region, before any scaling.

    Bands hold 95% of the control blocks, and of the members where a forcing is one ensemble.

    Examples:
        >>> problem = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"])
        >>> ax = xr_sof.plots.data(problem)
    """
    problem = require_one(problem, outline_of(problem).case_dims).compute()
    record = read_problem(outline_of(problem))
    (case,) = record.cases
    if not case.steps:
        raise DataError("This figure needs a problem whose `period` coordinate holds years.")
    for message in record.doubts:
        warn(message)
    ax, series, runs = axes(ax), case.series(), case.runs
    means, colours = (
        _Means(case.steps, case.span, case.years_per_mean),
        forcing_colours(case.forcings, colors),
    )

    def spread(rows: Array) -> Array:
        return np.quantile(means.of(rows), [0.025, 0.975], axis=0)

    means.band(ax, spread(series.control), "#DDDDDD", 1, "Control blocks (95%)")
    for index, name in enumerate(case.forcings):
        means.line(ax, means.of(series.fingerprints[index]), colours[name], name)
        if runs.give_fingerprints:
            used = runs.weights[index] != 0
            if len(set(runs.ensemble[used])) == 1:
                means.band(
                    ax, spread(series.members[used] * runs.weights[index].sum()), colours[name]
                )
    means.line(ax, means.of(series.obs), "black", "Observed")
    return means.finish(ax, problem, "Observed and simulated change")


@known_keywords
def time_series(
    result: xr.Dataset, *, ax: Axes | None = None, colors: Colours | None = None
) -> Axes:
    """The observations against each scaled response and their sum, for one fit.

    Coloured bands are the intervals of attributable change. The grey one adds internal
    variability to that of the sum, and so is where the observations should mostly lie.

    Examples:
        >>> problem = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"])
        >>> ax = xr_sof.plots.time_series(problem.sof.fit())
    """
    kind_of(result, "result")
    result = require_one(result)
    if "obs_mean" not in result or not np.isfinite(result["upper"]).all():
        raise DataError("This figure needs a bounded fit of a problem whose `period` holds years.")
    _, (fit,), doubts = read_fits(result)
    for message in doubts:
        warn(message)
    ax, names, timeline, level = axes(ax), fit.forcings, Timeline.of(fit), intended_coverage(result)
    means = _Means(fit.steps, fit.cut_to or timeline.period, fit.years_per_mean)
    rows = np.vstack([np.eye(len(names)), np.ones(len(names))])
    scaled, half = np.full((2, len(rows), len(means.places)), np.nan)
    for index, place in enumerate(means.places):
        if place >= 0 and timeline.present[place]:
            found = attribute(fit, np.eye(1, len(fit.steps), place)[0], rows, level, "all")
            scaled[:, index], half[:, index] = found.change, found.half_width

    colours, sides = forcing_colours(names, colors), np.array([[-1], [1]])
    is_whole = len(names) == result.attrs["n_forcings"]
    if len(fit.control_series) and is_whole:
        noise = quantile(level, fit.dof) * np.sqrt(
            (means.of(fit.control_series) ** 2).mean(0) / fit.s2_z
        )
        means.band(
            ax, scaled[-1] + sides * np.hypot(half[-1], noise), "#E4E4E4", 1, "Sum with variability"
        )
    labels = {name: name for name in names} | ({TOTAL: "Their sum"} if len(names) > 1 else {})
    for row, (name, label) in enumerate(labels.items()):
        means.band(ax, scaled[row] + sides * half[row], colours[name])
        means.line(ax, scaled[row], colours[name], label)
    means.line(ax, means.of(fit.obs_series), "black", "Observed", 1.2)
    return means.finish(ax, result, f"Scaled responses, with {words.level_text(result)} bands")
