"""Regions, and their results, over the outline of the land (Natural Earth, public domain)."""

from __future__ import annotations

import json
from importlib.resources import files
from typing import Any

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import CenteredNorm
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from xr_sof.attribution.change_rows import change_table
from xr_sof.errors import OptionError, known_keywords, unknown
from xr_sof.formats import kind_of
from xr_sof.plots.rows import Rows
from xr_sof.plots.shapes import feature_shapes, region_shapes
from xr_sof.plots.style import COLOURS, axes, finish, literal, require_one, with_units
from xr_sof.reduce.options import Outlines
from xr_sof.reduce.regions import PAPER_REGIONS, resolve_regions
from xr_sof.result.tidy import by_names, label_names, positions
from xr_sof.result.verdicts import result_table
from xr_sof.summary import words
from xr_sof.summary.subject import forcing_name

MOST_NAMED = 12
_NO_VALUE = "#C8C8B4"


def _frame(ax: Axes, polygons: list[shapely.Geometry]) -> tuple[int, ...]:
    """Draw the land around the polygons, at their scale. Returns the turns that show them all."""
    west, south, east, north = shapely.total_bounds(polygons)
    margin = max(0.2 * max(east - west, north - south), 5)
    turns: tuple[int, ...] = (0,)
    limits = west - margin, east + margin
    if limits[1] - limits[0] > 300:
        limits, turns = (-181, 181), (0, -360) if east > 180 else (0,)
    south, north = max(south - margin, -91), min(north + margin, 91)
    land = json.loads(files("xr_sof.plots").joinpath("land.json").read_text())["polygons"]
    outlines = [np.array(ring) + [turn, 0] for ring in land for turn in (-360, 0, 360)]
    ax.add_collection(
        PolyCollection(
            outlines, facecolor="#00000014", edgecolor="#777777", linewidth=0.4, zorder=2
        )
    )
    stretch = (
        1 / np.cos(np.radians(min(abs(south + north) / 2, 65)))
        if len(turns) == 1 and limits[1] - limits[0] < 300
        else 1
    )
    ax.set(xlim=limits, ylim=(south, north), aspect=stretch)
    return turns


def _path(polygon: shapely.Geometry, turns: tuple[int, ...]) -> Path:
    rings = shapely.get_parts(shapely.normalize(polygon).boundary)
    paths = [
        Path(shapely.get_coordinates(ring) + [turn, 0], closed=True)
        for ring in rings
        for turn in turns
    ]
    return Path.make_compound_path(*paths)


@known_keywords
def region_map(region: Outlines | None = None, *, ax: Axes | None = None) -> Axes:
    """Regions over the outline of the land, at their own scale. Nothing is downloaded.

    Args:
        region: As for `make_problem`. By default the eight regions of the paper.
        ax: Where to draw.

    Examples:
        >>> ax = xr_sof.plots.region_map(["NA", "srex:MED"])
    """
    ax, regions = (
        axes(ax),
        resolve_regions(list(PAPER_REGIONS) if region is None else region, "mean")[0],
    )
    turns = _frame(ax, [one.polygon for one in regions])
    # Wide lines go first, so that regions which share an edge all stay visible.
    widths = np.linspace(3.2, 1, len(regions)) if len(regions) > 1 else [1.5]
    for index, one in enumerate(regions):
        colour, line = COLOURS[index % len(COLOURS)], ("-", "--", ":")[index // len(COLOURS) % 3]
        ax.add_patch(
            PathPatch(
                _path(one.polygon, turns),
                fill=False,
                color=colour,
                linewidth=widths[index],
                linestyle=line,
                label=literal(one.name),
                zorder=3,
            )
        )
    return finish(
        ax, "Regions" if len(regions) > 1 else "Region", "Longitude (°E)", "Latitude (°N)"
    )


@known_keywords
def result_map(result: xr.Dataset, *, forcing: str | None = None, ax: Axes | None = None) -> Axes:
    """One forcing's scaling factor, or its attributable change, by region or by box.

    Features that were fitted one by one need the coordinates `lat` and `lon`. Small regions
    lie on top of large ones. Hatching marks an interval that holds 0.

    Args:
        result: A result or a change, with one method, period and target.
        forcing: By default the first.
        ax: Where to draw.

    Examples:
        >>> archive = xr_sof.datasets.synthetic_archive("synthetic-archive")
        >>> runs = xr_sof.open_runs(archive.catalog, ["hist-GHG", "piControl"])
        >>> obs = xr_sof.open_observations(archive.observations)
        >>> forcings = {"GHG": runs["hist-GHG"]}
        >>> result = obs.sof.fit(forcings, runs["piControl"], region=["WNA", "CNA"])
        >>> ax = xr_sof.plots.result_map(result)
    """
    kind = kind_of(result, "result", "change")
    places = by_names(result) if positions(result) else ["region"]
    result = require_one(result, [name for name in label_names(result) if name not in places])
    rows = Rows.of(result, kind, result_table if kind == "result" else change_table)
    forcing = rows.table["forcing"].iloc[0] if forcing is None else forcing
    table = rows.table[rows.table["forcing"] == forcing].rename(
        columns={"beta": "value", "change": "value"}
    )
    if table.empty:
        raise OptionError(unknown("forcing", forcing, dict.fromkeys(rows.table["forcing"])))

    shapes = feature_shapes if positions(result) else region_shapes
    table = table.assign(polygon=shapes(result, table))
    ax, centre = axes(ax), 1 if kind == "result" else 0
    turns = _frame(ax, table["polygon"].tolist())
    is_bounded = list(map(_has_value, table.itertuples()))
    distances = np.abs(table.loc[is_bounded, "value"] - centre)
    # Among many fits a few are wild, and must not bleach the rest.
    reach = distances.quantile(0.9 if len(table) > MOST_NAMED else 1) if len(distances) else 1
    reach = max(1.4 * reach, centre) or 1
    scale = ScalarMappable(CenteredNorm(centre, reach), colormaps["RdBu_r"])
    is_named = not positions(result) and len(table) <= MOST_NAMED
    for row in sorted(table.itertuples(), key=lambda row: -row.polygon.area):
        value = "" if np.isinf(row.upper) else f"{row.value:.2f} "
        interval = words.interval_text(row.lower, row.upper)
        patch = PathPatch(
            _path(row.polygon, turns),
            facecolor=scale.to_rgba(row.value) if _has_value(row) else _NO_VALUE,
            edgecolor="#222222",
            linewidth=0.8 if is_named else 0.3,
            hatch="///" if row.lower <= 0 <= row.upper else None,
        )
        if is_named:
            patch.set_label(
                literal(f"{row.region}: {value}" + (f"({interval})" if interval else ""))
            )
        ax.add_patch(patch)
    if not is_named:
        ax.fill(
            [], [], facecolor="white", edgecolor="#222222", hatch="///", label="interval holds 0"
        )
        if not all(is_bounded):
            ax.fill(
                [], [], facecolor=_NO_VALUE, edgecolor="#222222", label="unbounded, or not fitted"
            )
    if not positions(result):
        _name_regions(ax, table)
    label = (
        "Scaling factor"
        if kind == "result"
        else with_units("Change", result["change"].attrs["units"])
    )
    bar = ax.figure.colorbar(
        scale,
        cax=ax.inset_axes((0, -0.09, 1, 0.05)),
        orientation="horizontal",
        extend="both" if (distances > reach).any() else "neither",
    )
    bar.set_label(literal(label))
    ax.set(xticks=[], yticks=[])
    ax.xaxis.labelpad = 42  # a narrow figure's legend goes below this, and so below the colour bar
    what = "Scaling factor" if kind == "result" else "Attributable change"
    finish(ax, rows.title(f"{what}: {forcing_name(str(forcing))}"), " ", "")
    ax.spines[:].set_visible(True)
    return ax


def _has_value(row: Any) -> bool:
    return not (np.isinf(row.upper) or np.isnan(row.value))


def _name_regions(ax: Axes, table: pd.DataFrame) -> None:
    for row in table.itertuples():
        smaller = [other for other in table["polygon"] if other.area < row.polygon.area]
        visible = shapely.difference(row.polygon, shapely.union_all(smaller))
        if not visible.is_empty:
            spot = visible.representative_point()
            lon = spot.x - 360 if spot.x > ax.get_xlim()[1] else spot.x
            ax.text(
                lon,
                spot.y,
                literal(row.region),
                ha="center",
                va="center",
                fontsize="x-small",
                zorder=4,
            )
