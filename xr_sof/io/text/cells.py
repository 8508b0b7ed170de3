"""Dates and numbers as people and spreadsheets spell them."""

from __future__ import annotations

import re

_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number
    for number, name in enumerate(_NAMES.split(), 1)
    for spelling in (name, name[:3], name[:4])
}
MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "missing", "."}
_CLOCK = r"[T ]+\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([AP]M)?\s*(Z|UTC|[+-]\d\d:?\d\d)?$"
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)


def month_number(text: str) -> int | None:
    digits = re.fullmatch(r"(\d\d?)(\.0+)?", text)
    number = int(digits[1]) if digits else _MONTHS.get(text.lower().rstrip("."), 0)
    return number if 1 <= number <= 12 else None


def parse_date(text: str, day_first: bool = True) -> int | None:
    """year * 12 + month - 1, or None. A bare year gives its January."""
    if re.fullmatch(r"\d{4}([.,]\d+)?", text):
        # Decimal years are often rounded down a little: 1850.083 is February.
        return int(float(text.replace(",", ".")) * 12 + 0.05)
    if len(text) > 60 or re.fullmatch(r"\d{4} \d+", text):  # a year and part of a number
        return None
    text = re.sub(_CLOCK, "", text, flags=re.IGNORECASE)
    if compact := re.fullmatch(r"(\d{4})M?(\d\d)(\d\d)?", text):
        parts = [part for part in compact.groups() if part]
    else:
        parts = re.split(r"[-/.,\s]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    years = [part for part in parts if re.fullmatch(r"\d{4}", part)]
    rest = [part for part in parts if part not in years]
    if len(years) != 1 or len(rest) not in (1, 2):
        return None
    if day_first and parts[0] != years[0]:
        rest.reverse()
    rest.sort(key=str.isdecimal)  # a month's name settles the order
    month = month_number(rest[0])
    if month is None or not all(day.isdecimal() and 1 <= int(day) <= 31 for day in rest[1:]):
        return None
    return int(years[0]) * 12 + month - 1


def is_date(text: str) -> bool:
    return parse_date(text) is not None or parse_date(text, day_first=False) is not None


def parse_number(text: str) -> float | None:
    """The value, NaN for a mark of a missing one, or None."""
    text = text.replace("\u2212", "-")
    if text.lower() in MISSING or not text.strip("*-"):
        return float("nan")
    return float(text.replace(",", ".")) if len(text) < 60 and _NUMBER.fullmatch(text) else None


def is_year(text: str) -> bool:
    return bool(re.fullmatch(r"\d{4}([.,]0+)?", text))


def season_of(name: str) -> tuple[int, ...] | None:
    """The months that a column's name stands for: Sep, JJA, J-D or Annual."""
    initials = "JFMAMJJASOND" * 2
    spans = {"J-D": (0, 12), "D-N": (11, 12), "ANNUAL": (0, 12), "ANN": (0, 12)}
    if month := _MONTHS.get(name.lower().rstrip(".")):
        return (month,)
    if 3 <= len(name) <= 12 and name in initials:
        spans[name] = initials.index(name), len(name)
    if name.upper() not in spans:
        return None
    first, length = spans[name.upper()]
    return tuple((first + step) % 12 + 1 for step in range(length))
