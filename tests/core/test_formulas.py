"""The fast formulas against dense N x N ones, written as the paper writes them."""

import itertools

import numpy as np
import pytest
from scipy import optimize, stats

import xr_sof
from xr_sof.core import folds, solver, spikes
from xr_sof.core.spectrum import Spectrum

SHAPES = [(40, 25, 2), (20, 60, 3), (30, 30, 1)]  # N, m, p


def draw(n, m, p, seed=0):
    rng = np.random.default_rng([seed, n])
    directions = np.linalg.qr(rng.normal(size=(n, 2)))[0].T
    noise = rng.normal(size=(m + p + 1, n)) + rng.normal(size=(m + p + 1, 2)) * [7, 5] @ directions
    signal = rng.normal(0, 2, (p, n))
    n_runs = 5.0 + np.arange(p)
    correlation = 0.7 * np.eye(p) + 0.3
    d = correlation / np.sqrt(np.outer(n_runs, n_runs))
    x = signal + np.linalg.cholesky(d) @ noise[:p]
    return signal.sum(0) + noise[p], x, noise[p + 1 :], n_runs, correlation, d


def eigen(z):
    values, vectors = np.linalg.eigh(z.T @ z / len(z))
    return values[::-1], vectors[:, ::-1]


def tls_loss(beta, y, x, w, d, s2_x):
    residual = y - x.T @ beta
    return residual @ w @ residual / (1 + s2_x * beta @ d @ beta)


def tls(y, x, w, d, s2_x):
    found = optimize.minimize(tls_loss, np.ones(len(x)), (y, x, w, d, s2_x), "Powell", tol=1e-13)
    return np.atleast_1d(found.x)


def covariance(beta, x, w, d, delta, phi, omega, s2_x, s2_z):
    n, alpha = x.shape[1], s2_x / s2_z
    g = np.linalg.inv(x @ w @ x.T / n - alpha * delta * d)
    middle = omega + alpha * phi * np.linalg.inv(np.linalg.inv(d) + s2_x * np.outer(beta, beta))
    return (1 + s2_x * beta @ d @ beta) / s2_z * g @ middle @ g / n


def spiked_parts(x, z, d, theta, pi, noise, alpha, corrected):
    n, k = x.shape[1], len(theta)
    u, gamma, ratio = eigen(z)[1][:, :k], n / len(z), pi / noise
    zz = np.diag((1 - gamma / ratio**2) / (1 + gamma / ratio) if corrected else np.ones(k))
    t, p, i, tr, inv = np.diag(theta), np.diag(pi), np.eye(k), np.trace, np.linalg.inv
    w = np.eye(n) + u @ t @ u.T
    a, b, c = zz @ p + noise * i, zz @ t + i, p + noise * i
    delta = tr(t @ a) / n + tr(p) / n + noise
    phi = tr(t @ t @ a @ a + 2 * t @ (zz @ p @ p + 2 * noise * zz @ p + noise**2 * i) + c @ c) / n
    phi += (1 - k / n) * noise**2
    psi = noise**2 * (1 + tr(2 * t + t @ t) / n) + tr(p @ p @ b @ b) / n
    psi += noise * (tr(p @ (zz @ t @ t + 2 * t + inv(zz))) + tr(p @ (i + zz @ (2 * t + t @ t)))) / n
    tilde = u @ inv(zz) @ p @ b @ b @ u.T + noise * w @ w
    return w, delta, phi, x @ tilde @ x.T / n - alpha * psi * d


def ridge_parts(x, z, d, ratio, alpha):
    n, s = x.shape[1], z.T @ z / len(z)
    ridge, gamma = ratio * np.trace(s) / n, n / len(z)
    w = np.linalg.inv(s + ridge * np.eye(n))
    q1, q2 = np.trace(w) / n, np.trace(w @ w) / n
    u = 1 - ridge * q1
    v = 1 - gamma * u
    delta, phi = u / v, u / v**3 - ridge * (q1 - ridge * q2) / v**4
    omega = (1 + gamma * delta) ** 2 * x @ (w - ridge * w @ w) @ x.T / n - alpha * phi * d
    return w, delta, phi, omega


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("method", ["sof", "eof", "rof"])
def test_the_papers_method_equals_dense_formulas(shape, method):
    y, x, z, n_runs, correlation, d = draw(*shape)
    s2_x, s2_z, n = 1.5, 1.2, len(y)
    fit = xr_sof.estimate(
        y,
        x,
        z,
        n_runs,
        error_correlation=correlation,
        method=method,
        calibrate=False,
        multipliers=(s2_x, s2_z),
    )

    def parts(setting):
        if method == "rof":
            return ridge_parts(x, z, d, setting, s2_x / s2_z)
        known = fit.spike_strength, fit.noise_variance
        return spiked_parts(x, z, d, setting, *known, s2_x / s2_z, method == "sof")

    def dense(setting):
        w, *moments = parts(setting)
        beta = tls(y, x, w, d, s2_x)
        return beta, covariance(beta, x, w, d, *moments, s2_x, s2_z)

    setting = fit.ridge if method == "rof" else fit.theta
    beta, expected = dense(setting)
    np.testing.assert_allclose(fit.beta, beta, atol=1e-6)
    np.testing.assert_allclose(fit.covariance, expected, rtol=1e-5, atol=1e-10)
    np.testing.assert_allclose(
        fit.upper - fit.beta, stats.norm.ppf(0.95) * np.sqrt(np.diag(expected)), rtol=1e-5
    )

    w, delta, phi, _ = parts(setting)
    residual, inflation = y - x.T @ beta, 1 + s2_x * beta @ d @ beta
    q = residual @ w @ residual / n - inflation * delta / s2_z
    assert fit.p_level == pytest.approx(
        stats.norm.sf(q / np.sqrt(2 * inflation**2 * phi / n / s2_z**2)), abs=1e-5
    )
    np.testing.assert_allclose(fit.residual, residual * np.sqrt(s2_z / (z**2).mean(0)), atol=1e-5)

    if method == "sof":
        steps = 0.01 * np.vstack([np.eye(len(setting)), -np.eye(len(setting))])
        nearby = [np.maximum(setting + step, -1) for step in steps]
    else:
        nearby = np.geomspace(0.01, 10, 9) if method == "rof" else []
    for other in nearby:
        assert np.trace(dense(other)[1]) >= np.trace(expected) * (1 - 1e-5)


@pytest.mark.parametrize("shape", SHAPES)
def test_the_multiplier_is_the_root_of_the_papers_loss(shape):
    y, x, z, n_runs, correlation, d = draw(*shape)
    fit = xr_sof.estimate(
        y, x, z, n_runs, error_correlation=correlation, calibrate=False, alpha=1.3
    )
    pi, noise = fit.spike_strength, fit.noise_variance
    w, delta, _, _ = spiked_parts(x, z, d, -pi / (pi + noise), pi, noise, 1.3, True)

    def loss(s2):
        return s2 * tls_loss(tls(y, x, w, d, s2), y, x, w, d, s2) / len(y) - 1.3 * delta

    assert fit.s2_x == pytest.approx(optimize.brentq(loss, 0.01, 100), rel=1e-6)
    assert fit.s2_z == pytest.approx(fit.s2_x / 1.3)
    assert np.isnan(fit.p_level)


@pytest.mark.filterwarnings("ignore:method='ols' takes")
@pytest.mark.parametrize("method", ["sof", "eof", "rof", "ols"])
@pytest.mark.parametrize("multipliers", [1, "estimate"])
def test_calibration_equals_plain_loops(method, multipliers):
    counts = np.array([2, 14, 2, 3, 4, 2, 3, 1, 2, 5, 1, 3])
    y, x, z, n_runs, correlation, d = draw(48, counts.sum(), 2)
    n, p, boxes, models = 48, 2, np.arange(48) % 8, np.arange(12).repeat(counts)
    y, x, z = (values * (1 + boxes) for values in (y, x, z))
    d = d * 1e-12 if method == "ols" else d
    fit = xr_sof.estimate(
        y,
        x,
        z,
        n_runs,
        error_correlation=correlation,
        boxes=boxes,
        models=models,
        method=method,
        multipliers=multipliers,
    )

    def weights(blocks):
        scale = np.array([np.sqrt((blocks[:, boxes == box] ** 2).mean()) for box in boxes])
        scaled = blocks / scale
        if method == "rof":
            w = fit.ridge * np.linalg.inv(scaled.T @ scaled / len(blocks) + fit.ridge * np.eye(n))
        else:
            u = eigen(scaled)[1][:, : fit.n_spikes]
            w = np.eye(n) + u @ np.diag(fit.theta) @ u.T
        return w / np.outer(scale, scale), scale

    w, scale = weights(z)
    variances = [np.mean((z[models == model] / scale) ** 2) for model in range(12)]
    members = [[] for _ in range(10)]
    for model in sorted(range(12), key=lambda model: (-counts[model], -variances[model])):
        min(members, key=len).extend(np.flatnonzero(models == model))
    shares = np.minimum(1, 2 * 2.5 / counts[models])  # the median model has 2.5 blocks
    shares /= shares.sum()
    without, cosines = {}, []
    for fold in members:
        held = weights(np.delete(z, fold, 0))[0]
        without |= dict.fromkeys(fold, held)
        for a, b in itertools.combinations(z[fold], 2):
            cosines.append((a @ held @ b) ** 2 / (a @ held @ a) / (b @ held @ b))
    own = np.array([z[j] @ without[j] @ z[j] for j in range(len(z))])
    cross = np.array([x @ without[j] @ z[j] for j in range(len(z))])
    delta = shares @ own / n
    phi = n * delta**2 * np.mean(cosines)
    omega = cross.T @ np.diag(shares) @ cross / n - phi * d
    s2, factor, reach = 1, 1, stats.norm.ppf(0.95)
    if multipliers == "estimate":
        b = np.linalg.solve(x @ w @ x.T / n - delta * d, x @ w @ y / n)
        s2 = delta / (y @ w @ y / n - y @ w @ x.T @ b / n)
        nu = max(n * delta**2 / phi, p + 1)
        factor, reach = nu / (nu - p), stats.t.ppf(0.95, nu - p)
    beta = tls(y, x, w, d, s2)
    expected = factor * covariance(beta, x, w, d, delta, phi, omega, s2, s2)
    np.testing.assert_allclose(fit.beta, beta, atol=1e-6)
    np.testing.assert_allclose(fit.covariance, expected, rtol=1e-5)
    np.testing.assert_allclose(fit.upper - fit.beta, reach * np.sqrt(np.diag(expected)), rtol=1e-5)
    residual = y - x.T @ beta
    true, ratios = x + np.outer(s2 * d @ beta, residual) / (1 + s2 * beta @ d @ beta), []
    for j, held in sorted(without.items()):
        left = z[j] - np.linalg.solve(true @ held @ true.T, true @ held @ z[j]) @ true
        ratios.append(left @ held @ left / ((left / scale) ** 2).sum())
    shape, m = residual @ w @ residual / ((residual / scale) ** 2).sum(), 1 / (shares @ shares)
    assert fit.effective_blocks == pytest.approx(m)
    assert fit.p_shape == pytest.approx((1 + m * shares @ (np.array(ratios) <= shape)) / (m + 1))
    if multipliers == 1:
        is_larger = own >= tls_loss(beta, y, x, w, d, 1)
        assert fit.p_level == pytest.approx((1 + m * shares @ is_larger) / (m + 1))


@pytest.mark.parametrize("seed", range(5))
def test_closed_form_tls_equals_numerical_minimisation(seed):
    y, x, *_ = draw(25, 10, 3, seed)
    columns, s2_x = np.vstack([x, y]), 0.3 + seed
    expected = tls(y, x, np.eye(25), np.eye(3), s2_x)
    np.testing.assert_allclose(
        solver.total_least_squares(columns @ columns.T, s2_x), expected, atol=1e-6
    )


def test_spikes_are_counted_and_their_bias_is_removed():
    rng, strengths = np.random.default_rng(0), np.array([30.0, 15.0, 8.0])
    counts, corrected, raw = [], [], []
    for _ in range(100):
        spectrum = Spectrum(
            rng.normal(size=(100, 300)) * np.sqrt(1 + np.pad(strengths, (0, 297))), 10
        )
        counts.append(spikes.count_spikes(spectrum, 10))
        found = spikes.corrected_spikes(spectrum, 3)
        corrected.append([found.strength.sum(), found.noise_variance])
        raw.append(spikes.sample_spikes(spectrum, 3).strength.sum())
    assert np.mean(np.array(counts) == 3) >= 0.95
    np.testing.assert_allclose(np.mean(corrected, 0), [53, 1], rtol=0.03)
    assert np.mean(raw) > 60


def test_a_spike_at_the_threshold_is_dropped():
    y, x, z, n_runs, *_ = draw(40, 25, 2)
    assert xr_sof.estimate(y, x, z, n_runs, calibrate=False, n_spikes=8).n_spikes < 8
    assert xr_sof.estimate(y, x, z, n_runs, calibrate=False, n_spikes=8, method="eof").n_spikes == 8


@pytest.mark.parametrize("n_models", [2, 4, 5, 23])
def test_folds_keep_models_whole_from_five_models(n_models):
    models = np.sort(np.arange(60) % n_models)
    fold = folds.assign_folds(np.random.default_rng(0).random(60), models)
    assert len(set(fold)) == (n_models if n_models == 5 else 10)
    assert all(len(set(fold[models == model])) == 1 for model in models) == (n_models >= 5)
