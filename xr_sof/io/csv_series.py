"""An observed series from a CSV file: one row per month or year."""

from __future__ import annotations

import csv
import io
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.cf.timeaxis import TimeAxis
from xr_sof.errors import DataError, listing, unknown, warn
from xr_sof.io.csv_cells import is_date, month_number, parse_date, parse_number
from xr_sof.io.text import decode

_TIME_NAMES = ("time", "date", "year")


class Row(NamedTuple):
    line: int
    cells: list[str]


class Table(NamedTuple):
    path: Path
    header: list[str]
    rows: list[Row]
    time_column: int

    def refuse(self, row: Row, problem: str) -> NoReturn:
        raise DataError(f"{self.path}, line {row.line}: {problem}")


def read_series(path: Path, column: str | None) -> xr.Dataset:
    table = _find_table(path)
    lowered = [name.lower() for name in table.header]
    by_year = lowered[table.time_column] == "year" and "month" in lowered
    month_column = lowered.index("month") if by_year else None
    time = TimeAxis.from_months(_months(table, month_column), str(path))
    columns = _value_columns(table, column, {table.time_column, month_column})
    values = np.mean([_numbers(table, index) for index in columns], axis=0)
    steps, first, place = np.unique(time.steps, return_index=True, return_inverse=True)
    for row, value, earlier in zip(table.rows, values, first[place], strict=True):
        if not np.array_equal(value, values[earlier], equal_nan=True):
            table.refuse(
                row,
                f"{row.cells[table.time_column]!r} falls in the same month or year as line "
                f"{table.rows[earlier].line}. Keep one row for each month, or for each year.",
            )
    months = steps if time.per_year == 12 else steps * 12 + 6
    stamps = (months - 1970 * 12).astype("datetime64[M]") + np.timedelta64(14 * 86400, "s")
    name = table.header[columns[0]] if len(columns) == 1 else "mean of the realizations"
    attrs = {"long_name": name}
    if bracketed := re.search(r"[(\[](\D.*)[)\]]$", name):
        attrs["units"] = bracketed[1]
    return xr.Dataset({"observed": ("time", values[first], attrs)}, {"time": stamps})


def _split(text: str, separator: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [cell.strip(" \t\u200b") for cell in row]) for row in reader]
    except csv.Error:
        return []
    return [row for row in rows if any(row.cells) and not row.cells[0].startswith("#")]


def _is_data(row: Row) -> bool:
    """Whether it has a date and, in another cell, a number."""
    dates = [index for index, cell in enumerate(row.cells) if is_date(cell)][:1]
    others = (cell for index, cell in enumerate(row.cells) if cell and index not in dates)
    return bool(dates) and any(parse_number(cell) is not None for cell in others)


def _find_table(path: Path) -> Table:
    # Only the header can hold more than ASCII, so a wrong code page cannot change a value.
    text = unicodedata.normalize("NFKC", decode(path.read_bytes(), path, fallback="cp1252"))
    splits = [_split(text, separator) for separator in ";\t|, "]
    rows = max(splits, key=lambda rows: sum(map(_is_data, rows[:200])))
    start = next((index for index, row in enumerate(rows) if _is_data(row)), None)
    if start is None:
        sample = f" (its last row is {','.join(rows[-1].cells)[:60]!r})" if rows else ""
        raise DataError(
            f"{path} has no rows with a date and a number{sample}. Write dates with four-digit "
            "years, as 1850 or 1850-01, and separate the columns with commas or semicolons."
        )
    time_column = next(index for index, cell in enumerate(rows[start].cells) if is_date(cell))
    while start and re.match(r"\d{3}", "".join(rows[start - 1].cells[time_column:][:1])):
        start -= 1  # a first row with a missing value or a bad date is still data
    width = len(rows[start].cells)
    above = [row.cells for row in rows[:start] if sum(map(bool, row.cells)) > 1]
    named = [cells for cells in above if any(cell.lower() in _TIME_NAMES for cell in cells)]
    header = (named or above or [[f"column {index + 1}" for index in range(width)]])[-1]
    time_column = next((i for i, c in enumerate(header) if c.lower() in _TIME_NAMES), time_column)

    rows = [row for row in rows[start:] if row.cells != header]
    while not re.match(r"\d", "".join(rows[-1].cells[time_column:][:1])) and not _is_data(rows[-1]):
        note = rows.pop()
        warn(f"{path}, line {note.line}: {' '.join(note.cells)[:60]!r} is taken as a footnote.")
    table = Table(path, header, rows, time_column)
    n_named = max(index for index, name in enumerate(header) if name) + 1
    for row in rows:
        if any(row.cells[n_named:]):
            table.refuse(
                row,
                f"it has more cells than the header's {n_named}. With decimal commas, separate "
                "the columns with semicolons.",
            )
        row.cells.extend([""] * (len(header) - len(row.cells)))
    return table


def _months(table: Table, month_column: int | None) -> Array:
    dates = [row.cells[table.time_column] for row in table.rows]
    if month_column is not None:
        months = [month_number(row.cells[month_column]) for row in table.rows]
        dates = [f"{year}-{month}" for year, month in zip(dates, months, strict=True)]
    readings = [[parse_date(date, day_first) for date in dates] for day_first in (True, False)]
    # Read the wrong way round, 01/02/1850 and 01/03/1850 fall in one month.
    best = max(readings, key=lambda months: (-months.count(None), len(set(months))))
    if None in best:
        index = best.index(None)
        table.refuse(
            table.rows[index], f"{dates[index]!r} is not a date. Write it as 1850 or 1850-01."
        )
    return np.array(best)


def _value_columns(table: Table, column: str | None, dates: set[int | None]) -> list[int]:
    names = {i: name for i, name in enumerate(table.header) if name and i not in dates}
    if column is not None:
        found = [index for index, name in names.items() if name == column]
        if not found:
            raise DataError(f"{table.path}: {unknown('column', column, names.values())}")
    elif members := [
        i for i, name in names.items() if re.fullmatch(r"(?i)realization\W*\d+", name)
    ]:
        return members
    else:
        found = [i for i, name in names.items() if "anomaly" in name.lower()] or list(names)
    if len(found) != 1:
        raise DataError(
            f"{table.path} has the columns {listing(names.values())}. Choose one with column=..."
        )
    return found


def _numbers(table: Table, column: int) -> list[float]:
    cells, values = [row.cells[column] for row in table.rows], []
    with_comma = [cell for cell in cells if "," in cell]
    thousands = all(re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell) for cell in with_comma)
    unclear = thousands or any("." in cell for cell in cells)
    for row, cell in zip(table.rows, cells, strict=True):
        value = parse_number(cell)
        if value is None:
            table.refuse(row, f"{cell!r} is not a number. Correct it, or leave the cell empty.")
        if unclear and "," in cell:
            table.refuse(
                row, f"the comma in {cell!r} could mark decimals or thousands. Use decimal points."
            )
        values.append(value)
    return values
