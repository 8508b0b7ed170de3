"""The four parts of the uncertainty, against dense formulas and an independent implementation."""

import json
import warnings

import numpy as np
import pytest
import xarray as xr
from scipy import optimize, stats

import xr_sof
from xr_sof.synthetic.models import imperfect_models

pytestmark = pytest.mark.filterwarnings("ignore:.*The residual varies")  # the models differ much
YEARS = {"reference": (1850, 1899), "target": (2005, 2014)}


def world(seed=0, spread=0.3):
    return imperfect_models(np.random.default_rng(seed), shape_spread=spread)[0]


def first_models(count):
    few = world().isel(run=slice(10 * count))
    weights = few.run_weight * 12 / count
    sums = xr.dot(weights, few.member, dim="run")
    return few.assign(run_weight=weights, fingerprint=sums, n_runs=1 / (weights**2).sum("run"))


def with_realizations(problem, count=30):
    errors = np.random.default_rng(1).normal(0, 0.02, (count, 33)).cumsum(1)
    return problem.assign(obs_realization=(("realization", "period"), problem.obs.values + errors))


def test_every_part_against_dense_formulas():
    problem = with_realizations(world())
    result = problem.sof.fit(calibrate=False, method="rof", multipliers=1)
    change = result.sof.attributable(**YEARS, sums={"DIFF": {"ANT": 1, "NAT": -2}})

    x, z, beta = problem.fingerprint.values.T, problem.control.values, result.beta.values
    s_matrix = z.T @ z / len(z)
    w = np.linalg.inv(s_matrix + result.ridge.item() * np.trace(s_matrix) / 33 * np.eye(33))
    d = problem.run_weight.values @ problem.run_weight.values.T
    c = (problem.period.values > 2005) / 2 - (problem.period.values < 1900) / 10
    s, h = c @ x, np.linalg.solve(x.T @ w @ x - np.trace(w @ s_matrix) * d, x.T @ w)

    def error(responses):
        shapes = [
            v - (x[:, k] @ w @ v) / (x[:, k] @ w @ x[:, k]) * x[:, k]
            for k, v in enumerate(responses)
        ]
        return s * (h @ (beta @ shapes)) - beta * (shapes @ c)

    def refit(y):
        def loss(b):
            return (y - x @ b) @ w @ (y - x @ b) / (1 + b @ d @ b)

        return optimize.minimize(loss, beta, method="Nelder-Mead", options={"xatol": 1e-8}).x

    means = problem.member.values.reshape(12, 2, 5, 33).mean(2)
    errors = np.array([error([everything - natural, natural]) for everything, natural in means])
    d_model, none = np.array([[2, -1], [-1, 1]]) / 5, np.zeros(33)
    of_noise = np.array([[error([block, none]), error([none, block])] for block in z])
    betas = np.array([refit(y) for y in problem.obs_realization.values])
    alone = problem.drop_vars("obs_realization").sof.fit(
        calibrate=False, method="rof", multipliers=1
    )
    np.testing.assert_array_equal(result.beta, alone.beta)
    np.testing.assert_allclose(result.covariance, alone.covariance + np.cov(betas.T), rtol=1e-4)
    np.testing.assert_allclose(result.upper - beta, stats.norm.ppf(0.95) * result.stderr)

    for row, weights in {"ANT": [1, 0], "NAT": [0, 1], "DIFF": [1, -2], "total": [1, 1]}.items():
        noise = np.einsum("bk,bl,kl->", of_noise @ weights, of_noise @ weights, d_model) / len(z)
        expected = {
            "sd_scaling": np.sqrt((s * weights) @ alone.covariance.values @ (s * weights)),
            "sd_simulated": np.sqrt(
                (beta * weights) @ d @ (beta * weights) * np.mean((z @ c) ** 2)
            ),
            "sd_models": np.sqrt(13 / 12 * ((errors @ weights).var(ddof=1) - noise)),
            "sd_observations": (betas @ (s * weights)).std(ddof=1),
        }
        reach = [stats.norm.ppf(0.95)] * 2 + [stats.t.ppf(0.95, 11), stats.norm.ppf(0.95)]
        expected["upper"] = (beta * s) @ weights + np.linalg.norm(
            np.multiply(reach, [*expected.values()])
        )
        for name, value in expected.items():
            found = change[f"total_{name}"] if row == "total" else change[name].sel(forcing=row)
            assert found == pytest.approx(value, rel=1e-4), (row, name)


def test_real_data_against_an_independent_implementation(real, real_historical):
    for case in json.loads((real / "expected/attributable.json").read_text()):
        problem = real_historical.sel(forcing=case["forcings"])
        with warnings.catch_warnings(action="ignore"):
            result, without = problem.sof.fit(), problem.drop_dims("realization").sof.fit()
        change = result.sof.attributable(**YEARS)
        found = {
            name: np.append(change[name], change[f"total_{name}"])
            for name in case
            if name.startswith("sd_")
        }
        for name, one in {
            "half_width_before": without.sof.attributable(**YEARS, uncertainty="scaling"),
            "half_width": without.sof.attributable(**YEARS),
            "half_width_with_observations": change,
        }.items():
            found[name] = np.append(one.upper - one.change, one.total_upper - one.total)
        assert result.n_models == case["n_models"] and len(found) == 7
        for name, values in found.items():
            assert values == pytest.approx(case[name], rel=0.1, abs=0.002), name


def test_a_stored_or_cut_result_gives_the_same_change(tmp_path):
    result = with_realizations(world()).sof.fit(
        method=["sof", "rof"], period=[(1850, 2014), (1850, 2009)]
    )
    result.to_netcdf(tmp_path / "result.nc")
    years = {"reference": (1850, 1899), "target": (2000, 2009)}
    whole = xr.load_dataset(tmp_path / "result.nc").sof.attributable(**years)
    one = {"method": "rof", "period": "1850-2009", "forcing": "NAT"}
    alone = result.sel(one).sof.attributable(**years)
    for name in ("change", "upper", "sd_models", "sd_observations", "sd_simulated"):
        assert alone[name].item() == pytest.approx(whole[name].sel(one).item())


@pytest.mark.parametrize(
    ("problem", "options", "message"),
    [
        (world(), {}, "They lack the observations' errors: no obs_ensemble was given."),
        (
            world().drop_vars("member"),
            {},
            "lack the differences between models: the problem has no model",
        ),
        (first_models(4), {}, "needs 5 models with every experiment, not 4"),
        (world(), {"uncertainty": "scaling"}, "cover the scaling factor. They lack the noise in"),
    ],
)
def test_the_summary_says_what_an_interval_lacks_and_why(problem, options, message):
    assert message in " ".join(problem.sof.fit().sof.attributable(**options).sof.summary().split())


def test_a_total_that_the_observed_change_belies_is_pointed_out(real_global):
    result = real_global.sel(forcing=["ANT", "NAT"]).sof.fit()
    said = result.sof.attributable(reference=(1951, 1960), target=(2011, 2020)).attrs["warnings"]
    assert "differs from the observed change" in said and "1.08 K against 0.848" in said
    assert "differs" not in world(spread=0).sof.fit().sof.attributable(**YEARS).attrs["warnings"]


def test_each_models_own_fit():
    problem = world()
    result = problem.sof.fit(by_model=True, multipliers=1)
    assert result.beta.dims == ("model", "forcing") and result.sizes["model"] == 12
    everything, natural = problem.member.values.reshape(12, 2, 5, 33)[3].mean(1)
    expected = xr_sof.estimate(
        problem.obs,
        [everything - natural, natural],
        problem.control,
        [2.5, 5],
        error_correlation=[[1, -(0.5**0.5)], [-(0.5**0.5), 1]],
        boxes=np.zeros(33),
        models=problem.source_id,
        multipliers=1,
    )
    np.testing.assert_allclose(result.upper.sel(model="SYNTH-3"), expected.upper, rtol=1e-6)
    change = result.sof.attributable(**YEARS).sel(model="SYNTH-3", forcing="NAT")
    assert change.simulated == pytest.approx(natural[-2:].mean() - natural[:10].mean())
    with pytest.warns(xr_sof.SofWarning, match="No fit is made for SYNTH-0|formed again"):
        assert problem.isel(run=slice(5, None)).sof.fit(by_model=True).sizes["model"] == 11


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sums": {"ANT": ["NAT"]}}, "which is a fitted forcing"),
        ({"sums": {"S": ["ANT", "NATT"]}}, "Did you mean 'NAT'"),
        ({"area": "land"}, "'observed' or 'region'"),
        ({"uncertainty": "none"}, "'all' or 'scaling'"),
        ({"reference": 1850, "target": 2015}, "must lie within the period 1850-2014"),
        ({"reference": 1850, "target": []}, "a year, a range"),
        ({"reference": 1850, "target": 2014}, "holds no single years"),
    ],
)
def test_what_cannot_be_given_is_refused(options, message):
    with pytest.raises(xr_sof.OptionError, match=message):
        world().sof.fit().sof.attributable(**options)


def test_a_problem_without_stored_series_gets_the_same_parts(real_historical):
    """As those of format 1 are; the baseline's dropped mean is then found from the others."""
    problem = real_historical.sel(forcing=["ANT", "NAT"])
    with warnings.catch_warnings(action="ignore"):
        new, old = (
            p.sof.fit().sof.attributable(reference=(1960, 1969), target=(2005, 2014))
            for p in (problem, problem.drop_dims("series_step"))
        )
    xr.testing.assert_allclose(new, old)


def test_realizations_are_refitted_with_the_fits_own_multiplier():
    problem = with_realizations(first_models(2))
    result = problem.sof.fit(calibrate=False, n_spikes=0, multipliers=(40, 1))
    x, d = problem.fingerprint.values.T, problem.run_weight.values @ problem.run_weight.values.T

    def refit(y):
        def loss(b):
            return (y - x @ b) @ (y - x @ b) / (1 + 40 * b @ d @ b)

        return optimize.minimize(loss, [1, 1], method="Nelder-Mead", options={"xatol": 1e-9}).x

    betas = [refit(y) for y in problem.obs_realization.values]
    np.testing.assert_allclose(result.obs_covariance, np.cov(np.transpose(betas)), rtol=1e-4)


def test_the_observed_change_has_the_spread_of_its_realizations():
    problem = with_realizations(world())
    change = problem.sof.fit().sof.attributable(**YEARS)
    members = problem.obs_realization.values
    expected = np.std(members[:, -2:].mean(1) - members[:, :10].mean(1), ddof=1)
    assert change.observed_sd == pytest.approx(expected)
    row = change.sof.table().iloc[-1]
    assert row["upper"] - row["change"] == pytest.approx(1.644854 * expected)


def test_bonferroni_widens_every_part_to_the_level_of_one_interval_among_two():
    problem = with_realizations(world())
    options = {"calibrate": False, "multipliers": 1, "level": 0.8}
    result = problem.sof.fit(**options, bonferroni=True)
    np.testing.assert_allclose(result.upper - result.beta, 1.644854 * result.stderr, rtol=1e-6)
    change = result.sof.attributable(**YEARS)
    normal = change.sd_scaling**2 + change.sd_simulated**2 + change.sd_observations**2
    expected = np.sqrt(1.644854**2 * normal + (1.795885 * change.sd_models) ** 2)  # t with 11
    np.testing.assert_allclose(change.upper - change.change, expected, rtol=1e-6)


def test_forced_runs_that_vary_more_than_control_runs():
    """Quieter control blocks, and an alpha that says so, leave every part as it was."""
    problem = world()
    quiet = problem.assign(control=problem.control / 2)
    expected = problem.sof.fit(multipliers=1).sof.attributable(**YEARS)
    found = quiet.sof.fit(multipliers=(1, 0.25)).sof.attributable(**YEARS)
    for name in ("sd_simulated", "sd_models", "total_sd_simulated", "upper"):
        np.testing.assert_allclose(found[name], expected[name], rtol=1e-4, err_msg=name)
    with pytest.warns(xr_sof.SofWarning, match="not 4 times as much"):
        quiet.sof.fit(multipliers=(1, 0.25), calibrate=False).sof.attributable(**YEARS)
