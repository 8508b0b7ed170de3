import numpy as np
import pytest
from helpers import field, reduce, toy_problem
from scipy import stats

import xr_sof


@pytest.mark.parametrize(
    "years", [{"reference": (1951, 1960), "target": (2011, 2020)}, {"trend": (1971, 2020)}, {}]
)
def test_attributable_change_against_its_formula(years):
    problem = toy_problem().assign_coords(lat=("box", [0, 20, 40, 60]))
    problem.obs[0, 0] = np.nan
    result = problem.sof.fit()

    def change_of(values):
        means = (
            values.where(problem.obs.notnull())
            .weighted(np.cos(np.radians(problem.lat)))
            .mean("box")
        )
        if "target" in years:
            return (
                means.sel(period=[2015, 2020]).mean("period")
                - means.sel(period=[1955, 1960]).mean("period")
            ).values
        means = means.sel(period=slice(years.get("trend", [None])[0], None))
        return 10 * np.polyfit(means.period, means.transpose("period", ...), 1)[0]

    years = years | {"uncertainty": "scaling"}
    found, simulated = result.sof.attributable(**years), change_of(problem.fingerprint)
    np.testing.assert_allclose(found.change, result.beta * simulated)
    np.testing.assert_allclose(
        [found.lower, found.upper], np.sort([result.lower * simulated, result.upper * simulated], 0)
    )
    assert found.observed == pytest.approx(change_of(problem.obs))
    half = stats.t.ppf(0.95, result.dof) * np.sqrt(simulated @ result.covariance.values @ simulated)
    assert found.total_upper == pytest.approx(result.beta.values @ simulated + half)
    assert found.change.units == ("K" if "target" in years else "K per decade")
    assert "All forcings" in found.sof.summary()
    alone = result.sel(forcing="NAT").sof.attributable(**years)
    assert alone.total_upper == pytest.approx(found.upper.sel(forcing="NAT").item())


def test_attributable_change_with_awkward_years_or_no_signal():
    result = toy_problem().sof.fit()
    for years in (
        {"reference": (1851, 1900), "target": (2011, 2020)},
        {"trend": (1953, 2020)},
        {"target": (2011, 2020)},
    ):
        with pytest.raises(xr_sof.OptionError):
            result.sof.attributable(**years)
    with pytest.warns(xr_sof.SofWarning, match="without the means ending in 1965"):
        result.sof.attributable(reference=(1961, 1990), target=(2011, 2020))
    problem = toy_problem()
    problem.fingerprint[1] = 0
    with pytest.warns(xr_sof.SofWarning, match="unbounded"):
        change = problem.sof.fit().sof.attributable()
    assert np.isinf(change.upper).all() and np.isneginf(change.total_lower)


@pytest.mark.parametrize("first", [1956, 1961])
def test_attributable_change_from_the_baseline_includes_its_dropped_mean(first):
    warming = 0.02 * np.arange(240)[:, None, None]
    obs, run = field(0) + warming, field(1) + warming

    def change_of(values):
        annual = (
            values.groupby("time.year")
            .mean()
            .weighted(np.cos(np.radians(values.lat)))
            .mean(["lat", "lon"])
        )
        return (annual.loc[1971:1975].mean() - annual.loc[1961:1970].mean()).item()

    problem = reduce(run, field(2, 1, 620), obs, period=(first, 1975))
    for result in (problem.sof.fit(), problem.sof.fit(period=(1961, 1975))):
        change = result.sof.attributable(reference=(1961, 1970), target=(1971, 1975))
        assert change.observed == pytest.approx(change_of(obs))
        assert change.simulated.item() == pytest.approx(change_of(run))
    assert problem.sof.fit().sof.attributable().quantity == f"trend over {first}-1975"


def test_a_change_keeps_its_fits_cautions_and_names_a_partial_sum():
    lacking = toy_problem().sel(forcing=["NAT"]).sof.fit(multipliers=1)
    assert "residual is larger" in lacking.sof.attributable().sof.summary()
    assert toy_problem().sof.fit().sel(forcing=["NAT"]).sof.attributable().total_of == "NAT"
