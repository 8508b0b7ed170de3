"""CF's grammar of units: `kg m-2 s-1`, `m.s^-1`, `mm per day`, `1e6 km2`, `K @ 273.15`.

pint's own parser reads Python's arithmetic, where `m-2` is a subtraction.
"""

from __future__ import annotations

import math
import re
from dataclasses import replace

from xr_sof.cf.unit_algebra import Unit
from xr_sof.cf.unit_lookup import named_unit

NUMBER = r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_LETTER = r"(?:[^\W0-9]|[°℃℉\N{PRIME}″])"
_NAME = rf"(?>[%'\"]|{_LETTER}(?:[0-9]*{_LETTER})*)(?![%'\"])"
_EXPONENT = r"(?:\^|\*\*)?([+-]?[0-9]+)"
_DIVIDE = r"\s*/\s*|\s+(?i:per)\s+"
_MULTIPLY = r"[-.*·]|\s+"
_SHIFT = r"\s*@\s*|\s+(?i:after|from|ref)\s+"
# "m^0.5" and "10 -3" are not meant as the products 1 * 5 and 10 * -3.
_SEEMING_EXPONENT = r"(?<=[0-9.)])\.[0-9]|[-.*·\s]*-\.?[0-9]"


def parse(text: str) -> Unit | None:
    reader = _Reader(text)
    try:
        unit = reader.shifted_product()
    except (ValueError, ArithmeticError, RecursionError):
        return None
    is_finite = math.isfinite(unit.scale) and math.isfinite(unit.zero)
    return unit if is_finite and unit.scale and reader.is_done() else None


class _Reader:
    """Each method takes its part from the text at `place`, or raises a ValueError."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.place = 0

    def is_done(self) -> bool:
        return self.place == len(self.text)

    def shifted_product(self) -> Unit:
        unit = self._product()
        if not self._take(_SHIFT):
            return unit
        shift = self._take(NUMBER)
        if not shift or unit.powers == {"second": 1}:
            raise ValueError("a date is no unit")
        return replace(unit, zero=unit.zero + float(shift[0]) * unit.scale)

    def _product(self) -> Unit:
        product = self._power()
        while not self.is_done() and not self._take(rf"(?=\)|{_SHIFT})"):
            if self._take(_SEEMING_EXPONENT):
                raise ValueError("an exponent is a whole number, written next to its unit")
            if self._take(_DIVIDE):
                product *= self._power() ** -1
            else:
                self._take(_MULTIPLY)
                product *= self._power()
        return product

    def _power(self) -> Unit:
        unit = self._single()
        exponent = self._take(_EXPONENT)
        return unit ** int(exponent[1]) if exponent else unit

    def _single(self) -> Unit:
        if self._take(r"\("):
            inner = self.shifted_product()
            if self._take(r"\)"):
                return inner
        elif number := self._take(NUMBER):
            return Unit(float(number[0]), is_numeral=True)
        elif (name := self._take(_NAME)) and (unit := named_unit(name[0])):
            return unit
        raise ValueError("no unit")

    def _take(self, pattern: str) -> re.Match[str] | None:
        found = re.compile(pattern).match(self.text, self.place)
        if found:
            self.place = found.end()
        return found
