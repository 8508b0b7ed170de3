"""Attributable change as bars, and the parts of its uncertainty."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from xr_sof.attribution.change_rows import MODELS, OBSERVED, TOTAL, change_table
from xr_sof.attribution.uncertainty import PARTS_OF
from xr_sof.errors import DataError, known_keywords
from xr_sof.plots.intervals import draw_intervals
from xr_sof.plots.rows import Results, Rows
from xr_sof.plots.style import (
    GREY,
    MANY,
    Colours,
    axes,
    finish,
    forcing_colours,
    legend_name,
    require_one,
    set_categories,
    with_units,
)
from xr_sof.summary import words
from xr_sof.summary.subject import short_forcing_name

_PART_NAMES = {
    "scaling": "Scaling factor",
    "simulated": "Simulated change",
    "models": "Between models",
    "variability": "Internal variability",
    "observations": "Observations",
}


def _in_order(names: pd.Series) -> list[str]:
    """The observed change, the total, the human part, and then the rest."""
    first = [name for name in (OBSERVED, TOTAL, "ANT") if name in set(names)]
    rest = [name for name in dict.fromkeys(names) if name not in first]
    return first + sorted(rest, key=lambda name: name == "NAT")


@known_keywords
def attributable_change(
    changes: Results, *, ax: Axes | None = None, colors: Colours | None = None
) -> Axes:
    """Each forcing's change as a bar with whiskers, beside the observed change.

    Several regions, targets or fits are drawn as groups of bars; over thirty places, as dots.

    Examples:
        >>> problem = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"])
        >>> ax = xr_sof.plots.attributable_change(problem.sof.fit().sof.attributable())
    """
    ax, rows = axes(ax), Rows.of(changes, "change", change_table)
    ylabel = rows.with_level(with_units("Change", rows.datasets[0]["change"].attrs["units"]))
    if any(rows.table[key].nunique() > MANY for key in ("feature", "region") if key in rows.table):
        rows = rows._replace(
            table=rows.table[rows.table["forcing"] != TOTAL].rename(columns={"change": "value"})
        )
        xlabel = draw_intervals(
            ax, rows, ("feature", "region"), [0], {OBSERVED: "black", **(colors or {})}
        )
        ax.axhline(0, color="black", linewidth=0.8)
        return finish(ax, rows.title(words.change_name(rows.datasets[0])), xlabel, ylabel)
    keys = [key for key in rows.varied() if key != "forcing"]
    table, names = rows.table.assign(group=rows.labels(keys)), _in_order(rows.table["forcing"])
    groups, colours = list(dict.fromkeys(table["group"])), forcing_colours(names, colors)
    if len(groups) == 1:
        table["at"], width = table["forcing"].map(names.index), 0.62
        set_categories(ax, [short_forcing_name(name) for name in names])
        ax.axvspan(-0.5, 0.5, color="#F3F3F3", zorder=0, linewidth=0)
    else:
        width = 0.84 / table.groupby("group").size().max()
        for place, group in enumerate(groups):
            own = table.loc[table["group"] == group, "forcing"]
            table.loc[own.index, "at"] = (
                place + (own.map(_in_order(own).index) - (len(own) - 1) / 2) * width
            )
        set_categories(ax, groups)
    for name in names:
        own = table[table["forcing"] == name]
        # An unbounded estimate means nothing, so it gets no bar.
        lost, own = own[np.isinf(own["upper"])], own[~np.isinf(own["upper"])]
        label = legend_name(name) if len(groups) > 1 else None
        ax.bar(own["at"], own["change"], width * 0.92, color=colours[name], label=label)
        whiskers = own[own["upper"].notna()]
        ends = whiskers[["lower", "upper"]].to_numpy().T
        reach = np.abs(ends - whiskers["change"].to_numpy())
        ax.errorbar(
            whiskers["at"],
            whiskers["change"],
            reach,
            fmt="none",
            color="black",
            capsize=min(4, 40 * width / len(groups)),
            linewidth=1,
        )
        for at in lost["at"]:
            ax.text(
                at,
                0,
                " unbounded",
                rotation=90,
                ha="center",
                va="bottom",
                color=GREY,
                fontsize="small",
            )
    ax.axhline(0, color="black", linewidth=0.8)
    ax.grid(axis="y", color="#E8E8E8", linewidth=0.8)
    ax.set_axisbelow(True)
    return finish(ax, rows.title(words.change_name(rows.datasets[0])), "", ylabel)


@known_keywords
def uncertainty(
    change: xr.Dataset, *, ax: Axes | None = None, colors: Colours | None = None
) -> Axes:
    """The standard deviation of each part of the uncertainty of one change, by forcing.

    Examples:
        >>> from xr_sof.synthetic.models import imperfect_models
        >>> problem, _ = imperfect_models(np.random.default_rng(0), shape_spread=0.15)
        >>> ax = xr_sof.plots.uncertainty(problem.sof.fit().sof.attributable())
    """
    rows = Rows.of(require_one(change), "change", change_table)
    parts = PARTS_OF[next(iter(words.by_approach(change)))]
    if f"sd_{parts[0]}" not in change or np.isinf(rows.table[f"sd_{parts[0]}"]).any():
        raise DataError(
            "This change has no parts to draw: it is unbounded, or an earlier release stored it."
        )
    ax, table = axes(ax), rows.table.set_index("forcing").drop([OBSERVED, MODELS], errors="ignore")
    names, columns = _in_order(table.index.to_series()), [f"sd_{part}" for part in parts]
    colours, width = forcing_colours(names, colors), 0.8 / len(names)
    for index, name in enumerate(names):
        at = np.arange(len(parts)) + (index - (len(names) - 1) / 2) * width
        sds = table.loc[name, columns].to_numpy(float)
        ax.bar(
            at,
            np.nan_to_num(sds),
            width * 0.92,
            color=colours[name],
            label=legend_name(name),
        )
    for place in np.flatnonzero(table[columns].isna().all()).tolist():
        ax.text(place, 0, "not\nincluded\n", ha="center", va="bottom", color=GREY, fontsize="small")
    set_categories(ax, [_PART_NAMES[part] for part in parts])
    ylabel = with_units("Standard deviation", change["change"].attrs["units"])
    return finish(ax, rows.title("Parts of the uncertainty"), "", ylabel)
