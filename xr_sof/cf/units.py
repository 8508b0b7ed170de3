"""Converting between units. A kilogram of water on a square metre is a millimetre."""

from __future__ import annotations

import re
from functools import lru_cache

from xr_sof.cf.unit_algebra import Unit
from xr_sof.cf.unit_grammar import parse
from xr_sof.cf.unit_idioms import in_cf_grammar
from xr_sof.cf.unit_lookup import DAYS_PER_YEAR
from xr_sof.errors import DataError

DAYS_PER_MONTH = DAYS_PER_YEAR / 12
WATER_DENSITY = Unit(1000, {"kilogram": 1, "meter": -3})


@lru_cache(maxsize=256)
def _parsed(units: str) -> Unit | None:
    text = in_cf_grammar(units)
    return parse(text) or parse(text.lower().replace("_", " "))


def is_unit(text: str) -> bool:
    return _parsed(text) is not None


@lru_cache(maxsize=256)
def _linear_map(units: str, wanted: str) -> tuple[float, float] | None:
    have, want = _parsed(units), _parsed(wanted)
    if have is None or want is None:
        return None
    for form in (have, have * WATER_DENSITY**-1, have * WATER_DENSITY):
        if form.measures_the_same_as(want):
            # Rounded, so that two spellings of one unit give exactly 1.
            scale = float(f"{form.scale / want.scale:.15g}")
            return scale, (form.zero - want.zero) / want.scale
    return None


def conversion(units: str, wanted: str, label: str) -> tuple[float, float]:
    """(scale, offset) that turn `units` into `wanted`. Undeclared units are left as they are."""
    if not units or not wanted or units == wanted:
        return 1.0, 0.0
    found = _linear_map(units, wanted)
    if found is None and units.replace(" ", "") == wanted.replace(" ", ""):
        return 1.0, 0.0
    if found is None:
        hint = ""
        if {quantity(units), quantity(wanted)} == {"amount", "water flux"}:
            hint = " A total needs its time span, as in 'mm/month'."
        raise DataError(
            f"{label} is in {units!r}, which cannot be converted to {wanted!r}. Convert it, and "
            f"set its 'units' attribute to match.{hint}"
        )
    return found


def of_anomalies(units: str) -> str:
    """A difference in degrees Celsius is one in kelvin."""
    to_kelvin = _linear_map(units, "K")
    return "K" if to_kelvin is not None and to_kelvin[0] == 1 else units


def is_per_month(units: str) -> bool:
    text = in_cf_grammar(units).lower().replace("_", " ")
    return is_unit(units) and bool(re.search(r"(/|per)\s*month|month[*^]*-1", text))


def quantity(units: str) -> str:
    """The kind of thing that is measured, as far as it decides which values are natural."""
    kinds = {"K": "temperature", "Pa": "pressure", "kg m-2 s-1": "water flux", "m": "amount"}
    for reference, kind in kinds.items():
        if _linear_map(units, reference) is not None:
            return kind
    to_one = _linear_map(units, "1")
    return "fraction" if to_one is not None and round(to_one[0], 9) in (1, 0.01) else "other"
