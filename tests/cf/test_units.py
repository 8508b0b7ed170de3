import numpy as np
import pytest
from helpers import assert_same, field, reduce, series

import xr_sof
from xr_sof.cf.units import conversion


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
