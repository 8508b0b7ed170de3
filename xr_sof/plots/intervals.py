"""Estimates with intervals, side by side."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from xr_sof import tables
from xr_sof.formats import kind_of
from xr_sof.plots.style import GREY, axes, finish, literal, series_style, with_units

Results = xr.Dataset | Mapping[str, xr.Dataset]
_KEYS = ("forcing", "region", "period", "method", "fit")
_FURTHEST_BETA = 10  # one wild interval must not flatten all the others


def scaling_factors(results: Results, *, ax: Axes | None = None) -> Axes:
    """Scaling factors with their intervals, by region or period, and lines at 0 and 1.

    Args:
        results: A result, or several by label. An arrowhead marks an interval that leaves the
            axes; a dashed line, one that is unbounded.
        ax: Where to draw.
    """
    return _scaling(results, ("region", "period", "forcing"), axes(ax))


def retrospective(results: Results, *, ax: Axes | None = None) -> Axes:
    """Scaling factors as the period grows, with the last year under each label."""
    return _scaling(results, ("period",), axes(ax))


def multipliers(results: Results, *, ax: Axes | None = None) -> Axes:
    """The variance of forced runs (s2_x) and of control runs (s2_z) over the observed one."""
    ax = axes(ax)
    table, first, about = _combined(results, "result", lambda ds: tables.tidy(ds, ["s2_x", "s2_z"]))
    table = table.drop(columns="forcing", errors="ignore").drop_duplicates()
    names = {"s2_x": "forced runs", "s2_z": "control runs"}
    table = pd.concat(table.assign(value=table[key], forcing=name) for key, name in names.items())
    table = table.assign(lower=np.nan, upper=np.nan)
    xlabel, same = _draw(ax, table, ("region", "period", "forcing"), [0, 1])
    ax.axhline(1, color=GREY, linewidth=0.8, linestyle="--")
    title = _title("Variance multipliers", same + about, first)
    return finish(ax, title, xlabel.replace("Forcing", ""), "Simulated / observed variance")


def attributable_change(changes: Results, *, ax: Axes | None = None) -> Axes:
    """Each forcing's change and their total, with intervals, beside the observed change."""
    ax = axes(ax)
    table, first, about = _combined(changes, "change", tables.change_table)
    xlabel, same = _draw(ax, table.rename(columns={"change": "value"}), ("region", "forcing"), [0])
    ax.axhline(0, color=GREY, linewidth=0.8)
    title = _title(f"Attributable change, {first.attrs['quantity']}", same + about, first, "\n")
    ylabel = with_units("Change", first["change"].attrs["units"])
    return finish(ax, title, xlabel, f"{ylabel}, {tables.level_text(first)} interval")


def coverage(validations: Results, *, ax: Axes | None = None) -> Axes:
    """Leave-one-model-out coverage with two Monte Carlo errors, and a line at the level."""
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
    title = _title("Coverage with each model held out", same + about, first)
    return finish(ax, title, xlabel, "Intervals that hold the truth (%)")


def _scaling(results: Results, along: tuple[str, ...], ax: Axes) -> Axes:
    def with_years(result: xr.Dataset) -> pd.DataFrame:
        if "period" in result.dims and "obs_mean" in result:
            seen = result["year"].where(result["obs_mean"].notnull())
            ends = seen.groupby("period").max(...).sel(period=result["period"]).values.astype(int)
            pairs = zip(result["period"].values, ends, strict=True)
            result = result.assign_coords(
                period=[n if str(y) in n else f"{n}\nto {y}" for n, y in pairs]
            )
        return tables.tidy(result, ["beta", "lower", "upper"])

    table, first, about = _combined(results, "result", with_years)
    xlabel, same = _draw(ax, table.rename(columns={"beta": "value"}), along, [0, 1], _FURTHEST_BETA)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.axhline(1, color=GREY, linewidth=0.8, linestyle="--")
    title = _title("Scaling factors", same + about, first)
    return finish(ax, title, xlabel, f"Scaling factor, {tables.level_text(first)} interval")


def _combined(
    results: Results, kind: str, tabulate: Callable[[xr.Dataset], pd.DataFrame]
) -> tuple[pd.DataFrame, xr.Dataset, list[str]]:
    """One table, its first Dataset, and what holds for all of it."""
    named = {"": results} if isinstance(results, xr.Dataset) else dict(results)
    first = next(iter(named.values()))
    for ds in named.values():
        kind_of(ds, kind)
    mixed = len({tables.calibration_text(ds) for ds in named.values()}) > 1
    parts = []
    for label, ds in named.items():
        notes = [label] * bool(label)
        notes += [tables.calibration_text(ds)] * (mixed and "calibrated" not in label.lower())
        notes += [tables.level_text(ds)] * (tables.level_text(ds) != tables.level_text(first))
        parts.append(tabulate(ds).assign(fit=", ".join(notes)))
    table = pd.concat(parts, ignore_index=True)
    table["method"] = table["method"].str.upper()
    return table, first, [] if mixed else [tables.calibration_text(first)]


def _title(subject: str, about: list[str], ds: xr.Dataset, between: str = " ") -> str:
    details = ", ".join(dict.fromkeys(filter(None, about))).replace("\n", " ")
    return f"{subject}{tables.synthetic_text(ds)}" + (f":{between}{details}" if details else "")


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
    last = (tables.TOTAL, tables.OBSERVED)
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
