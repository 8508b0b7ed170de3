"""Figures of what goes into a fit."""

from __future__ import annotations

import json
from importlib.resources import files
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from xr_sof.arrays import Array
from xr_sof.errors import DataError, known_keywords
from xr_sof.formats import kind_of
from xr_sof.plots.style import COLOURS, axes, finish, literal, require_one, series_style, with_units
from xr_sof.problem.cutting import Cases
from xr_sof.reduce.options import Outlines
from xr_sof.reduce.regions import PAPER_REGIONS, resolve_regions
from xr_sof.summary import words


@known_keywords
def data(problem: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Area means of the observations and the forced responses of one region.

    Bands hold 95% of the control blocks, and of the members where a forcing is one ensemble.

    Examples:
        >>> problem = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"])
        >>> ax = xr_sof.plots.data(problem)
    """
    kind_of(problem, "problem")
    cases = Cases(require_one(problem, ("region", "window")).compute())
    (case,), ax = cases, axes(ax)
    if cases.years is None:
        raise DataError("This figure needs a problem whose `period` coordinate holds years.")
    observed = case.area_mean(case.obs())
    seen = ~np.isnan(observed)
    years = cases.years[seen]

    def band(values: Array, **style: Any) -> None:
        ends = np.quantile(case.area_mean(values)[:, seen], [0.025, 0.975], axis=0)
        ax.fill_between(years, *ends, linewidth=0, **style)

    band(case.features("control", "block")[case.used_blocks()], color="#DDDDDD", label="control")
    weights = case.optional("run_weight", "forcing", "run")
    for index, response in enumerate(case.area_mean(case.features("fingerprint", "forcing"))):
        style = series_style(index)
        ax.plot(years, response[seen], markersize=4, label=literal(cases.forcings[index]), **style)
        if (
            weights is not None
            and len(set(case.get("run_ensemble", "run")[used := weights[index] != 0])) == 1
        ):
            members = case.features("member", "run")[used] * weights[index].sum()
            band(members, color=style["color"], alpha=0.2)
    ax.plot(years, observed[seen], ".-", color="black", linewidth=2, label="observed")
    where = "".join(f": {name}" for name in cases.labels.get("region", []))
    title = f"Observed and simulated change{words.synthetic_text(problem)}{where}"
    ylabel = with_units("Area-mean anomaly", problem["obs"].attrs.get("units"))
    return finish(ax, title, f"Last year of the {cases.years_per_mean}-year mean", ylabel)


@known_keywords
def region_map(region: Outlines | None = None, *, ax: Axes | None = None) -> Axes:
    """Regions over the outline of the land (Natural Earth, public domain; no download).

    Args:
        region: As for `make_problem`. By default the eight regions of the paper.
        ax: Where to draw.

    Examples:
        >>> ax = xr_sof.plots.region_map(["NA", "srex:MED"])
    """
    import shapely

    ax = axes(ax)
    land = json.loads(files("xr_sof.plots").joinpath("land.json").read_text())
    ax.add_collection(PolyCollection(land["polygons"], facecolor="#E3E3E3", linewidth=0))
    regions = resolve_regions(list(PAPER_REGIONS) if region is None else region, "mean")[0]
    for index, one in enumerate(regions):
        # Wide lines go first, so that regions which share an edge all stay visible.
        width = np.interp(
            index, [0, max(len(regions) - 1, 1)], [3.2 if len(regions) > 1 else 1.5, 1]
        )
        style: dict[str, Any] = {"color": COLOURS[index % len(COLOURS)], "linewidth": width}
        style["linestyle"] = ("-", "--", ":")[index // len(COLOURS) % 3]
        rings = [shapely.get_coordinates(ring) for ring in shapely.get_parts(one.polygon.boundary)]
        gap = np.full((1, 2), np.nan)
        turns = (0, -360) if one.polygon.bounds[2] > 180 else (0,)
        line = np.vstack([part for r in rings for turn in turns for part in (r + [turn, 0], gap)])
        ax.plot(*line.T, label=literal(one.name), **style)
    ax.set(xlim=(-183, 183), ylim=(-93, 93), aspect="equal")
    ax.set(xticks=range(-180, 181, 60), yticks=range(-90, 91, 30))
    return finish(ax, "Regions", "Longitude (°E)", "Latitude (°N)")
