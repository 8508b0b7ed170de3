import subprocess
import sys

import numpy as np
import pytest
from helpers import assert_same, field, reduce, series

import xr_sof
from xr_sof.cf import unit_names
from xr_sof.cf.units import (
    DAYS_PER_MONTH,
    conversion,
    is_per_month,
    is_unit,
    of_anomalies,
    quantity,
)


@pytest.mark.parametrize(
    ("units", "wanted", "scale", "offset"),
    [
        *(
            (name, "K", 1, 273.15)
            for name in ("C", "deg C", "degrees_C", "°C", "Celsius", "Deg. C")
        ),
        *((name, "K", 1, 0) for name in ("kelvin", "degK", "degrees Kelvin", "k")),
        ("degF", "degC", 5 / 9, -160 / 9),
        ("mK", "K", 0.001, 0),
        *(
            (name, "mm/day", 86400, 0)
            for name in (
                "kg m-2 s-1",
                "kg m**-2 s**-1",
                "kg/m2/s",
                "kg/m2s",
                "kgm-2s-1",
                "kg_m-2_s-1",
            )
        ),
        ("m s-1", "mm d-1", 86_400_000, 0),
        ("mm/yr", "mm/day", 1 / 365.2422, 0),
        ("mm a-1", "cm/year", 0.1, 0),
        ("inch/day", "kg m-2 day-1", 25.4, 0),
        ("mb", "Pa", 100, 0),
        ("W/m^2", "mW m-2", 1000, 0),
        ("%", "1", 0.01, 0),
        ("psu", "psu", 1, 0),
    ],
)
def test_spellings(units, wanted, scale, offset):
    assert conversion(units, wanted, "run") == pytest.approx((scale, offset), rel=1e-6)


@pytest.mark.parametrize(
    ("units", "wanted"), [("mm", "mm/day"), ("s", "Hz"), ("psu", "K"), ("K", "m")]
)
def test_different_quantities_are_refused(units, wanted):
    with pytest.raises(xr_sof.DataError, match=f"run is in '{units}'"):
        conversion(units, wanted, "run")


def cases(*rows):
    """Each row starts with spellings of one unit, separated by bars."""
    return [(units, *rest) for spellings, *rest in rows for units in spellings.split("|")]


@pytest.mark.parametrize(
    ("units", "wanted", "scale", "offset"),
    cases(
        ("m.s-1|m*s^-1|m·s**-1|m-s-1|m / s|m per s|m PER second|(s/m)-1|m s⁻¹", "m/s", 1, 0),
        ("Meters/Sec|metres per second|kilom/ks|M_S-1|m2/m/s|m3/(m2 s)", "m/s", 1, 0),
        ("W/m2 s", "J m-2", 1, 0),
        ("MM/DAY|mm/(24 h)|mm of water per day|kg m⁻² d⁻¹", "mm/day", 1, 0),
        ("m of water equivalent", "kg m**-2", 1000, 0),
        ("1e-3|0.001|10-3|10^-3|1/1000|g/kg", "1", 1e-3, 0),
        ("#/m3", "m-3", 1, 0),
        ("K @ 273.15|K from 273.15|℃|degreesC|degrees_Celsius", "K", 1, 273.15),
        ("2 K @ 3", "K", 2, 6),
        ("mdegC", "K", 1e-3, 273.15),
        ("degR", "K", 5 / 9, 0),
        ("K", "degF", 1.8, -459.67),
        ("degF/day", "K/day", 5 / 9, 0),
        ("degC kg m-2", "K kg m-2", 1, 0),
        ("degrees|degrees_north|°", "rad", np.pi / 180, 0),
        ("W m-2 sr-1", "W m-2", 1, 0),
        ("sverdrups", "m3 s-1", 1e6, 0),
        ("DU", "mol m-2", 446.2e-6, 0),
        ("dbar", "Pa", 1e4, 0),
        ("dBZ", "BZ", 0.1, 0),
        # Words that pint alone would read as something else.
        ("year|yr|12 months", "s", 31556925.9747, 0),
        ("ppt", "1", 1e-12, 0),
        ("mil", "m", 2.54e-5, 0),
        ("nmile", "m", 1852, 0),
        ("a", "m2", 100, 0),
        ("gal", "m s-2", 0.01, 0),
        ("cal|calories", "J", 4.1868, 0),
        ("barrel", "gallon", 42, 0),
        ("oz", "gallon", 1 / 128, 0),
        ("kt", "m/h", 1852, 0),
        ("gauss", "T", 1e-4, 0),
        ("pond", "N", 9.80665e-3, 0),
    ),
)
def test_cfs_grammar_and_words(units, wanted, scale, offset):
    assert conversion(units, wanted, "run") == pytest.approx((scale, offset), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("units", "wanted", "scale", "offset"),
    cases(
        ("Celsius degree|degrees-Celsius|degrees (Celsius)|Celsius (degrees)", "K", 1, 273.15),
        ("C degrees|centigrade degrees|degrees of Celsius|° C|oC|C°|(°C)", "K", 1, 273.15),
        ("Kelvin degrees|degree-K|degrees (K)|K degree|[K]", "K", 1, 0),
        ("F|(F)|deg. F|Fahrenheit degrees|degrees-Fahrenheit|[°F]", "degC", 5 / 9, -160 / 9),
        ("degrees C/year|Celsius degrees per year|degree Kelvin yr-1", "K/yr", 1, 0),
        ("K degree-1|K/degree", "K/rad", 180 / np.pi, 0),
    ),
)
def test_a_degree_of_temperature_is_no_angle(units, wanted, scale, offset):
    assert conversion(units, wanted, "run") == pytest.approx((scale, offset), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("units", "wanted", "scale", "offset"),
    cases(
        ("0.1 degC|0.1°C|0.1 C|degC/10|1/10 deg C|[0.1 degrees Celsius]", "K", 0.1, 273.15),
        ("tenths of degrees C|Tenths of a degree Celsius", "degC", 0.1, 0),
        ("0.01 K|hundredths of a kelvin", "degC", 0.01, -273.15),
        ("0.1 degF", "degC", 1 / 18, -160 / 9),
        ("1e6 km2|10^6 km2|10**6 km^2|10⁶ km²|x10^6 km2|1 x 10^6 km2", "m2", 1e12, 0),
        ("million km2|millions of square kilometres|million sq km", "km2", 1e6, 0),
        ("[mm]|(mm)|10 mm/10", "m", 1e-3, 0),
        ("tenths of mm|0.1mm", "mm", 0.1, 0),
        ("0.1 mb", "Pa", 10, 0),
        ("ZJ|zettajoules", "J", 1e21, 0),
        ("10^22 J|10²² Joules|1e22 J", "ZJ", 10, 0),
    ),
)
def test_a_stated_scale_is_applied(units, wanted, scale, offset):
    assert conversion(units, wanted, "run") == pytest.approx((scale, offset), rel=1e-10, abs=0)


@pytest.mark.parametrize(
    ("units", "wanted"),
    cases(
        ("degrees|deg|°|tenths of a degree|degrees degC|millidegree Celsius|K/degree", "K"),
        ("degrees|%%|sigma|m^0.5|10 -3|0|1e999|10^999|1/0|(1|million", "1"),
        ("degree days", "day"),
        ("days since 1850-01-01|days after 1850|decade", "day"),
        ("W/m2K", "W K m-2"),
        ("dBZ", "m3"),
    ),
)
def test_what_is_not_understood_is_refused(units, wanted):
    for pair in ((units, wanted), (wanted, units)):
        with pytest.raises(xr_sof.DataError, match="cannot be converted"):
            conversion(*pair, "run")


@pytest.mark.parametrize("text", ["", "unknown", "-", "mean", "Annual", "sigma", "1961-1990"])
def test_words_of_a_title_are_no_units(text):
    assert not is_unit(text)


@pytest.mark.parametrize(
    ("units", "kind", "anomalies", "per_month"),
    cases(
        ("K|degC|Celsius degree|1000 mK", "temperature", "K", False),
        ("F|degF|0.1 degC", "temperature", None, False),
        ("hPa|mb|atm", "pressure", None, False),
        ("kg m-2 s-1|mm/day|m/s", "water flux", None, False),
        ("mm/month|mm mon-1|MM PER MONTH|[mm/mo]|0.1 mm month⁻¹", "water flux", None, True),
        ("mm|kg m-2", "amount", None, False),
        ("1|%|kg kg-1", "fraction", None, False),
        ("W m-2|1e-3|psu|degrees|", "other", None, False),
    ),
)
def test_what_units_say(units, kind, anomalies, per_month):
    assert quantity(units) == kind
    assert of_anomalies(units) == (anomalies or units)
    assert is_per_month(units) == per_month


def test_a_month_is_a_twelfth_of_the_tropical_year():
    assert DAYS_PER_MONTH == 365.242198781 / 12
    assert conversion("month", "day", "run") == pytest.approx((DAYS_PER_MONTH, 0), rel=1e-14)


def test_every_listed_word_has_one_meaning_that_pint_knows():
    lists = [unit_names.PINT_NAMES, *unit_names.NAMES.values(), *unit_names.SYMBOLS.values()]
    words = " ".join(lists).split()
    assert len(words) == len(set(words))
    assert [word for word in words if not is_unit(word)] == []


def test_pint_is_loaded_only_for_rare_units_and_once_among_threads():
    code = """
import sys
from concurrent.futures import ThreadPoolExecutor
from xr_sof.cf import unit_lookup, units

for text in ("K", "degC", "F", "mm/month", "kg m-2 s-1", "hPa", "%", "W m-2", "1e6 km2", "psu"):
    units.quantity(text), units.of_anomalies(text), units.is_per_month(text)
assert units.conversion("degC", "K", "run") == (1, 273.15)
assert "pint" not in sys.modules

with ThreadPoolExecutor(8) as pool:
    found = pool.map(lambda text: units.conversion(text, "mm", "run")[0], ["inch", "ft"] * 8)
assert [round(scale, 9) for scale in found] == [25.4, 304.8] * 8
assert unit_lookup._registry.cache_info().misses == 1

import pint
assert isinstance(pint.get_application_registry().get(), pint.LazyRegistry)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("calendar", ["standard", "noleap", "360_day", "julian", "all_leap"])
def test_monthly_totals_are_divided_by_each_months_length(calendar):
    def rate(seed, **keywords):
        return (field(seed, calendar=calendar, **keywords) - 270).assign_attrs(units="mm/day")

    def total(run):
        return (run * run.time.dt.days_in_month).assign_attrs(units="mm/month")

    run, control, obs = rate(1), rate(2, first=1890, years=40), rate(0)
    expected = reduce(run, control, obs)
    assert_same(reduce(total(run), total(control), obs), expected)
    problem = reduce(run, control, total(obs))
    for name in ("obs", "fingerprint"):
        np.testing.assert_allclose(problem[name], expected[name] * 365.2422 / 12, rtol=1e-6)
    # Totals alone are compared as they are.
    plain = [total(data).assign_attrs(units="mm/day") for data in (run, control, obs)]
    assert_same(reduce(total(run), total(control), total(obs)), reduce(*plain))


@pytest.mark.parametrize("bare", ["the observations", "F"])
def test_units_on_one_side_only_are_assumed_aloud(bare):
    obs, run = (
        series(i, **({} if name == bare else {"units": "K"}))
        for i, name in enumerate(["the observations", "F"])
    )
    with pytest.warns(xr_sof.SofWarning, match=f"In {bare}: no units are given, so 'K'"):
        problem = reduce(run, series(3, 1, 40, units="K"), obs)
    assert "no units" in problem.attrs["warnings"]
