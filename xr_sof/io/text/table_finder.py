"""Finding the tables in a text file, among its titles, comments and footnotes."""

from __future__ import annotations

import csv
import io
import re
import statistics
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, NoReturn

from xr_sof.errors import DataError
from xr_sof.io.text.cells import is_date, is_year, month_number, parse_number
from xr_sof.io.text.decoding import decode

TIME_NAMES = ("time", "date", "year", "yr", "yyyy")
BLANKS = " "  # as a separator: any run of white space
_COMMENT = re.compile(r"\s*\"?(#+|%+|//|!)")
# In columns of fixed width, a long negative number may touch the one before it.
_WORD = re.compile(r'"[^"]*"|-?\d+\.\d+(?=-\d+\.\d)|-?\d+(?=-9{3,}(?![0-8])|-99\.9)|\S+')
_RAISED = re.compile("[\u207b\u2070\u00b9\u00b2\u00b3\u2074-\u2079]+")


class Row(NamedTuple):
    line: int
    cells: list[str]
    text: str
    is_comment: bool = False


@dataclass
class Table:
    path: Path
    separator: str
    time_column: int
    above: list[Row]  # titles, comments and the header
    rows: list[Row] = field(default_factory=list)
    below: list[Row] = field(default_factory=list)
    header: list[str] = field(default_factory=list)  # empty if none fits the rows

    def refuse(self, row: Row, problem: str) -> NoReturn:
        raise DataError(f"{self.path}, line {row.line}: {problem}")

    def column(self, index: int) -> list[str]:
        return [row.cells[index] for row in self.rows]

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)


def find_tables(path: Path, raw: bytes) -> list[Table]:
    """At least one. Only `complete` names their columns and evens out their rows."""
    # Only the header can hold more than ASCII, so a wrong code page cannot change a value.
    text = _RAISED.sub(r"^\g<0>", decode(raw, path, fallback="cp1252"))  # or 10 to the 6 is 106
    text = unicodedata.normalize("NFKC", text).replace("^\u2212", "^-")
    lines = text.replace("\u200b", "").split("\n")
    splits = {separator: _split(lines, separator) for separator in (*";\t|,", BLANKS)}
    dated = {separator: _dated(rows) for separator, rows in splits.items()}
    separator = max(dated, key=lambda separator: len(dated[separator]))
    rows = splits[separator]
    table = Table(path, separator, statistics.mode(dated[separator] or [0]), [])
    if not (dated[separator] and any(_is_data(row, table) for row in rows)):
        sample = f" (its last row is {rows[-1].text[:60]!r})" if rows else ""
        raise DataError(
            f"{path} has no rows with a date and a number{sample}. Write dates with four-digit "
            "years, as 1850 or 1850-01, and separate the columns with commas or semicolons."
        )
    return _divided(rows, table)


def _split(lines: list[str], separator: str) -> list[Row]:
    comments = {i: found.end() for i, line in enumerate(lines) if (found := _COMMENT.match(line))}
    rows = [Row(i + 1, [], lines[i][end:].strip(), True) for i, end in comments.items()]
    plain = ["" if index in comments else line for index, line in enumerate(lines)]
    if separator == BLANKS:
        for index, line in enumerate(plain):
            rows.append(Row(index + 1, [word.strip('"') for word in _WORD.findall(line)], line))
    else:
        reader = csv.reader(
            io.StringIO("\n".join(plain)), delimiter=separator, skipinitialspace=True
        )
        try:
            for cells in reader:
                line = plain[reader.line_num - 1]
                rows.append(Row(reader.line_num, [cell.strip(" \t") for cell in cells], line))
        except csv.Error:
            return []
    return sorted(row for row in rows if any(row.cells) or (row.is_comment and row.text))


def _dated(rows: list[Row]) -> list[int]:
    """Where the date stands in each of the first rows that have one, and a number besides."""
    places = []
    for row in [row for row in rows if not row.is_comment][:300]:
        date = next((index for index, cell in enumerate(row.cells[:300]) if is_date(cell)), None)
        others = (cell for index, cell in enumerate(row.cells) if cell and index != date)
        if date is not None and any(parse_number(cell) is not None for cell in others):
            places.append(date)
    return places


def _is_data(row: Row, table: Table) -> bool:
    """A row with a mistyped date is data too, so that it is refused and not passed over."""
    if len(row.cells) <= table.time_column:
        return False
    if (
        table.separator == BLANKS
        and sum(
            len(cell) > 1 and cell.isalpha() and parse_number(cell) is None for cell in row.cells
        )
        > 2
    ):
        return False  # a sentence
    date = row.cells[table.time_column]
    if is_date(date):
        return True
    has_number = any(
        cell and parse_number(cell) is not None for cell in row.cells[table.time_column + 1 :]
    )
    return has_number and len(date) < 30 and sum(map(str.isdigit, date)) >= 3


def _key(row: Row, time_column: int) -> tuple[str, ...]:
    """What a row is the value of, to tell when the dates start again."""
    beside = row.cells[max(time_column - 1, 0) : time_column + 2]
    return row.cells[time_column], *(cell for cell in beside if month_number(cell))


def _divided(rows: list[Row], table: Table) -> list[Table]:
    tables, between = [table], list[Row]()
    keys: set[tuple[str, ...]] = set()
    titles: set[tuple[str, ...]] = set()
    for row in rows:
        if not _is_data(row, table):
            if tuple(row.cells) not in titles:  # long tables repeat their header
                between.append(row)
            continue
        key = _key(row, table.time_column)
        if not table.rows:
            table.above = between
        elif _starts_a_table(row, key in keys, between, table):
            table = Table(table.path, table.separator, table.time_column, between)
            tables.append(table)
            keys = set()
        elif stray := [other for other in between if not other.is_comment]:
            table.refuse(
                stray[0], f"{stray[0].text[:60]!r} is not a date and a value. Correct or remove it."
            )
        if not table.rows:
            titles = {tuple(title.cells) for title in table.above if title.cells}
        table.rows.append(row)
        keys.add(key)
        between = []
    table.below = between
    # A title can look like a row of data, as "1948 2020" does.
    while len(tables) > 1 and len(tables[0].rows) == 1 < len(tables[1].rows):
        title = tables.pop(0)
        tables[0].above = title.above + title.rows + tables[0].above
    first = tables[0]
    if (
        len(first.rows) > 1
        and _is_range(first.rows[0].cells)
        and all(first.rows[1].cells[:3])
        and len(first.rows[1].cells) > 2
    ):
        first.above.append(first.rows.pop(0))
    return tables


def _is_range(cells: list[str]) -> bool:
    words = [cell for cell in cells if cell]
    return len(words) == 2 and all(map(is_year, words))


def _starts_a_table(row: Row, is_repeat: bool, between: list[Row], table: Table) -> bool:
    last, first = table.rows[-1], table.rows[0]
    if not between:
        starts_again = _key(row, table.time_column) == _key(first, table.time_column)
        return starts_again and len(table.rows) > 2 and row.line > last.line + 1
    has_header = any(cell.lower() in TIME_NAMES for other in between for cell in other.cells)
    has_text = not all(other.is_comment for other in between)
    is_other_shape = len(row.cells) != len(last.cells) and has_text
    return is_repeat or has_header or is_other_shape or (len(table.rows) == 1 and has_text)


def complete(table: Table) -> None:
    """Find the header, and give every row the same number of cells."""
    for row in table.rows:
        if any(re.search(r"\n\s*\d", cell) for cell in row.cells):
            table.refuse(
                row, "a quotation mark on an earlier line is not closed. Close or remove it."
            )
    widths = [len(row.cells) for row in table.rows]
    filled = max(max(i for i, cell in enumerate(row.cells) if cell) + 1 for row in table.rows)
    if table.separator == BLANKS:
        _fill_blanks(table, filled)
    table.header = _header(table, filled, max(widths))
    if (
        table.separator == ","
        and not table.header
        and min(widths) < filled
        and widths[-1] == filled
    ):
        short = table.rows[widths.index(min(widths))]
        table.refuse(
            short, "it has fewer cells than other rows. Add a header, and the empty cells."
        )
    width = len(table.header) or filled
    for row in table.rows:
        row.cells[:] = (row.cells + [""] * width)[:width]


def _fill_blanks(table: Table, width: int) -> None:
    """Between blanks, an empty cell shows only by where the others stand."""

    def ends(row: Row) -> tuple[int, ...]:
        return tuple(word.end() for word in _WORD.finditer(row.text))

    layouts = {ends(row) for row in table.rows if len(row.cells) == width}
    is_aligned = len(layouts) == 1 and any("  " in row.text.strip() for row in table.rows)
    for row in table.rows:
        if len(row.cells) in (width, table.time_column + 1):
            continue
        placed = dict(zip(ends(row), row.cells, strict=True))
        if is_aligned and set(placed) <= set(layout := next(iter(layouts))):
            row.cells[:] = [placed.get(end, "") for end in layout]
        elif not _is_unfinished(row, table, width):
            table.refuse(
                row,
                f"it has {len(row.cells)} cells where others have {width}, so it is not clear "
                "which is missing. Write NaN in the gap.",
            )


def _is_unfinished(row: Row, table: Table, width: int) -> bool:
    """In a table of months, the last year may stop early and a row of coverage has no mean."""
    return width >= 13 and (len(row.cells) == 13 or row.cells[0] == table.rows[-1].cells[0])


def _header(table: Table, filled: int, widest: int) -> list[str]:
    """Names that fit the columns one for one. Any others could name the wrong column."""
    names_time, others = [], []
    for row in table.above:
        names = _names(row, table, filled, widest)
        fits = filled <= len(names) <= widest
        is_delimited = table.separator != BLANKS and not row.is_comment
        if any(name.lower() in TIME_NAMES for name in (names if fits else names[:1])):
            names_time.append((names, is_delimited))
        elif len(names) == filled - 1 >= 12 and month_number(names[0]) == 1:
            names_time.append((["year", *names], is_delimited))
        elif sum(map(bool, names)) > 1 and not (row.is_comment or _is_range(names)):
            # A title, too, can have as many words as there are columns.
            is_title = re.search(r":|\d{4}", row.text) and not (is_delimited and fits)
            others += [] if is_title else [(names, is_delimited)]
    header, is_delimited = (names_time or others or [([], False)])[-1]
    n_named = max((index + 1 for index, name in enumerate(header) if name), default=0)
    if is_delimited and n_named < filled:
        table.refuse(
            next(row for row in table.rows if any(row.cells[n_named:])),
            f"it has more cells than the header's {n_named}. With decimal commas, separate the "
            "columns with semicolons.",
        )
    return header[:n_named] if filled <= n_named <= widest else []


def _names(row: Row, table: Table, filled: int, widest: int) -> list[str]:
    """A header need not be separated as its rows are."""
    if not row.is_comment and table.separator != BLANKS:
        return row.cells
    text = row.text.strip()[:20_000]
    with_units = re.findall(r'"[^"]*"|[^\s(\[]+(?:\s*[(\[][^()\[\]]*[)\]])?', text)
    splits = [re.split(pattern, text) for pattern in (r"[,;|\t]", r"\s{2,}")] + [with_units]
    fitting = [cells for cells in splits if filled <= len(cells) <= widest]
    return [cell.strip(' ",') for cell in (fitting or [with_units])[0]]
