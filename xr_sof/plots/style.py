"""What the figures share. No matplotlib setting is changed."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Mapping
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like

from xr_sof.attribution.tables import OBSERVED, TOTAL
from xr_sof.errors import OptionError, invalid

# Okabe and Ito's colours stay distinct with any colour vision; markers differ too, for greyscale.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
GREY = "#666666"


# Paul Tol's schemes, likewise. Warming forcings are warm, as in the IPCC's figures.
FORCING_COLOURS = {
    "ALL": "#997700",
    "ANT": "#CC3311",
    "GHG": "#882255",
    "AER": "#0077BB",
    "OTH": "#33BBEE",
    "NAT": "#009988",
    "SOL": "#EE7733",
    "VOL": "#332288",
}
_OTHER_COLOURS = ("#AA4499", "#117733", "#DDAA33", "#6699CC", "#CC6677", "#999933", "#EE3377")
_SAME_AS = {"HISTORICAL": "ALL", "HIST-GHG": "GHG", "HIST-AER": "AER", "HIST-NAT": "NAT"}
Colours = Mapping[str, str]


def forcing_colours(names: Iterable[str], given: Colours | None = None) -> dict[str, str]:
    """A colour follows from the name, so it is the same in every figure.

    Only where two names of one figure would share a colour does the later take the next.
    """
    if not isinstance(given, Mapping | None) or not all(map(is_color_like, (given or {}).values())):
        raise invalid("colors", given, "colours by name, such as {'ANT': 'tab:red'}")
    colours = {TOTAL: FORCING_COLOURS["ALL"], OBSERVED: "#444444"}
    for name in sorted(set(names) - set(colours)):
        known = FORCING_COLOURS.get(_SAME_AS.get(name.upper(), name.upper()))
        start = zlib.crc32(name.encode()) % len(_OTHER_COLOURS)
        choices = _OTHER_COLOURS[start:] + _OTHER_COLOURS[:start]
        colours[name] = known or next((c for c in choices if c not in colours.values()), choices[0])
    return colours | dict(given or {})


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
