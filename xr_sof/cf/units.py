"""Units, through UDUNITS. A kilogram of water on a square metre is a millimetre."""

from __future__ import annotations

import re
from functools import lru_cache

import cf_units

from xr_sof.errors import DataError

DAYS_PER_MONTH = 365.242198781 / 12  # UDUNITS' month
WATER_DENSITY = "1000 kg m-3"

# What climate files write, where UDUNITS would refuse it or read coulombs, barns or ares.
_IDIOMS = {
    r"^(deg(rees?)?|[°º])?[ _.]*(c|celsius|centigrade)$": "degC",
    r"^(deg(rees?)?|[°º])?[ _.]*(k|kelvins?)$": "K",
    r"^((deg(rees?)?|[°º])[ _.]*f|(deg(rees?)?[ _.]*)?fahrenheit)$": "degF",
    r"^kg ?/ ?m\^?2 ?s$": "kg m-2 s-1",
    r"^(mb|mbar|millibars?)$": "hPa",
    r"^hpa$": "hPa",
    r"^pa$": "Pa",
    r" of water( equivalent)?": "",
    r"\b(mon|mo|mth)\b": "month",
    r"(?<=/)(a|y)$|\b(a|y)(?=\^?-1)": "year",
    r"\b(mm|kg|s|m|d|h)(?=(m-2|s-1|day-1|d-1|hr?-1))|(?<=-2)(?=[a-z])": r"\g<0> ",
}


@lru_cache(maxsize=256)
def _parsed(units: str) -> cf_units.Unit | None:
    text = units.strip()
    for pattern, meaning in _IDIOMS.items():
        text = re.sub(pattern, meaning, text, flags=re.IGNORECASE)
    for spelling in (text, text.lower().replace("_", " ")):
        try:
            with cf_units.suppress_errors():
                unit = cf_units.Unit(spelling)
        except ValueError:
            continue
        return unit if unit.is_udunits() and not unit.is_time_reference() else None
    return None


def is_unit(text: str) -> bool:
    return _parsed(text) is not None


@lru_cache(maxsize=256)
def _linear_map(units: str, wanted: str) -> tuple[float, float] | None:
    have, want = _parsed(units), _parsed(wanted)
    if have is None or want is None:
        return None
    with cf_units.suppress_errors():
        density = cf_units.Unit(WATER_DENSITY)
        for form in (have, have / density, have * density):
            # UDUNITS also converts a unit to its reciprocal, which is no change of scale.
            if form.is_convertible(want) and (form / want).is_dimensionless():
                offset = float(form.convert(0.0, want))
                return float((form / want).convert(1.0, "1")), offset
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
    unit = _parsed(units)
    return unit is not None and bool(re.search(r"(/|per)\s*month|month[*^]*-1", str(unit), re.I))


def quantity(units: str) -> str:
    """The kind of thing that is measured, as far as it decides which values are natural."""
    kinds = {"K": "temperature", "Pa": "pressure", "kg m-2 s-1": "water flux", "m": "amount"}
    for reference, kind in kinds.items():
        if _linear_map(units, reference) is not None:
            return kind
    to_one = _linear_map(units, "1")
    return "fraction" if to_one is not None and round(to_one[0], 9) in (1, 0.01) else "other"
