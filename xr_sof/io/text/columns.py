"""Which columns of a table hold its dates, and which its values. Never the wrong one."""

from __future__ import annotations

import re

import numpy as np

from xr_sof.arrays import Array
from xr_sof.cf.flags import spelt_as_a_flag
from xr_sof.errors import DataError, listing, unknown
from xr_sof.io.text.cells import is_date, is_year, month_number, parse_date, parse_number
from xr_sof.io.text.table_finder import TIME_NAMES, Table

_OF_TIME = re.compile(r"(decimal|fractional)?[ _]?(time|date|year|yr|month|mon|mo|day)", re.I)
_OF_UNCERTAINTY = re.compile(
    r"\bunc\b|uncert|error|\berr\b|sigma|\bstd|\bs[de]\b|\bci\b|confidence|limit|lower|upper|coverage"
)
_SMOOTHED = re.compile(r"smooth|running|moving|lowess|loess|filter|\d.?(year|yr)")
_REALIZATION = re.compile(r"reali[sz]ation\W*\d+", re.IGNORECASE)


def name_of(table: Table, index: int) -> str:
    return (table.header[index] if table.header else "") or f"column {index + 1}"


def settle_time_column(table: Table) -> None:
    named = [index for index, name in enumerate(table.header) if name.lower() in TIME_NAMES]
    # The annual mean in a table of months may be named YEAR too.
    dated = [index for index in named if any(map(is_date, table.column(index)))]
    has_dates = table.time_column < table.width and all(
        map(is_date, table.column(table.time_column))
    )
    if dated or (named and not has_dates):
        table.time_column = (dated or named)[0]
    if table.time_column >= table.width:
        table.refuse(table.rows[0], "it has no date. Write one, as 1850 or 1850-01.")


def month_column(table: Table) -> int | None:
    """Beside a column of years: one named month, or one that counts the months of each year."""
    years = table.column(table.time_column)
    if not all(map(is_year, years)):
        return None
    for index, name in enumerate(table.header):
        if name.lower() in ("month", "mon", "mo", "monat", "maand", "mois", "mes", "mese"):
            return index
    for index in (table.time_column + 1, table.time_column - 1):
        if 0 <= index < table.width and len(set(years)) < len(years):
            months = [month_number(cell) for cell in table.column(index)]
            if None not in months and len(set(zip(years, months, strict=True))) > 2 * len(
                set(years)
            ):
                return index
    return None


def month_columns(table: Table) -> list[int]:
    """Those of January to December, in a table with a row for each year; else none."""
    if not all(map(is_year, table.column(table.time_column))) or month_column(table) is not None:
        return []
    if not table.header:
        return list(range(1, 13)) if table.time_column == 0 and table.width in (13, 14) else []
    numbers = [month_number(name) for name in table.header]
    if all(numbers.count(month) == 1 for month in range(1, 13)):
        return [numbers.index(month) for month in range(1, 13)]
    return []


def row_months(table: Table) -> Array:
    """year * 12 + month - 1 of each row."""
    dates = table.column(table.time_column)
    if (index := month_column(table)) is not None:
        months = [month_number(cell) or cell for cell in table.column(index)]
        dates = [f"{year[:4]}-{month}" for year, month in zip(dates, months, strict=True)]
    readings = [[parse_date(date, day_first) for date in dates] for day_first in (True, False)]
    # Read the wrong way round, 01/02/1850 and 01/03/1850 fall in one month.
    best = max(readings, key=lambda months: (-months.count(None), len(set(months))))
    if None in best:
        place = best.index(None)
        table.refuse(
            table.rows[place], f"{dates[place]!r} is not a date. Write it as 1850 or 1850-01."
        )
    return np.array(best)


def realization_columns(table: Table) -> list[int]:
    return [index for index, name in enumerate(table.header) if _REALIZATION.fullmatch(name)]


def coverage_uncertainty(table: Table) -> Array:
    """HadCRUT5's ensemble has it beside its realizations, which do not include it."""
    found = [i for i, name in enumerate(table.header) if "coverage unc" in name.lower()]
    return numbers(table, found[0]) if found else np.zeros(1)


def value_column(table: Table, wanted: str | None, notes: list[str]) -> int:
    dates = (table.time_column, month_column(table))
    names = {index: name_of(table, index) for index in range(table.width) if index not in dates}
    if wanted is not None:
        found = [i for i, name in names.items() if name == wanted]
        found = found or [i for i, name in names.items() if name.lower() == wanted.lower()]
        found = found or [i for i in names if wanted.lower() == f"column {i + 1}"]
        if not found:
            raise DataError(f"{table.path}: {unknown('column', wanted, names.values())}")
    elif table.header:
        found = _by_name(table, names)
    else:
        found = list(names)
        if len(found) > 1 and len(signed := [i for i in found if _takes_both_signs(table, i)]) == 1:
            found = signed
            notes.append(
                f"no header fits the columns, so {names[signed[0]]} is read, the only one that "
                "takes both signs as an anomaly does. Confirm or change that with column=...."
            )
    if len(found) > 1 and table.header and len({names[index] for index in found}) == 1:
        found = _fullest(table, found)
    if len(found) != 1:
        raise DataError(
            f"{table.path} has the columns {listing(names.values(), 20)}. Choose one with "
            "column=..., by its name or by its place, as in 'column 3'."
        )
    return found[0]


def _by_name(table: Table, names: dict[int, str]) -> list[int]:
    words = {i: name.lower().replace("_", " ") for i, name in names.items() if table.header[i]}
    if len(words) == 1:
        return list(words)
    found = [
        i for i, w in words.items() if not (_OF_TIME.fullmatch(w) or _OF_UNCERTAINTY.search(w))
    ]
    found = [index for index in found if "anom" in words[index]] or found
    return [index for index in found if not _SMOOTHED.search(words[index])] or found


def _fullest(table: Table, columns: list[int]) -> list[int]:
    """Running means that share the plain series' name have no values at its ends."""

    def count(index: int) -> int:
        values = (parse_number(cell) for cell in table.column(index))
        return sum(value is not None and not np.isnan(value) for value in values)

    first_is_fullest = all(count(columns[0]) > count(index) for index in columns[1:])
    return columns[:1] if first_is_fullest else columns


def _takes_both_signs(table: Table, index: int) -> bool:
    values = [v for v in map(parse_number, table.column(index)) if v and not spelt_as_a_flag(v)]
    return any(value < 0 for value in values) and any(value > 0 for value in values)


def numbers(table: Table, column: int) -> Array:
    cells, values = table.column(column), []
    with_comma = [cell for cell in cells if "," in cell]
    thousands = all(re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell) for cell in with_comma)
    unclear = thousands or any("." in cell for cell in cells)
    for row, cell in zip(table.rows, cells, strict=True):
        value = parse_number(cell)
        if value is None or np.isinf(value):
            table.refuse(
                row, f"{cell[:60]!r} is not a number. Correct it, or leave the cell empty."
            )
        if unclear and "," in cell:
            table.refuse(
                row, f"the comma in {cell!r} could mark decimals or thousands. Use decimal points."
            )
        values.append(value)
    return np.array(values)
