"""The units, and their scale, that a text file's header and titles state."""

from __future__ import annotations

import html
import re
from typing import NamedTuple

from xr_sof.cf.units import conversion, is_unit
from xr_sof.errors import DataError
from xr_sof.io.text.titles import stated_seasons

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
    r"(?:10 ?(?:\^|\*\*) ?[+-]?\d\d?|1(?:\.0)?e[+-]?\d\d?|0?\.0*1|1/10+|1,?000(?:,?000)*"
    rf"|(?:{'|'.join(_FACTORS)})s?)"
)
_PRECISION = "resolution|precis|accura|round|nearest|within|spacing"
_NOT_THE_VALUES = f"{_PRECISION}|uncertain|error|grid|elevation|altitude"
_OTHER_BEFORE = re.compile(r"\b(from|few|several|nearest|within|by|to|about)\s+$", re.IGNORECASE)
_OTHER_AFTER = re.compile(r" (\w+ )?(x|grid|resolution|steps?|bins?|cells?|boxes)\b", re.IGNORECASE)


class Scaled(NamedTuple):
    units: str
    scale: float = 1.0  # that turns the file's numbers into those units
    doubt: str = ""


def stated_units(name: str, titles: str) -> Scaled:
    """From brackets after the column's name, else from the titles if they name only one."""
    titles = html.unescape(titles)
    found = _units(name, titles)
    return found if found.scale != 1 else _with_scale_in_words(found, f"{name}\n{titles}")


def _with_scale_in_words(found: Scaled, text: str) -> Scaled:
    """Titles also give grids and precisions, so only "in 0.1 degC" or "tenths of" is a scale."""
    named = r"[ ._]*(?:C|F|K|celsius|centigrade|fahrenheit)\b"
    unit = rf"(?:deg(?:ree)?s?|grad(?:en)?|°)(?P<named>{named})?"
    phrase = rf"(?<![\w.])({_FACTOR})\s*(?:of )?(?:an? )?(?:{unit}|K\b|C\b|mm\b|millimet\w+)"
    for match in re.finditer(phrase, text, re.IGNORECASE):
        before, after = _line_up_to(text, match.start()), text[match.end() :]
        is_a_grid = re.search(r"deg|°", match[0], re.IGNORECASE) and not match["named"]
        is_worded = match[1].lower().endswith("ths")
        if is_worded or re.search(r"\b(in|units?( of| is| are)?)\s+$", before, re.IGNORECASE):
            if not (_OTHER_BEFORE.search(before) or _OTHER_AFTER.match(after)):
                # Plain units came first, so this may be what the values were made from.
                doubt = f"{match[0]!r} is taken as the scale of the values"
                is_second = _named(text[: match.start()]) is not None
                return found._replace(scale=_factor(match[1]), doubt=doubt if is_second else "")
        elif re.search(rf"\b(?:{_PRECISION})|(±|\+/?-|\b(by|to|of|than))\s*$", before, re.I):
            continue
        if is_worded or not is_a_grid:
            found = found._replace(doubt=f"{match[0]!r} is not taken as the scale of the values")
    if times := re.search(r"(?:\bC|degC|celsius) ?[x*] ?10+\b", text, re.IGNORECASE):
        return found._replace(doubt=f"{times[0]!r} is not taken as the scale of the values")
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
    for match in re.finditer(r"[(\[]([^()\[\]\n]{1,40})[)\]](?!\s*[:=]\s*-?\d{1,3}\b)", titles):
        before = _line_up_to(titles, match.start())
        if not re.search(rf"\b(?:{_NOT_THE_VALUES})\w*\W*$", before, re.IGNORECASE):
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
