"""What people write for units, put into CF's grammar."""

from __future__ import annotations

import re

from xr_sof.cf.unit_grammar import NUMBER

_SUPERSCRIPTS = str.maketrans("⁺⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+-0123456789")
_SCALE_WORDS = {
    "tenth": "0.1",
    "hundredth": "0.01",
    "thousandth": "0.001",
    "hundred": "100",
    "thousand": "1e3",
    "million": "1e6",
    "billion": "1e9",
}
_TIMES = r"[x\N{MULTIPLICATION SIGN}]"
_DEGREE = r"(?:deg(?:ree)?s?|[°º˚])"
_TEMPERATURES = {"degC": "c|celsius|centigrade", "K": "k|kelvins?", "degF": "f|fahrenheit"}

# Where CF would refuse it, or read barns or ares.
_IDIOMS = {
    r"^kg ?/ ?m\^?2 ?s$": "kg m-2 s-1",
    r"^(mb|mbar|millibars?)$": "hPa",
    r"^hpa$": "hPa",
    r"^pa$": "Pa",
    r"^(?:square|sq\.?) ([a-z]+)$": r"\1^2",
    r"#": "1",
    r" of water( equivalent)?": "",
    r"\b(mon|mo|mth)\b": "month",
    r"(?<=/)(a|y)$|\b(a|y)(?=\^?-1)": "year",
    r"\b(mm|kg|s|m|d|h)(?=(m-2|s-1|day-1|d-1|hr?-1))|(?<=-2)(?=[a-z])": r"\g<0> ",
}


def in_cf_grammar(units: str) -> str:
    text = units.strip().replace("\N{MINUS SIGN}", "-")
    text = re.sub(r"^\[([^\[\]]*)\]$|^\(([^()]*)\)$", r"\1\2", text).strip()
    text = re.sub(r"[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]++(?![0-9])", _as_power, text)
    scale, text = _split_scale(text)
    text = _with_temperatures_named(text)
    for pattern, meaning in _IDIOMS.items():
        text = re.sub(pattern, meaning, text, flags=re.IGNORECASE)
    return scale + text


def _as_power(superscript: re.Match[str]) -> str:
    return "^" + superscript[0].translate(_SUPERSCRIPTS)


def _split_scale(text: str) -> tuple[str, str]:
    """A leading "0.1 ", "x10^6 " or "tenths of a " as a number, and the unit after it."""
    words = re.match(rf"({'|'.join(_SCALE_WORDS)})s? +(of +)?(an? +)?", text, re.IGNORECASE)
    if words:
        return f"{_SCALE_WORDS[words[1].lower()]} ", text[words.end() :]
    text = re.sub(rf"^(1 *)?{_TIMES} *(?=10(\^|\*\*))", "", text)
    number = re.match(rf"(?>{NUMBER})((\^|\*\*)?[+-]?[0-9]+)?\s*", text)
    return (number[0], text[number.end() :]) if number else ("", text)


def _with_temperatures_named(text: str) -> str:
    """A degree beside the name of a temperature scale is no angle, and C alone is no coulomb."""
    for unit, names in _TEMPERATURES.items():
        name = rf"(?:{names}|\((?:{names})\))"
        alone = rf"^[ _.]*(?:{names})$|^(?-i:o{unit[-1]}|{unit[-1]}°)$"
        degree_first = rf"(?<![^\W0-9]){_DEGREE}[ _.-]*(?:of )?{name}(?![^\W0-9])"
        # In "K degree-1" the degree is one of latitude.
        degree_last = rf"(?<![^\W0-9]){name}[ _-]+(?:{_DEGREE}|\({_DEGREE}\))(?![\w^]|-[0-9]|\*\*)"
        text = re.sub(f"{alone}|{degree_first}|{degree_last}", unit, text, flags=re.IGNORECASE)
    return text
