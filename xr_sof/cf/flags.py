"""Flags that stand in for data, found from the spread of the data themselves.

A `kind` is what `units.quantity` gives. It says where the data may rightly pile up: rain at 0, and
sea ice at 0 and 100.
"""

from __future__ import annotations

import math
import re

import numpy as np

from xr_sof.arrays import Array

ABSURD = 1e19
MOST_MARKS = 3  # different ones on one side of the data
TAIL = 20  # values from which the tail's weight is judged
FEWEST_VALUES = 12


def find_marks(values: Array, kind: str, per_step: Array | None = None) -> list[float]:
    """The flags among finite `values`.

    For a sample of many fields, `per_step` holds each field's least and greatest value. A flag
    comes back at other times, whereas a real extreme may fill several cells of one field.
    """
    distinct, counts = np.unique(values, return_counts=True)
    if not len(distinct):
        return []
    if absurd := absurd_values(distinct):
        return absurd
    times = values if per_step is None else per_step
    centre = float(distinct[len(distinct) // 2])
    marks = _apart(distinct[::-1], centre, times, kind) + _apart(distinct, centre, times, kind)
    if len(distinct) == 1 and spelt_as_a_flag(centre):
        marks.append(centre)
    return marks or [
        mark for mark in _piled_up(distinct, counts) if not _is_cap(mark, distinct, kind)
    ]


def absurd_values(distinct: Array) -> list[float]:
    """Huge values that dwarf all the others, as 1e20 does; joules of 1e23 are data."""
    sizes = np.abs(distinct.astype(float))
    is_huge = sizes > ABSURD
    # Data that are truly huge take many values, and flags take few.
    if is_huge.sum() > MOST_MARKS:
        is_huge &= sizes > 1e6 * np.median(sizes)
    return distinct[is_huge].tolist()


def _is_cap(value: float, distinct: Array, kind: str) -> bool:
    """Whether data rise to this value and stop, as sea ice does at 99.9%."""
    if kind not in ("fraction", "other") or not 90 <= value <= 100 or value != distinct[-1]:
        return False
    return bool(value - distinct[-2] < 0.1 * (distinct[-2] - distinct[0]))


def _apart(inwards: Array, centre: float, times: Array, kind: str) -> list[float]:
    """Those of the outermost values that a gap parts from all the rest."""
    for count in range(min(MOST_MARKS, len(inwards) - 1), 0, -1):
        value, rest = float(inwards[count - 1]), inwards[count:].astype(float)
        gap, spread = abs(value - rest[0]), abs(rest[0] - rest[-1])
        if gap > spread / 2 and _is_a_flag(value, rest, centre, times, kind):
            return inwards[:count].tolist()
    return []


def _is_a_flag(value: float, rest: Array, centre: float, times: Array, kind: str) -> bool:
    if spelt_as_a_flag(value):
        return True
    if len(rest) < FEWEST_VALUES:
        return False
    low, high = sorted((rest[0], rest[-1]))
    if is_natural(value, kind, low, high, np.mean(times == value)):
        return False
    n_tail = min(TAIL, len(rest) // 4)
    distances = np.abs(rest[: n_tail + 1] - centre)
    leap = math.log(abs(value - centre) / distances[0])
    # Hill's estimate: the leap that is usual between the two outermost values of such a tail.
    usual = np.log(distances[:-1] / distances[-1]).mean()
    usual_count = max(np.median([np.sum(times == other) for other in rest[:n_tail]]), 1)
    repeats = np.sum(times == value) / usual_count
    if repeats >= 2:
        return bool(repeats >= 4 or leap > 4 * usual)
    is_rain_like = 0 <= low < high / 4 and value > high
    surely = math.log(1000 if is_rain_like else 100)
    return bool(leap > max(math.log(3), min(15 * usual, surely)))


def _piled_up(distinct: Array, counts: Array) -> list[float]:
    """A flag such as -9.99 can lie among the data, but is far more frequent than its neighbours."""
    frequent = np.flatnonzero(counts >= 10)
    marks = []
    for index in frequent[np.abs(distinct[frequent]) > 9]:
        if len(distinct) > 2 * TAIL and spelt_as_a_flag(float(distinct[index])):
            around = counts[max(index - 5, 0) : index + 6]
            if counts[index] >= 10 * np.sort(around)[-2]:
                marks.append(float(distinct[index]))
    return marks


def spelt_as_a_flag(value: float) -> bool:
    """Nothing but nines, the end of the range of a 16-bit integer, or CMIP's 1e20."""
    return bool(re.fullmatch(r"99+(\.9+)?|9\.99+|3276[78]|1e\+20", f"{abs(value):.7g}"))


def is_natural(value: float, kind: str, low: float, high: float, share: float = 0) -> bool:
    """Whether data that otherwise span low to high may be `value`, in this `share` of steps."""
    if kind in ("temperature", "pressure"):
        return False
    if kind == "fraction":
        is_full = value >= high and (0.9 <= value <= 1 or (90 <= value <= 100 and high > 1))
        return value in (0, 1, 100) or is_full
    if kind != "other":
        return value == 0
    return value == 0 and low >= 0 and (low < 0.6 * high or share > 0.05)


def longest_fill(rows: Array, per_year: int, kind: str) -> slice | None:
    """A stretch of identical `rows` (step, ...) that the other steps make beyond belief.

    The first column is the value that is judged.
    """
    starts = np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(1)))
    lengths = np.diff(starts, append=len(rows))
    longest = int(lengths.argmax())
    start, length = int(starts[longest]), int(lengths[longest])
    if length < max(5, per_year):
        return None
    value, rest = rows[start, 0], np.delete(rows[:, 0], slice(start, start + length))
    if not _is_noisy(rest, per_year):
        return None  # a response without noise may well rest for decades
    if is_natural(value, kind, rest.min(), rest.max()):
        return None
    if value in (rest.min(), rest.max()) and np.sum(rows[starts, 0] == value) > 2:
        return None  # a bound that the data return to, such as the freezing point
    chance_of_a_tie = np.mean(lengths > 1)
    if len(rows) * chance_of_a_tie ** (length - 1) > 1e-6:
        return None
    return slice(start, start + length)


def _is_noisy(values: Array, per_year: int) -> bool:
    """Internal variability turns from rising to falling in about every other year."""
    changes = values[per_year:] - values[:-per_year]
    turns = changes[per_year:] * changes[:-per_year] < 0
    return len(turns) >= 2 and bool(turns.mean() > 0.3)
