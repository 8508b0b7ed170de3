"""What the figures share. No matplotlib setting is changed."""

from __future__ import annotations

from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from xr_sof.errors import OptionError

# Okabe and Ito's colours stay distinct with any colour vision; markers differ too, for greyscale.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
GREY = "#666666"


def series_style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


def axes(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7.5, 4), layout="constrained")[1]
    return ax


def literal(text: object) -> str:
    """Users' names are not TeX, and a leading underscore must not hide them from a legend."""
    escaped = str(text).replace("$", r"\$")
    return f"\u200b{escaped}" if escaped.startswith("_") else escaped


def finish(ax: Axes, title: str, xlabel: str, ylabel: str) -> Axes:
    ax.set_title(literal(title), loc="left", fontsize="medium")
    ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    return ax


def with_units(label: str, units: str | None) -> str:
    return f"{label} ({units})" if units else label


def require_one(ds: xr.Dataset, dims: tuple[str, ...]) -> xr.Dataset:
    for dim in dims:
        if ds.sizes.get(dim, 1) > 1:
            example = f".sel({ {dim: ds[dim].values.tolist()[0]} })"
            raise OptionError(f"This figure shows one {dim} at a time. Select it first: {example}")
    return ds.squeeze([dim for dim in dims if dim in ds.dims])
