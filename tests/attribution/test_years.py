"""Any whole years, and the whole region, against xarray's own means."""

import warnings

import numpy as np
import pytest
import xarray as xr
from helpers import LAT, SHORT, field, no_compute, reduce

import xr_sof

PATTERN = np.linspace(0, 1, 240)[:, None, None] * np.arange(1, 5)[:, None]
AREAS = xr.DataArray(np.diff(np.sin(np.radians(np.arange(-90, 91, 45)))), {"lat": LAT})


def warming(seed):
    return (field(seed) + PATTERN).assign_attrs(units="K")


@pytest.fixture(scope="module")
def obs():
    obs = warming(0)
    obs[:, 3] = np.nan  # the band that warms most is never observed
    obs[:36, 0] = np.nan
    return obs


@pytest.fixture(scope="module")
def problem(obs):
    return reduce([warming(1), warming(2)], field(3, 1, 620), obs, detrend=False)


def yearly(data, mask):
    annual = data.groupby("time.year").mean()
    anomalies = annual - annual.sel(year=slice(1961, 1970)).mean("year")
    return anomalies.where(mask).weighted(AREAS).mean(["lat", "lon"])


@pytest.mark.parametrize("area", ["observed", "region"])
def test_single_years_and_several_targets(problem, obs, area):
    seen = obs.groupby("time.year").mean().notnull()
    seen[:5, 0] = False  # two observed years make no five-year mean
    mask = seen if area == "observed" else seen | True
    targets = {"last": 1975, "odd": (1968, 1974)}
    result = problem.sof.fit(multipliers=1)
    change = result.sof.attributable(reference=(1956, 1962), target=targets, area=area)
    simulated, observed = yearly((warming(1) + warming(2)) / 2, mask), yearly(obs, seen)
    blocks = [yearly(field(1).copy(data=b), mask) for b in np.split(field(3, 1, 620).values, 31)]
    for label, (first, last) in {"last": (1975, 1975), "odd": (1968, 1974)}.items():

        def difference(series, first=first, last=last):
            return (series.loc[first:last].mean() - series.loc[1956:1962].mean()).item()

        one = change.sel(target=label, forcing="F")
        assert one.simulated == pytest.approx(difference(simulated))
        assert one.observed == pytest.approx(difference(observed))
        noise = np.sqrt(np.mean([difference(block) ** 2 for block in blocks]) / 2)
        assert one.sd_simulated == pytest.approx(result.beta.item() * noise)
    trend = result.sof.attributable(trend=(1958, 1974), area=area)
    assert trend.simulated == pytest.approx(
        10 * np.polyfit(range(17), simulated.loc[1958:1974], 1)[0]
    )


def test_two_bare_years_are_one_range(problem):
    result = problem.sof.fit(multipliers=1)
    assert "target" not in result.sof.attributable(reference=1956, target=[1971, 1975]).dims
    listed = result.sof.attributable(reference=1956, target=[1973, 1974, (1971, 1975)])
    assert (
        list(listed.target) == ["1973", "1974", "1971-1975"] and "1971-1975" in listed.sof.summary()
    )


@pytest.mark.parametrize("obs_is_anomaly", [False, True])
def test_realizations_are_reduced_as_the_observations_are(obs, tmp_path, obs_is_anomaly):
    def centred(data):
        return (data - field(7).mean()).assign_attrs(units="K")

    members = [centred(obs + field(10 + i) / 10 - 28) for i in range(3)]
    for number, member in enumerate(members):
        member.to_dataset(name="tas").to_netcdf(tmp_path / f"member.{5 * number}.nc")
    inputs = {"F": warming(1)}, field(3, 1, 40)
    options = SHORT | {"obs_is_anomaly": obs_is_anomaly}
    with warnings.catch_warnings(action="ignore"):
        with no_compute():
            ensemble = xr_sof.open_observations(tmp_path / "member.*.nc")
            lazy = centred(obs).sof.reduce(*inputs, obs_ensemble=ensemble, **options)
        listed = centred(obs).sof.reduce(*inputs, obs_ensemble=members, **options)
        expected = [member.sof.reduce(*inputs, **options).obs for member in members]
    np.testing.assert_allclose(lazy.obs_realization, expected)
    np.testing.assert_allclose(listed.obs_realization, expected)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ([field(1)], "holds 1 realization"),
        ([field(1), field(2)[:200]], "number 2 of obs_ensemble lacks time steps"),
        ([field(1), field(2, 1900)], "outside the period"),
        ([field(1), field(2).groupby("time.year").mean()], "monthly and the other annual"),
    ],
)
def test_realizations_of_something_else_are_refused(members, message):
    with pytest.raises(xr_sof.DataError, match=message):
        reduce(field(5), obs_ensemble=members, on_error="skip")
