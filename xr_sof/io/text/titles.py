"""What the titles and comments of a text file say: units, season, baseline and a gap's mark."""

from __future__ import annotations

import re
from typing import NamedTuple

from xr_sof.cf.units import conversion, is_unit
from xr_sof.errors import DataError
from xr_sof.io.text.cells import month_number, season_of

_UNITS = {
    "degC": r"celsius|centigrade|[°o]C\b|\bdeg(rees?)?[ ._]*C\b",
    "degF": r"fahrenheit|°F\b|\bdeg(rees?)?[ ._]*F\b",
    "K": r"\bkelvins?\b|[(\[]K[)\]]|\bin K\b",
    "mm/day": r"\bmm ?(/|per) ?day",
    "mm/month": r"\bmm ?(/|per) ?month",
    "mm/yr": r"\bmm ?(/|per) ?(yr|year)",
}
# Titles hold many abbreviations in brackets. Only units of such things are taken from them.
_KINDS = ("K", "m", "m2", "m3", "Pa", "J", "W m-2", "mm/day", "m s-1")
_FACTORS = {"tenth": 0.1, "hundredth": 0.01, "thousandth": 1e-3, "thousand": 1e3, "million": 1e6}
_FACTOR = (
    r"(?:10 ?(?:\^|\*\*) ?[+-]?\d\d?|1(?:\.0)?e[+-]?\d\d?|0\.0*1|1/10+|1,?000(?:,?000)*"
    rf"|(?:{'|'.join(_FACTORS)})s?)"
)
_NOT_THE_VALUES = (
    "resolution|precis|accura|round|nearest|uncertain|error|within|grid|spacing|elevation|altitude"
)
_STEP_AFTER = r"\s*(?:\w+ )?(?:x |by |grid|res|lat|step|bin|incre|interval|cell|box)"
_QUANTITY = "mean|average|total|anomal|temp|precip|rain|snow|sea|ice|extent|value|level|m(?:ax|in)"
_BASELINE = re.compile(
    r"(?:base ?(?:line|period)|reference period|relative to|w\.?r\.?t|respect to|anomal\w+ from)"
    r"\D{0,30}(\d{4})\D{1,12}(\d{4}|\d\d)\b",
    re.IGNORECASE,
)
_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]{0,6}"
_NO_SEASONS = ("ANN", "ANNUAL", "JASON")  # the last is a satellite
_SEASON_WORDS = re.compile(r"\b(winter|summer|spring|autumn|fall|monsoon)\b", re.IGNORECASE)


class Scaled(NamedTuple):
    units: str
    scale: float = 1.0  # that turns the file's numbers into those units
    doubt: str = ""


def stated_units(name: str, titles: str) -> Scaled:
    """From brackets after the column's name, else from the titles if they name only one."""
    found = _units(name, titles)
    return found if found.scale != 1 else _with_scale_in_words(found, f"{name}\n{titles}")


def _with_scale_in_words(found: Scaled, text: str) -> Scaled:
    """Titles also give grids and precisions, so only "in 0.1 degC" or "tenths of" is a scale."""
    unit = r"(?:deg(?:ree)?s?|°)(?P<scale>[ ._]*(?:C|F|K|celsius|centigrade|fahrenheit)\b)?"
    phrase = rf"(?<![\w.])({_FACTOR})\s*(?:of )?(?:an? )?(?:{unit}|K\b|C\b|mm\b|millimet\w+)"
    for match in re.finditer(phrase, text, re.IGNORECASE):
        before, after = _line_up_to(text, match.start()), text[match.end() :]
        if re.match(_STEP_AFTER, after, re.IGNORECASE):
            continue
        if re.search(r"\b(in|units of)\s+$", before, re.IGNORECASE):
            if not re.search(rf"(?:{_NOT_THE_VALUES})\w* (is |are |given )*in\s+$", before, re.I):
                return found._replace(scale=_factor(match[1]))
        elif re.search(rf"{_NOT_THE_VALUES}|(±|\+/?-|\b(by|to|is|of|than|few))\s*$", before, re.I):
            continue
        elif match[1].lower().endswith("ths"):
            return found._replace(scale=_factor(match[1]))
        elif match["scale"] or not re.search(r"deg|°", match[0], re.IGNORECASE):
            return found._replace(doubt=f"{match[0]!r} is not taken as the scale of the values")
    return found


def _line_up_to(text: str, place: int) -> str:
    return text[:place].rpartition("\n")[2]


def _units(name: str, titles: str) -> Scaled:
    if bracketed := re.search(r"[(\[]([^(\[]*)[)\]]$", name):
        found = _scaled(bracketed[1])
        is_meant = found.scale != 1 or re.fullmatch(r"[^\s\d]+|\D.*[/^].*", found.units)
        if (_is_unit(found.units) or is_meant) and not stated_seasons(found.units):
            return found
    line = re.search(r"\bunits?\s*[:=]\s*([^\n,;\"|\t]{1,40})", titles, re.IGNORECASE)
    if (named := _named(name)) is not None:
        return named
    if line and _is_unit((found := _scaled(line[1])).units):
        return found if found.scale != 1 else _named(line[1]) or found
    if line:
        # Units that are stated but not understood are kept, so that the runs' never replace them.
        return _named(line[1]) or _named(titles) or Scaled(line[1].strip())
    named, brackets = _named(titles), _in_brackets(titles)
    if len(brackets) == 1:
        found = brackets.pop()
        if named is None or (found.scale != 1 and _named(found.units) == named):
            return found
    return named or Scaled("")


def _in_brackets(titles: str) -> set[Scaled]:
    """But for those of something else, as in "elevation (m): 120"."""
    found = set()
    for match in re.finditer(r"[(\[]([^()\[\]\n]{1,40})[)\]](?!\s*[:=]\s*-?\d)", titles):
        before = _line_up_to(titles, match.start())
        if not re.search(rf"(?:{_NOT_THE_VALUES})\w*\W*$", before, re.IGNORECASE):
            found.add(_scaled(match[1]))
    return {own for own in found if _is_of_a_kind(own.units)}


def _named(text: str) -> Scaled | None:
    found = [u for u, form in _UNITS.items() if re.search(rf"(?<![a-z])({form})", text, re.I)]
    return Scaled(found[0]) if len(found) == 1 else None


def _scaled(text: str) -> Scaled:
    text = re.sub(r"^\s*in\s+", "", text).strip()
    if found := re.fullmatch(rf"[x×*]?\s*({_FACTOR})\s*(?:of )?(?:an? )?(\D.*)", text, re.I):  # noqa: RUF001
        return Scaled(_plain(found[2]), _factor(found[1]))
    if found := re.fullmatch(rf"(.*?)\s*[x×*]\s*({_FACTOR}|10+)", text, re.I):  # noqa: RUF001
        # "degC x 10" says what was done to the values, but "km2 x 10^6" what they count.
        scale = 1 / int(found[2]) if re.fullmatch("10+", found[2]) else _factor(found[2])
        units = _plain(found[1])
        return Scaled(
            units, scale, f"{text!r} is taken to mean that 1 stands for {scale:g} {units}"
        )
    return Scaled(_plain(text))


def _plain(units: str) -> str:
    if units.strip() in ("F", "C"):
        return f"deg{units.strip()}"
    return re.sub(
        r"\b(?:sq\.?|square) ?(k?m)\b|\bsquare (kilo)met(?:re|er)s",
        lambda m: f"{m[1] or 'km'}2",
        units.strip(),
    )


def _factor(text: str) -> float:
    text = re.sub(r"^10 ?(\^|\*\*) ?", "1e", text.lower().replace(",", "").removesuffix("s"))
    if text.startswith("1/"):
        return 1 / float(text[2:])
    return _FACTORS.get(text) or float(text)


def _is_unit(text: str) -> bool:
    return bool(re.match(r"\D", text)) and is_unit(text)


def _is_of_a_kind(text: str) -> bool:
    if not _is_unit(text) or (
        len(text) < 3 and text not in ("K", "m", "mm", "cm", "km", "Pa", "J", "ZJ")
    ):
        return False
    for kind in _KINDS:
        try:
            conversion(text, kind, "")
        except DataError:
            continue
        return True
    return False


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
    span = rf"\b({_MONTH})\.? ?(?:[-/\u2013]|to|through) ?({_MONTH})\b"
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
    forms = (
        rf"\b{_MONTH}\.? ?(?:[-/\u2013]|to|through) ?{_MONTH}\b",
        r"\b(?-i:DJF|MAM|JJA|SON|JFM|AMJ|JAS|OND|NDJ|FMA|MJJ|ASO)",
        rf"(?<!cape )(?<!of )\b(?:{_MONTH}|djf\w*|mam|jja\w*|son)[ _]+(?:\w+ )?(?:{_QUANTITY})",
        rf"\b(?:{_QUANTITY}|month|season)\w*(?:[ ,:=(_]+| in | for ){_MONTH}\b",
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
