"""What a catalog offers, as tables of models by experiments and of runs."""

from __future__ import annotations

import pandas as pd
from dask.utils import format_bytes

from xr_sof.cf.left_out import brief, grouped_notes
from xr_sof.errors import listing
from xr_sof.io.catalogs.contents import Contents
from xr_sof.problem.inspection import is_control_name


def overview(found: dict[str, pd.DataFrame], opened: bool) -> pd.DataFrame:
    """A row per model and a column per experiment, from the rows of `inspect_offers`."""
    models = sorted({model for rows in found.values() for model in rows["model"]}, key=str.lower)
    table = pd.DataFrame({"model": [*models, "all"]})
    for name, rows in found.items():
        cells = [
            _cell(rows[rows["model"] == model], opened, is_control_name(name)) for model in models
        ]
        table[name] = [*cells, _members(rows) + (f", {_size(rows)}" if opened else "")]
    return table


def _members(rows: pd.DataFrame) -> str:
    used = rows["used"].sum()
    return str(used) if used == len(rows) else f"{used} of {len(rows)}"


def _size(rows: pd.DataFrame) -> str:
    return format_bytes(int(rows["bytes"].sum()))


def _cell(rows: pd.DataFrame, opened: bool, is_control: bool) -> str:
    if rows.empty:
        return "-"
    shown = rows[rows["used"]] if rows["used"].any() else rows[rows["years"] != ""]
    if not opened or shown.empty:
        return _members(rows)
    if is_control:
        years = f"{shown['n_years'].sum()} years"
    else:
        ends = shown["years"].str.extract(r"(-?\d+)\S* to (-?\d+)").astype(int)
        first, last = ends[0].max(), ends[1].min()
        years = f"{first}-{last}" if first <= last else "no shared years"
    return ", ".join(
        [_members(rows), years, _size(rows)] if rows["used"].any() else [_members(rows), years]
    )


def experiment_line(name: str, rows: pd.DataFrame, outcome: str) -> str:
    line = f"{name}: {rows['used'].sum()} of {len(rows)} runs {outcome}"
    if rows["blocks"].any():
        line += f", {rows['blocks'].sum()} blocks"
    unused = rows[~rows["used"]]
    entries = [
        {"run": run, "reason": note}
        for run, note in zip(unused["run"], unused["note"], strict=True)
    ]
    return f"{line}. Left out: {brief(entries)}." if entries else f"{line}."


def caution_lines(rows: pd.DataFrame) -> list[str]:
    pairs = zip(rows["run"], rows["cautions"], strict=True)
    return grouped_notes((run, caution) for run, own in pairs for caution in own)


def lines_on_the_rest(held: Contents) -> list[str]:
    """What the catalog has besides the table."""
    lines = []
    if held.other_variables:
        lines.append(
            f"There is no tas, so this shows {held.variable}. Choose another with --variable: "
            f"{listing(held.other_variables, 40)}."
        )
    if held.others:
        lines.append(f"Other experiments, which -e NAME shows: {', '.join(held.others)}.")
    if held.lacking:
        lines.append(
            f"Experiments without {held.variable or 'the variable'} in the same table or at the "
            f"same frequency: {', '.join(held.lacking)}."
        )
    return lines


def run_cells(rows: pd.DataFrame, opened: bool) -> pd.DataFrame:
    columns = ["run", "version", "grid", "years", "used", "blocks", "bytes", "note"]
    hidden = [] if opened else ["years", "bytes"]
    if not rows["blocks"].any():
        hidden.append("blocks")
    cells = rows.assign(
        used=rows["used"].map({True: "yes", False: "no"}), bytes=rows["bytes"].map(format_bytes)
    )
    return cells[columns].drop(columns=hidden)
