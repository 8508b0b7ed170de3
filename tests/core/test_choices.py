"""The second spike count, the choice of method, exact fingerprints and the joint test."""

import json

import numpy as np
import pytest
import xarray as xr
from helpers import toy_problem
from scipy import stats

import xr_sof
from xr_sof.core import folds, spikes
from xr_sof.core.estimator import fit_sample
from xr_sof.core.holdout import trials
from xr_sof.core.options import Options
from xr_sof.core.spectrum import Spectrum, eigenpairs
from xr_sof.problem.outline import outline_of
from xr_sof.problem.reading import read_problem


def plain_passemier(z, cap):
    m, n = z.shape
    gamma, values = n / m, np.linalg.eigvalsh(z.T @ z / m)[::-1]

    def variance(k):
        raw = values[k:].sum() / (n - k)
        b = values[:k] - (1 + gamma) * raw
        r = (b + np.sqrt(np.maximum(b**2 - 4 * gamma * raw**2, 0))) / 2
        return None if (r <= 0).any() else raw * (1 + gamma * (k + (raw / r).sum()) / (n - k))

    while variance(cap) is None:
        cap -= 1
    price = variance(cap) * (gamma + 2 * np.sqrt(gamma)) * (1 + m / n**1.05) / n
    return min(range(cap + 1), key=lambda k: variance(k) + k * price)


def test_passemiers_count_against_its_formula():
    rng, found = np.random.default_rng(0), set()
    for _ in range(60):
        m, n, k = rng.integers(22, 80), rng.integers(22, 120), rng.integers(0, 7)
        z = rng.normal(size=(m, n)) * np.sqrt(1 + np.pad(rng.uniform(1, 30, k), (0, n - k)))
        found.add(count := spikes.count_by_penalty(Spectrum(z, 15), 10))
        assert count == plain_passemier(z, 10)
    assert len(found) > 5
    assert toy_problem().sof.fit(n_spikes="passemier", calibrate=False).n_spikes == 2


def test_the_level_of_the_sequential_test():
    # The tabulated quantiles of Tracy and Widom's distribution for real data.
    for level, value in {0.05: 0.9793, 0.01: 2.0234, 0.00500001: 2.4224, 0.001: 3.2724}.items():
        assert spikes.tracy_widom_quantile(level) == pytest.approx(value, abs=3e-4)
    rng = np.random.default_rng(0)
    spectra = [Spectrum(rng.normal(size=(40, 60)), 3) for _ in range(100)]
    strict, lax = np.array(
        [[spikes.count_spikes(s, 3, level) for level in (0.005, 0.2)] for s in spectra]
    ).T
    assert (strict <= lax).all() and strict.mean() < 0.05 < lax.mean()
    assert toy_problem().sof.fit(spike_level=0.5).n_spikes >= toy_problem().sof.fit().n_spikes


def test_the_authors_own_results(real, real_global):
    cases = json.loads((real / "expected/authors_sof.json").read_text())
    assert len(cases) == 8
    for case in cases:
        problem = real_global.sel(forcing=case["forcings"]).assign(
            n_runs=("forcing", case["n_runs"])
        )
        result = problem.sof.fit(
            calibrate=False, n_spikes=case["n_spikes"], multipliers=case["multipliers"]
        )
        # A scaling factor near 0 is compared on the scale of its standard error.
        assert (
            abs(result.beta - case["beta"])
            <= 0.01 * np.maximum(np.abs(case["beta"]), case["stderr"])
        ).all()
        np.testing.assert_allclose(result.stderr, case["stderr"], rtol=0.01)
        assert result.s2_x == pytest.approx(case["s2_x"], rel=0.01)


def test_auto_takes_the_method_with_the_smaller_variance(real_global):
    chosen, tropics = set(), real_global.sel(forcing=["ANT", "NAT"], lat=slice(-30, 30))
    for problem in (toy_problem(), tropics):
        result = problem.sof.fit(method=["sof", "rof", "auto"])
        volume = (result.stderr * np.sqrt(result.s2_z)).prod("forcing").values
        best = ["sof", "rof"][volume[:2].argmin()]
        assert list(result.chosen_method) == ["sof", "rof", best]
        np.testing.assert_array_equal(result.upper[2], result.upper.sel({"method": best}))
        chosen.add(best)
    assert chosen == {"sof", "rof"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "auto", "calibrate": False}, "needs calibrate=True"),
        ({"n_spikes": 3, "spike_level": 0.05}, "has no part in n_spikes=3"),
        ({"spike_level": 1}, "spike_level=1 is not valid"),
    ],
)
def test_options_that_cannot_go_together(options, message):
    with pytest.raises(xr_sof.OptionError, match=message):
        toy_problem().sof.fit(**options)


@pytest.mark.parametrize("multipliers", [2, "estimate"])
def test_ols_against_dense_generalised_least_squares(multipliers):
    problem = toy_problem().assign(n_runs=("forcing", [1e4, 50.0]))
    result = problem.sof.fit(method="ols", multipliers=multipliers)
    y, x, z = (problem[name].values.reshape(-1, 52) for name in ("obs", "fingerprint", "control"))
    y, models, k = y[0], problem.source_id.values, result.n_spikes.item()

    def weights(blocks):
        scale = np.tile(np.sqrt((blocks.reshape(-1, 4) ** 2).mean(0)), 13)
        u = np.linalg.svd(blocks / scale)[2][:k].T
        return (np.eye(52) + u * result.theta.values[:k] @ u.T) / np.outer(scale, scale)

    w = weights(z)
    beta = np.linalg.solve(x @ w @ x.T, x @ w @ y)
    held = np.array(
        [weights(z[models != model]) @ block for block, model in zip(z, models, strict=True)]
    )
    to_beta = np.linalg.solve(x @ w @ x.T, x @ held.T)
    covariance = to_beta @ to_beta.T / len(z)
    if multipliers == "estimate":
        residual = y - beta @ x
        s2_z = (held * z).sum(1).mean() / (residual @ w @ residual)
        covariance *= (1 + 2 / result.dof.item()) / s2_z
    else:
        covariance /= multipliers
    np.testing.assert_allclose(result.beta, beta)
    np.testing.assert_allclose(result.covariance, covariance)
    assert (result.sof.attributable().sd_simulated == 0).all()


def test_ols_warns_of_noisy_fingerprints_but_not_of_a_simple_models():
    noisy = toy_problem(scale=0.6).assign(n_runs=("forcing", [2.0, 2.0]))
    with pytest.warns(xr_sof.SofWarning, match="enough noise to bias"):
        noisy.sof.fit(method="ols")
    time = xr.DataArray(np.linspace(0, 1, 13), dims="period")
    smooth = xr.concat([2 * time**2, np.sin(3 * time)], "forcing") * xr.ones_like(noisy.obs)
    simple = noisy.assign(
        fingerprint=smooth,
        obs=smooth.sum("forcing") + noisy.control[0].drop_vars("source_id"),
        n_runs=("forcing", [1.0, 1.0]),
    )
    assert simple.sof.fit(method="ols").attrs["warnings"] == "[]"
    assert (simple.sof.validate(method="ols", progress=False).coverage > 0.8).all()


def test_the_joint_test_against_its_distribution():
    for multipliers in (1, "estimate"):
        result = (
            toy_problem(scale=0.2)
            .assign(n_runs=("forcing", [1e3, 1e3]))
            .sof.fit(multipliers=multipliers)
        )
        distance = result.beta.values @ np.linalg.solve(
            result.covariance.values, result.beta.values
        )
        expected = (
            stats.chi2.sf(distance, 2)
            if multipliers == 1
            else stats.f.sf(distance / 2, 2, result.dof)
        )
        assert result.p_joint == pytest.approx(expected)


@pytest.mark.long
def test_the_joint_test_has_its_size_on_real_noise(real_global):
    (case,), options = (
        read_problem(outline_of(real_global.sel(forcing=["ANT", "NAT"], lat=slice(0, 60)))).cases,
        Options(),
    )
    held_out = trials(case.sample(options), options, seed=0, truth=0.0)
    p = np.array([fit_sample(trial, options).p_joint for _, trial in held_out])
    assert stats.binomtest(int((p <= 0.05).sum()), len(p), 0.05).pvalue > 0.01


@pytest.mark.parametrize("seed", range(5))
def test_the_quick_routes_agree_with_plain_linear_algebra(seed):
    rng = np.random.default_rng(seed)
    rows, boxes = rng.normal(size=(60 + seed, 90)), np.sort(rng.permutation(96)[:90] % 8)
    boxes, scales = rng.permutation(boxes), rng.uniform(1, 2, (3, 8))
    for scale, products in zip(
        scales, folds._products(rows[:2], rows[2:], boxes, list(scales[:, boxes])), strict=True
    ):
        np.testing.assert_allclose(
            products, (rows / scale[boxes]) @ (rows / scale[boxes]).T, atol=1e-10
        )
    rows[40:] = 0  # tied eigenvalues
    values, vectors = eigenpairs(rows @ rows.T, 7)
    np.testing.assert_allclose(values, np.linalg.eigvalsh(rows @ rows.T)[:-8:-1])
    np.testing.assert_allclose(rows @ rows.T @ vectors, vectors * values, atol=1e-9)
