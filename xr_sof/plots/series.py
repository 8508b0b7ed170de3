"""Area means over time: as they go into a fit, and as the fit scales them."""

from __future__ import annotations

import json

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from xr_sof.arrays import Array
from xr_sof.attribution.change_rows import TOTAL
from xr_sof.attribution.evidence import Evidence
from xr_sof.attribution.uncertainty import attribute
from xr_sof.core.intervals import quantile
from xr_sof.errors import DataError, known_keywords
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
from xr_sof.problem.cutting import CASE_DIMS, Cases
from xr_sof.problem.series import series_of
from xr_sof.reduce.steps import MEAN, parse_steps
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
    kind_of(problem, "problem")
    is_split = "region" not in json.loads(problem.attrs.get("features", "[]"))
    problem = require_one(problem, ("region", "window") if is_split else ("window",)).compute()
    (case,) = cases = Cases(problem)
    if cases.years is None:
        raise DataError("This figure needs a problem whose `period` coordinate holds years.")
    ax, series, runs = axes(ax), series_of(case), case.ensembles()
    means, colours = (
        _Means(series.steps, case.span(), cases.years_per_mean),
        forcing_colours(cases.forcings, colors),
    )

    def spread(rows: Array) -> Array:
        return np.quantile(means.of(rows), [0.025, 0.975], axis=0)

    means.band(ax, spread(series.control), "#DDDDDD", 1, "Control blocks (95%)")
    for index, name in enumerate(cases.forcings):
        means.line(ax, means.of(series.fingerprints[index]), colours[name], name)
        if runs is not None and series.members is not None:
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
    result = require_one(result, CASE_DIMS)
    if "obs_mean" not in result or not np.isfinite(result["upper"]).all():
        raise DataError("This figure needs a bounded fit of a problem whose `period` holds years.")
    ax, fit, level = axes(ax), Evidence.of_result(result, {}), intended_coverage(result)
    names = np.atleast_1d(result["forcing"].values).tolist()
    means = _Means(fit.series.steps, fit.timeline.period, fit.timeline.years_per_mean)
    rows = np.vstack([np.eye(len(names)), np.ones(len(names))])
    scaled, half = np.full((2, len(rows), len(means.places)), np.nan)
    for index, place in enumerate(means.places):
        if place >= 0 and fit.timeline.present[place]:
            found = attribute(fit, np.eye(1, len(fit.series.steps), place)[0], rows, level, "all")
            scaled[:, index], half[:, index] = found.change, found.half_width

    colours, sides = forcing_colours(names, colors), np.array([[-1], [1]])
    is_whole = len(names) == result.attrs["n_forcings"]
    if len(fit.series.control) and is_whole:
        noise = quantile(level, fit.dof) * np.sqrt(
            (means.of(fit.series.control) ** 2).mean(0) / fit.s2_z
        )
        means.band(
            ax, scaled[-1] + sides * np.hypot(half[-1], noise), "#E4E4E4", 1, "Sum with variability"
        )
    labels = {name: name for name in names} | ({TOTAL: "Their sum"} if len(names) > 1 else {})
    for row, (name, label) in enumerate(labels.items()):
        means.band(ax, scaled[row] + sides * half[row], colours[name])
        means.line(ax, scaled[row], colours[name], label)
    means.line(ax, means.of(fit.series.obs), "black", "Observed", 1.2)
    return means.finish(ax, result, f"Scaled responses, with {words.level_text(result)} bands")
