"""Conversions between the spellings and units that climate archives use."""

from __future__ import annotations

import re

from xr_sof.errors import DataError

# spellings: (quantity, scale, offset). A kilogram of water on a square metre is a millimetre.
_TABLE = {
    "k kelvin degk degreesk degreekelvin degreeskelvin": ("temperature", 1, 0),
    "c degc degreec degreesc celsius degreecelsius degreescelsius": ("temperature", 1, 273.15),
    "degf degreesf fahrenheit degreesfahrenheit": ("temperature", 5 / 9, 459.67 * 5 / 9),
    "kgm-2s-1 kg/m2/s kg/m2s kg/(m2s) mm/s mms-1": ("water flux", 1, 0),
    "mm/day mm/d mmday-1 mmd-1 kgm-2day-1 kgm-2d-1": ("water flux", 1 / 86400, 0),
    "mm/hr mm/h mm/hour mmh-1 mmhr-1": ("water flux", 1 / 3600, 0),
    "pa": ("pressure", 1, 0),
    "hpa mbar mb millibar millibars": ("pressure", 100, 0),
    "m": ("length", 1, 0),
    "cm": ("length", 0.01, 0),
    "mm": ("length", 0.001, 0),
    "1": ("fraction", 1, 0),
    "% percent": ("fraction", 0.01, 0),
}
_UNITS = {name: unit for names, unit in _TABLE.items() for name in names.split()}


def _plain(units: str) -> str:
    return re.sub(r"[\s_.*^]", "", units.lower().replace("°", "deg"))


def of_anomalies(units: str) -> str:
    """A difference in degrees Celsius is one in kelvin."""
    return "K" if _UNITS.get(_plain(units), ())[:2] == ("temperature", 1) else units


def conversion(units: str, wanted: str, label: str) -> tuple[float, float]:
    """(scale, offset) that turn `units` into `wanted`. Undeclared units are left as they are."""
    if not units or not wanted or units.replace(" ", "") == wanted.replace(" ", ""):
        return 1.0, 0.0
    have, want = _UNITS.get(_plain(units)), _UNITS.get(_plain(wanted))
    if have is None or want is None or have[0] != want[0]:
        raise DataError(
            f"{label} is in {units!r}, which cannot be converted to {wanted!r}. Convert it, and "
            "set its 'units' attribute to match."
        )
    return have[1] / want[1], (have[2] - want[2]) / want[1]
