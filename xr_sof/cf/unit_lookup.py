"""The unit that one word stands for, with its prefix. pint is asked only about the rarer ones."""

from __future__ import annotations

import math
import re
import threading
from functools import cache
from typing import Any

from xr_sof.cf.unit_algebra import Unit
from xr_sof.cf.unit_names import NAMES, PINT_NAMES, PREFIXES, SYMBOLS

DAYS_PER_YEAR = 365.242198781  # CF's year is the tropical one; pint's is the Julian

# A registry is slow to build, so the usual units skip it. Our year also overrules pint's.
_WITHOUT_PINT = {
    "meter": Unit(1, {"meter": 1}),
    "gram": Unit(1e-3, {"kilogram": 1}),
    "kilogram": Unit(1, {"kilogram": 1}),
    "second": Unit(1, {"second": 1}),
    "hour": Unit(3600, {"second": 1}),
    "day": Unit(86400, {"second": 1}),
    "month": Unit(86400 * DAYS_PER_YEAR / 12, {"second": 1}),
    "year": Unit(86400 * DAYS_PER_YEAR, {"second": 1}),
    "eon": Unit(86400 * DAYS_PER_YEAR * 1e9, {"second": 1}),
    "kelvin": Unit(1, {"kelvin": 1}),
    "celsius": Unit(1, {"kelvin": 1}, zero=273.15),
    "fahrenheit": Unit(5 / 9, {"kelvin": 1}, zero=459.67 * 5 / 9),
    "pascal": Unit(1, {"kilogram": 1, "meter": -1, "second": -2}),
    "joule": Unit(1, {"kilogram": 1, "meter": 2, "second": -2}),
    "watt": Unit(1, {"kilogram": 1, "meter": 2, "second": -3}),
    "percent": Unit(0.01),
    "degree": Unit(math.pi / 180, angle=1, has_bare_degree=True),
    "reflectivity": Unit(1, {"bel of reflectivity": 1}),  # a logarithm, so like no other unit
}
_COUNTS = ("radian", "count", "bit")
_PINT_LOCK = threading.Lock()  # a registry fills its caches as it is used


def named_unit(word: str) -> Unit | None:
    """Names may be in any case and plural. Symbols are exact. Either may have a prefix."""
    factor = 1.0
    meaning = _meaning(word)
    if meaning is None:
        factor, rest = _split_prefix(word)
        meaning = _meaning(rest)
    if meaning is None:
        return None
    return (_WITHOUT_PINT.get(meaning) or _from_pint(meaning)).scaled(factor)


def _meaning(word: str) -> str | None:
    return _meanings_of_names().get(word.lower()) or _meanings_of_symbols().get(word)


def _split_prefix(word: str) -> tuple[float, str]:
    for name, _, factor in PREFIXES:
        if word.lower().startswith(name):
            return factor, word[len(name) :]
    for _, symbols, factor in PREFIXES:
        for symbol in symbols.split():
            if word.startswith(symbol):
                return factor, word.removeprefix(symbol)
    return 1.0, word


@cache
def _meanings_of_symbols() -> dict[str, str]:
    return {symbol: meaning for meaning, symbols in SYMBOLS.items() for symbol in symbols.split()}


@cache
def _meanings_of_names() -> dict[str, str]:
    meanings = {name: name for name in PINT_NAMES.split()}
    meanings |= {name: meaning for meaning, names in NAMES.items() for name in names.split()}
    return {
        form.lower(): meaning for name, meaning in meanings.items() for form in _with_plurals(name)
    }


def _with_plurals(name: str) -> list[str]:
    """Any one word may be plural, as in nautical_miles, degrees_north and degreesN."""
    forms = [name]
    for word in re.finditer(r"[A-Z]?[^\W_A-Z]+|[A-Z]$", name):
        forms.append(name[: word.start()] + _plural(word[0]) + name[word.end() :])
    return forms


def _plural(word: str) -> str:
    if word == "foot":
        return "feet"
    if re.search(r"[^aeiou]y$", word):
        return word[:-1] + "ies"
    return word + ("es" if word.endswith(("s", "x", "z", "ch", "sh")) else "s")


@cache
def _from_pint(expression: str) -> Unit:
    with _PINT_LOCK:
        in_base_units = _registry().Quantity(expression).to_base_units()
        powers = {base: int(power) for base, power in in_base_units.unit_items()}
    return Unit(
        float(in_base_units.magnitude),
        {base: power for base, power in powers.items() if base not in _COUNTS},
        angle=powers.get("radian", 0),
    )


@cache
def _registry() -> Any:
    """Our own, since the application's registry belongs to the user."""
    import pint

    return pint.UnitRegistry(system="mks")
