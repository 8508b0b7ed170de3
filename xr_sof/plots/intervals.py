"""Estimates with intervals, side by side."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from xr_sof.attribution.tables import OBSERVED, TOTAL, change_table
from xr_sof.errors import OptionError, known_keywords, listing
from xr_sof.formats import kind_of
from xr_sof.plots.style import GREY, axes, finish, literal, series_style, with_units
from xr_sof.result import tables
from xr_sof.summary import words

Results = xr.Dataset | Mapping[str, xr.Dataset]
_KEYS = ("forcing", "region", "period", "target", "model", "method", "fit")
_FURTHEST_BETA = 10  # one wild interval must not flatten all the others


@known_keywords
def scaling_factors(results: Results, *, ax: Axes | None = None) -> Axes:
    """Scaling factors with their intervals, by region or period, and lines at 0 and 1.

    Args:
        results: A result, or several by label. An arrowhead marks an interval that leaves the
            axes; a dashed line, one that is unbounded.
        ax: Where to draw.

    Examples:
        >>> problem = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"])
        >>> fits = {"calibrated": problem.sof.fit(), "paper": problem.sof.fit(calibrate=False)}
        >>> ax = xr_sof.plots.scaling_factors(fits)
    """
    return _scaling(results, ("model", "region", "period", "forcing"), axes(ax))


@known_keywords
def retrospective(results: Results, *, ax: Axes | None = None) -> Axes:
    """Scaling factors as the period grows, with the years under each label.

    Examples:
        >>> problem = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"])
        >>> ax = xr_sof.plots.retrospective(problem.sof.fit(period=[(1951, 2000), (1951, 2020)]))
    """
    return _scaling(results, ("period",), axes(ax))


@known_keywords
def multipliers(results: Results, *, ax: Axes | None = None) -> Axes:
    """The variance of forced runs (s2_x) and of control runs (s2_z) over the observed one.

    Examples:
        >>> problem = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"])
        >>> ax = xr_sof.plots.multipliers(problem.sof.fit())
    """
    ax = axes(ax)
    table, _, about = _combined(results, "result", lambda ds: tables.tidy(ds, ["s2_x", "s2_z"]))
    table = table.drop(columns="forcing", errors="ignore").drop_duplicates()
    names = {"s2_x": "forced runs", "s2_z": "control runs"}
    table = pd.concat(table.assign(value=table[key], forcing=name) for key, name in names.items())
    table = table.assign(lower=np.nan, upper=np.nan)
    xlabel, same = _draw(ax, table, ("region", "period", "forcing"), [0, 1])
    ax.axhline(1, color=GREY, linewidth=0.8, linestyle="--")
    title = _title("Variance multipliers", same, about)
    return finish(ax, title, xlabel.replace("Forcing", ""), "Simulated / observed variance")


@known_keywords
def attributable_change(changes: Results, *, ax: Axes | None = None) -> Axes:
    """Each forcing's change and their total, with intervals, beside the observed change.

    Examples:
        >>> problem = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"])
        >>> ax = xr_sof.plots.attributable_change(problem.sof.fit().sof.attributable())
    """
    ax = axes(ax)
    table, first, about = _combined(changes, "change", change_table)
    xlabel, same = _draw(ax, table.rename(columns={"change": "value"}), ("region", "forcing"), [0])
    ax.axhline(0, color=GREY, linewidth=0.8)
    title = _title("Attributable change", same, about)
    ylabel = with_units("Change", first["change"].attrs["units"])
    return finish(ax, title, xlabel, _with_level(ylabel, about))


@known_keywords
def coverage(validations: Results, *, ax: Axes | None = None) -> Axes:
    """Leave-one-model-out coverage with two Monte Carlo errors, and a line at the level.

    Examples:
        >>> problem = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"])
        >>> ax = xr_sof.plots.coverage(problem.sof.validate(calibrate=False, progress=False))
    """
    ax = axes(ax)
    names = ["coverage", "coverage_error"]
    table, first, about = _combined(validations, "validation", lambda ds: tables.tidy(ds, names))
    value, error = 100 * table["coverage"], 200 * table["coverage_error"]
    table = table.assign(
        value=value, lower=(value - error).clip(0), upper=(value + error).clip(0, 100)
    )
    intended = 100 * tables.intended_coverage(first)
    xlabel, same = _draw(ax, table, ("region", "period", "forcing"), [70, 100])
    ax.axhline(
        intended, color=GREY, linewidth=0.8, linestyle="--", label=f"intended, {intended:.3g}%"
    )
    title = _title("Coverage with each model held out", same, about)
    return finish(ax, title, xlabel, "Intervals that hold the truth (%)")


def _scaling(results: Results, along: tuple[str, ...], ax: Axes) -> Axes:
    def with_years(result: xr.Dataset) -> pd.DataFrame:
        table = tables.tidy(result, ["beta", "lower", "upper"])
        if "period" in table and "last_year" in table:
            spans = table[["period", *tables.YEARS]].to_numpy()
            table["period"] = [words.span_text(name, a, b, "\n") for name, a, b in spans]
        return table

    table, _, about = _combined(results, "result", with_years)
    xlabel, same = _draw(ax, table.rename(columns={"beta": "value"}), along, [0, 1], _FURTHEST_BETA)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.axhline(1, color=GREY, linewidth=0.8, linestyle="--")
    title = _title("Scaling factors", same, about)
    return finish(ax, title, xlabel, _with_level("Scaling factor", about))


def _combined(
    results: Results, kind: str, tabulate: Callable[[xr.Dataset], pd.DataFrame]
) -> tuple[pd.DataFrame, xr.Dataset, dict[str, str]]:
    """One table, its first Dataset, and what holds for all of it."""
    named = {"": results} if isinstance(results, xr.Dataset) else results
    if not (isinstance(named, Mapping) and named):
        raise OptionError(f"Pass a {kind}, or a dict of them by label.")
    for ds in named.values():
        kind_of(ds, kind)
    if len(units := {ds["change"].attrs["units"] for ds in named.values() if kind == "change"}) > 1:
        raise OptionError(f"Changes in {listing(sorted(units))} cannot share an axis. Draw each.")
    # What all share goes in the title; what differs, in the legend.
    traits = pd.DataFrame(
        {
            "quantity": ds.attrs.get("quantity", ""),
            "calibration": words.calibration_text(ds),
            "level": words.level_text(ds),
            "data": "synthetic data" if words.synthetic_text(ds) else "",
        }
        for ds in named.values()
    )
    differs = traits.nunique() > 1
    parts = []
    for (label, ds), own in zip(named.items(), traits.loc[:, differs].to_numpy(), strict=True):
        notes = dict.fromkeys(filter(None, [str(label), *own]))
        parts.append(tabulate(ds).assign(fit=", ".join(notes)))
    shared = traits.iloc[0].where(~differs, "").to_dict()
    return (
        words.with_capitals(pd.concat(parts, ignore_index=True)),
        next(iter(named.values())),
        shared,
    )


def _title(subject: str, labels: list[str], shared: dict[str, str]) -> str:
    subject = ", ".join(filter(None, [subject, shared["quantity"]]))
    subject += f" ({shared['data']})" * bool(shared["data"])
    details = ", ".join(dict.fromkeys(filter(None, [*labels, shared["calibration"]])))
    between = "\n" if shared["quantity"] else " "
    return subject + (f":{between}" + details.replace("\n", " ") if details else "")


def _with_level(label: str, shared: dict[str, str]) -> str:
    return f"{label}, {shared['level']} interval" if shared["level"] else label


def _draw(
    ax: Axes,
    table: pd.DataFrame,
    along: tuple[str, ...],
    shown: list[float],
    furthest: float = np.inf,
) -> tuple[str, list[str]]:
    """Draw value, lower and upper. Returns the x label, and the labels that every point shares."""
    keys = [key for key in _KEYS if key in table]
    table = table.fillna(dict.fromkeys(keys, ""))
    varied = [key for key in keys if table[key].nunique() > 1]
    x = next((key for key in (*along, "forcing") if key in varied), "forcing")
    last = (TOTAL, OBSERVED)
    places = sorted(dict.fromkeys(table[x]), key=lambda name: name in last and 1 + last.index(name))
    names = [
        ", ".join(filter(None, row)) for row in table[[k for k in varied if k != x]].to_numpy(str)
    ]

    ends = table.loc[~np.isinf(table["upper"]), ["value", "lower", "upper"]].to_numpy(float).ravel()
    ends = np.concatenate([ends[~np.isnan(ends)], shown]).clip(-furthest, furthest)
    margin = 0.07 * (np.ptp(ends) or 1)
    bottom, top = ends.min() - margin, ends.max() + margin
    series = list(dict.fromkeys(names))
    for index, name in enumerate(series):
        rows, style = table[np.array(names) == name], series_style(index)
        shift = (index - (len(series) - 1) / 2) * min(0.78 / len(series), 0.2)
        at = np.array([places.index(label) for label in rows[x]]) + shift
        value, lower, upper = rows[["value", "lower", "upper"]].to_numpy(float).T
        low, high = lower.clip(bottom + margin / 3), upper.clip(None, top - margin / 3)
        for which, line in ((np.isfinite(upper), "solid"), (np.isinf(upper), "dashed")):
            ax.vlines(at[which], low[which], high[which], style["color"], ls=line, linewidth=1.4)
        for cut, end, head in ((lower < low, low, 7), (upper > high, high, 6)):
            ax.plot(at[cut], end[cut], linestyle="", marker=head, color=style["color"])
        ax.plot(at, value, linestyle="", markersize=4.5, label=literal(name) or None, **style)
    if np.isinf(table["upper"]).any():
        ax.plot([], [], linestyle="dashed", color=GREY, label="unbounded interval")
    ax.set(xlim=(-0.5, len(places) - 0.5), ylim=(bottom, top))
    ax.set_xticks(range(len(places)), [literal(label) for label in places])
    for between in range(1, len(places)):
        ax.axvline(between - 0.5, color="#EEEEEE", linewidth=0.8, zorder=0)
    return x.capitalize(), [table[key].iloc[0] for key in keys if key not in varied and key != x]
