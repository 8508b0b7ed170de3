"""What the titles and comments of a text file say: season, baseline and a gap's mark."""

from __future__ import annotations

import re

from xr_sof.io.text.cells import month_number, season_of

_QUANTITY = "mean|average|total|anomal|temp|precip|rain|snow|sea|ice|extent|level|m(?:ax|in)"
_SCOPE = "global|surface|air|land|and|ocean|arctic|antarctic|northern|southern|hemisphere"
_BASELINE = re.compile(
    r"(?:base ?(?:line|period)|reference period|relative to|w\.?r\.?t|respect to|anomal\w+ from)"
    r"\D{0,30}(\d{4})\D{1,12}(\d{4}|\d\d)\b",
    re.IGNORECASE,
)
_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]{0,6}"
_UNTIL = r"\.? ?(?:[-/\u2013]|to|through) ?"
_NO_SEASONS = ("ANN", "ANNUAL", "JASON")  # the last is a satellite
_SEASON_WORDS = re.compile(r"\b(winter|summer|spring|autumn|fall|monsoon)\b", re.IGNORECASE)


def stated_seasons(text: str) -> set[tuple[int, ...]]:
    """Each season or month that is named; an empty one for a word such as "winter"."""
    seasons: set[tuple[int, ...]] = set()
    # Months beside a day or a year are dates: of the record, the baseline or the file.
    text = re.sub(
        rf"\b{_MONTH}\.?,? {{0,2}}\d{{1,4}}\b(?! ?(?:-|to) ?\d{{4}})"
        rf"|\b\d\d?(?:st|nd|rd|th)?[ -]{_MONTH}",
        "",
        text,
        flags=re.I,
    )
    text = text.replace("_", " ")
    span = rf"\b({_MONTH}){_UNTIL}({_MONTH})\b"
    for ends in re.findall(span, text, re.IGNORECASE):
        first, last = map(month_number, ends)
        if first and last:
            seasons.add(
                tuple((first + step - 1) % 12 + 1 for step in range((last - first) % 12 + 1))
            )
    text = re.sub(span, "", text, flags=re.IGNORECASE)
    for word in re.findall(r"\b[A-Za-z]{3,12}\b(?! (?:be|not|have|contain)\b)", text):
        is_month = month_number(word) and (
            len(word) > 3 or word.isupper() or word in ("May", "Sep")
        )
        is_initials = not month_number(word) and word.upper() not in _NO_SEASONS
        if (is_month or is_initials) and (season := season_of(word.upper())):
            seasons.add(season)
    return seasons or ({()} if _SEASON_WORDS.search(text) else set())


def is_of_the_values(titles: str) -> bool:
    """Whether the titles' season is the data's: a month may also be a name, or a time of update."""
    season = rf"(?:{_MONTH}{_UNTIL}{_MONTH}|{_MONTH}|djf\w*|mam|jja\w*|son)"
    forms = (
        r"\b(?-i:DJF|MAM|JJA|JFM|AMJ|JAS|OND|NDJ|FMA|MJJ|ASO)[A-Z]*",
        rf"(?<!cape )(?<!of )\b{season}\)?[ _]+(?:(?:{_SCOPE}) )*(?:{_QUANTITY})",
        rf"\b(?:{_QUANTITY}|month|season)\w*(?:[ ,:=(_]+| (?:in|for|of|over) ){season}\b",
    )
    found = (m[0] for form in forms for m in re.finditer(form, titles, re.IGNORECASE))
    return any(map(stated_seasons, found))


def stated_baseline(titles: str) -> tuple[int, int] | None:
    spans = set()
    for first, last in _BASELINE.findall(titles):
        spans.add((int(first), int(last if len(last) == 4 else first[:2] + last)))
    return spans.pop() if len(spans) == 1 else None


def stated_marks(titles: str) -> list[float]:
    """As in "Missing: -999", or a line that holds nothing but the mark."""
    number = r"(-?\d{1,9}(?:\.\d{1,9})?)"
    found = re.findall(
        rf"(?:missing|fill)[ _a-z]{{0,25}}?(?:[:=]|is|as|are)\s*{number}", titles, re.I
    )
    found += re.findall(r"^\s*(-\d[\d.]{0,9}\d)\s*$", titles, re.MULTILINE)
    return [float(text) for text in found if text.count(".") < 2 and abs(float(text)) > 9]
