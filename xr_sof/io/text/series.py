"""An observed series from a text file, as providers publish it and spreadsheets save it."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.cf import flags, units
from xr_sof.cf.meaning import BASELINE_KEY, GUESS, SCALE_KEY, SOURCE_KEYS
from xr_sof.cf.runs import NOTES_KEY, UNCOVERED_KEY
from xr_sof.cf.timeaxis import SEASON_KEY, WHOLE_YEAR, Stamps, TimeAxis, season_name
from xr_sof.errors import DataError, listing, warn
from xr_sof.io.text import columns
from xr_sof.io.text.cells import season_of
from xr_sof.io.text.table_finder import Table, complete, find_tables
from xr_sof.io.text.title_units import stated_units
from xr_sof.io.text.titles import (
    is_of_the_values,
    stated_baseline,
    stated_marks,
    stated_seasons,
)


class Corrections(NamedTuple):
    """What the user says, which the file is then not asked."""

    units: str | None = None
    months: tuple[int, ...] | None = None
    statistic: str | None = None


def read_series(path: Path, raw: bytes, column: str | None, given: Corrections) -> xr.Dataset:
    notes: list[str] = []
    tables = find_tables(path, raw)
    table, column = _choose_table(tables, column, notes)
    complete(table)
    columns.settle_time_column(table)
    titles = "\n".join(row.text[:500] for row in (*tables[0].above, *table.above, *table.below))
    if footnotes := [row for row in table.below if not row.is_comment]:
        rest = ", as are the lines after it" if len(footnotes) > 1 else ""
        notes.append(
            f"line {footnotes[0].line}, {footnotes[0].text[:60]!r}, is taken as a footnote{rest}."
        )

    attrs: dict[str, object] = {}
    members = [] if column else columns.realization_columns(table)
    if (across := columns.month_columns(table)) and (column is None or not table.header):
        _drop_coverage(table, across, notes)
    months = columns.row_months(table)
    if across and column is None:
        name = "monthly values"
        values = np.array([columns.numbers(table, index) for index in across]).T.reshape(1, -1)
        months = (months[:, None] + np.arange(12)).ravel()
    else:
        chosen = members or [columns.value_column(table, column, notes)]
        name = "mean of the realizations" if members else columns.name_of(table, chosen[0])
        values = np.array([columns.numbers(table, index) for index in chosen])
    time = TimeAxis.of(Stamps(months), str(path))

    stated, scale, doubt = (given.units, 1.0, "") if given.units else stated_units(name, titles)
    if stated:
        attrs["units"] = stated
    if scale != 1:
        attrs[SCALE_KEY] = scale
    if doubt:
        notes.append(f"{doubt}. If that is wrong, pass units=..., such as '0.1 degC'.")
        attrs[SOURCE_KEYS[GUESS]] = "units"
    if baseline := stated_baseline(f"{name}\n{titles}"):
        attrs[BASELINE_KEY] = list(baseline)
    season = given.months
    if time.per_year == 1 and season is None:
        season, is_guess = _season(table, name, titles, months, notes)
        if season:
            attrs[SEASON_KEY] = list(season)
        if is_guess:
            attrs[SOURCE_KEYS[GUESS]] = f"{attrs.get(SOURCE_KEYS[GUESS], '')} months".strip()
    if members and (largest := np.nanmax(columns.coverage_uncertainty(table)) * scale) > 0:
        size = f"{largest:.2g} {stated}".strip()
        attrs[UNCOVERED_KEY] = f"the coverage uncertainty that their file gives, of up to {size}"
    values = _without_marks(values, stated, titles, notes) * scale
    steps, values = _in_order(table, time, values)
    for note in notes:
        warn(f"{path}: {note}")
    if notes:
        attrs[NOTES_KEY] = "\n".join(f"{path.name}: {note}" for note in notes)
    if time.per_year == 12:
        return _dataset(steps, 15, values, name, attrs)
    starts_in_july = season and season[0] == 7 and len(season) > 6 and (months % 12 == 6).all()
    day = 1 if starts_in_july else 15
    return _dataset(steps * 12 + _stamp(table, months), day, values, name, attrs)


def _choose_table(
    tables: list[Table], column: str | None, notes: list[str]
) -> tuple[Table, str | None]:
    if found := re.fullmatch(r"table (\d{1,3})(?:: *(.+))?", column or "", re.IGNORECASE):
        if not 1 <= int(found[1]) <= len(tables):
            raise DataError(
                f"{tables[0].path} has no table {found[1]}, only {len(tables)}. Choose among those."
            )
        return tables[int(found[1]) - 1], found[2]
    if len(tables) > 1:
        notes.append(
            f"the first of {len(tables)} tables is read; the next starts on line "
            f"{tables[1].rows[0].line}. Choose with column='table 1', 'table 2' or 'table 2: NAME'."
        )
    return tables[0], column


def _drop_coverage(table: Table, across: list[int], notes: list[str]) -> None:
    """Each year may have a second row, of the percentage of the area that was observed."""
    years = table.column(table.time_column)
    percentages = [row.cells[index] for row in table.rows[1::2] for index in across]
    are_whole = all(re.fullmatch(r"(\d\d?|100)?", cell) for cell in percentages)
    if years[::2] == years[1::2] and are_whole:
        table.rows = table.rows[::2]
    elif not table.header:
        notes.append(
            "no header names the columns, so the twelve after the year are taken as its months."
        )


def _season(
    table: Table, name: str, titles: str, months: Array, notes: list[str]
) -> tuple[tuple[int, ...], bool]:
    """What a yearly value stands for, if anything says so, and whether that is a guess."""
    if season := season_of(name):
        return season, False
    text = name if stated_seasons(name) else f"{name}\n{titles}"
    named, month = stated_seasons(text), _one_month(table, months)
    is_annual = re.search(r"\b(annual|yearly)\b", text, re.IGNORECASE)
    is_clear = len(named) == 1 and all(named) and (text == name or is_of_the_values(text))
    if named == {WHOLE_YEAR} or (is_clear and not is_annual):
        return named.pop(), text != name
    if not named and month and columns.month_column(table) is not None and not is_annual:
        return (month,), True
    if named or (month in (6, 7) and not is_annual):  # other stamps get their warning later
        hints = sorted(season_name(own) or "a season" for own in named or [(month,)])
        notes.append(
            f"the file mentions {listing(hints)}, but each value is taken as its calendar year's. "
            "Confirm or change that with months=[...]."
        )
    return (WHOLE_YEAR, True) if is_annual and month and not named else ((), False)


def _one_month(table: Table, months: Array) -> int:
    """The month that every row names, if they name no day; else 0."""
    date = table.column(table.time_column)[0]
    names_a_month = re.fullmatch(
        r"\d{4}[-/M ]?\d\d?|\d\d?[-/]\d{4}|[a-z]+\W+\d{4}|\d{4}\W+[a-z]+", date, re.I
    )
    is_named = names_a_month or columns.month_column(table) is not None
    return int(months[0] % 12) + 1 if is_named and (months % 12 == months[0] % 12).all() else 0


def _stamp(table: Table, months: Array) -> int:
    """Yearly values are stamped in July, unless their dates hint at a month or a season."""
    month = int(months[0] % 12)
    is_hint = _one_month(table, months) or month not in (0, 5, 11)
    return month if is_hint and (months % 12 == month).all() else 6


def _without_marks(values: Array, stated_units: str, titles: str, notes: list[str]) -> Array:
    values = np.where(np.isin(values, stated_marks(titles)), np.nan, values)
    known = values[~np.isnan(values)]
    # A lone outlier may be a typing error; it is kept, for the reduction to refuse.
    marks = [
        mark
        for mark in flags.find_marks(known, units.quantity(stated_units))
        if flags.spelt_as_a_flag(mark)
        or abs(mark) > flags.ABSURD
        or (mark and np.sum(known == mark) > 1)
    ]
    if marks:
        count, shown = np.isin(known, marks).sum(), listing(f"{mark:g}" for mark in marks)
        notes.append(f"{shown} is taken to mark a missing value ({count} of them).")
    return np.where(np.isin(values, marks), np.nan, values)


def _in_order(table: Table, time: TimeAxis, values: Array) -> tuple[Array, Array]:
    steps, first, place = np.unique(time.steps, return_index=True, return_inverse=True)
    earlier = values[:, first[place]]
    differs = ~((values == earlier) | (np.isnan(values) & np.isnan(earlier))).all(0)
    if differs.any():
        per_row = len(time.steps) // len(table.rows)
        row, other = (
            table.rows[i // per_row] for i in (differs.argmax(), first[place][differs][0])
        )
        table.refuse(
            row,
            f"{row.cells[table.time_column]!r} falls in the same month or year as line "
            f"{other.line}. Keep one row for each month, or for each year.",
        )
    return steps, values[:, first]


def _dataset(
    months: Array, day: int, values: Array, name: str, attrs: dict[str, object]
) -> xr.Dataset:
    stamps = (months - 1970 * 12).astype("datetime64[M]") + np.timedelta64((day - 1) * 86400, "s")
    observed = ("time", values.mean(0), {"long_name": name, **attrs})
    ds = xr.Dataset({"observed": observed}, {"time": stamps})
    if len(values) > 1:
        ds["realizations"] = (("realization", "time"), values, attrs)
        ds = ds.assign_coords(realization=np.arange(len(values)) + 1).assign_attrs(
            variable_id="observed"
        )
    return ds
