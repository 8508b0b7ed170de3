"""What the titles and comments of a text file say: units, baseline and the mark of a gap."""

from __future__ import annotations

import re

from xr_sof.cf.units import is_unit

_UNITS = {
    "degC": r"celsius|centigrade|[°o]C\b|\bdeg(rees?)?[ ._]*C\b",
    "degF": r"fahrenheit|°F\b|\bdeg(rees?)?[ ._]*F\b",
    "K": r"\bkelvins?\b|[(\[]K[)\]]|\bin K\b",
    "mm/day": r"\bmm ?(/|per) ?day",
    "mm/month": r"\bmm ?(/|per) ?month",
    "mm/yr": r"\bmm ?(/|per) ?(yr|year)",
}
_BASELINE = re.compile(
    r"(?:base ?(?:line|period)|reference period|relative to|w\.?r\.?t|respect to|anomal\w+ from)"
    r"\D{0,30}(\d{4})\D{1,12}(\d{4}|\d\d)\b",
    re.IGNORECASE,
)


def stated_units(name: str, titles: str) -> str:
    """From brackets after the column's name, else from the titles if they name only one."""
    bracketed = re.search(r"[(\[](\D[^(\[]*)[)\]]$", name)
    if bracketed and (is_unit(bracketed[1]) or not re.search(r"[\s\d]", bracketed[1])):
        return bracketed[1]
    line = re.search(r"\bunits?\s*[:=]\s*([^\n,;\"|\t]{1,40})", titles, re.IGNORECASE)
    for text in (name, line[1] if line else "", titles):
        found = [
            units
            for units, pattern in _UNITS.items()
            if re.search(rf"(?<![a-z])({pattern})", text, re.IGNORECASE)
        ]
        if len(found) == 1:
            return found[0]
        if line and text == line[1] and is_unit(text):
            return text.strip()
    return ""


def stated_scale(titles: str) -> float:
    """Some tables print hundredths of a degree."""
    found = re.search(r"\b(?:in|units?\s*[:=])\s*(0\.0*1)\s*(deg|°|K\b|mm)", titles, re.IGNORECASE)
    if found:
        return float(found[1])
    words = re.search(r"\b(tenths|hundredths) of (a )?(deg|mm|milli)", titles, re.IGNORECASE)
    return {"tenths": 0.1, "hundredths": 0.01}[words[1].lower()] if words else 1.0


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
