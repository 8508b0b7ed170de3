"""Calibrated intervals and tests against known truths, whatever the names, order and centring."""

import numpy as np
import pytest
import xarray as xr
from helpers import toy_problem
from scipy import linalg, stats

import xr_sof
from xr_sof.report.conclusions import residual_check

pytestmark = pytest.mark.filterwarnings("ignore:The residual varies")


def persistent_noise(rng, count, n=13):
    root = np.linalg.cholesky(0.5 ** np.abs(np.subtract.outer(range(n), range(n))))
    return rng.standard_normal((count, n)) @ root.T


TIME = np.linspace(0, 1, 13)
SIGNAL = np.array([8 * (TIME**2 - 0.2), 3 * np.sin(9 * TIME)])


@pytest.mark.parametrize("method", ["sof", "eof", "rof", "ols", "auto"])
@pytest.mark.parametrize("n_models", [0, 3, 14])
def test_names_and_order_change_nothing(method, n_models):
    rng = np.random.default_rng(0)
    noise, models = persistent_noise(rng, 45), rng.integers(max(n_models, 1), size=42)
    obs, means, control = SIGNAL.sum(0) + noise[0], SIGNAL + noise[1:3] / 20, noise[3:]

    def numbers(blocks, features, names):
        fit = xr_sof.estimate(
            obs[features],
            means[:, features],
            control[blocks][:, features],
            [400, 400],
            boxes=np.zeros(13),
            models=names[models[blocks]] if n_models else None,
            method=method,
            multipliers=1,
        )
        return [*fit.beta, *fit.upper, fit.p_shape, fit.p_level]

    plain = numbers(np.arange(42), np.arange(13), np.arange(14))
    np.testing.assert_allclose(numbers(*map(rng.permutation, (42, 13, 14))), plain, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::xr_sof.SofWarning")
@pytest.mark.parametrize("centre", ["baseline", "period"])
@pytest.mark.long
def test_the_shape_test_holds_its_level_with_two_runs(centre):
    rng, rejected = np.random.default_rng(0), 0
    for _ in range(200):
        noise = persistent_noise(rng, 63)
        arrays = SIGNAL.sum(0) + noise[0], SIGNAL + noise[1:3] / 2**0.5, noise[3:], [2, 2]
        rejected += xr_sof.estimate(*arrays, boxes=np.zeros(13), centre=centre).p_shape <= 0.05
    assert stats.binomtest(rejected, 200, 0.05, "greater").pvalue > 0.01


def test_blocks_that_count_as_too_few_for_a_test_say_so():
    problem = toy_problem(n_blocks=44)
    uneven = problem.assign_coords(source_id=("block", (np.arange(44) // 2).clip(15).astype(str)))
    with pytest.warns(xr_sof.SofWarning, match="44 control blocks that count as 20, .*advised.$"):
        result = uneven.sof.fit()
    assert result.effective_blocks == pytest.approx((12 + 4) ** 2 / (12 + 32 * (4 / 32) ** 2))
    with pytest.warns(xr_sof.SofWarning, match="only 18 control blocks.*cannot reach 0.05"):
        assert "too few control blocks to fail" in residual_check(
            problem.isel(block=slice(18)).sof.fit()
        )
    with pytest.warns(xr_sof.SofWarning, match="only 19 control blocks.*advised.$"):
        problem.isel(block=slice(19)).sof.fit()


@pytest.mark.parametrize("calibrate", [True, False])
def test_centring_equals_any_orthonormal_contrasts_of_each_box(calibrate):
    problem = toy_problem()
    problem.obs[:3, 1], problem.obs[1:, 2] = np.nan, np.nan  # the third box keeps one mean
    result = problem.sof.fit(centre="period", calibrate=calibrate)

    is_seen = problem.obs.notnull().values.T
    bases = [linalg.null_space(np.ones((1, own.sum()))).T for own in is_seen]
    basis = linalg.block_diag(*bases)
    obs, means, control = (
        problem[name].values.swapaxes(-1, -2)[..., is_seen] @ basis.T
        for name in ("obs", "fingerprint", "control")
    )
    boxes = np.arange(4).repeat([len(own) for own in bases])
    labels = {"boxes": boxes, "models": problem.source_id.values}
    expected = xr_sof.estimate(obs, means, control, [10, 10], **labels, calibrate=calibrate)
    assert result.n_features == 12 + 9 + 12
    for name in ("beta", "upper", "s2_x", "p_shape"):
        np.testing.assert_allclose(result[name], getattr(expected, name), rtol=1e-6)

    left = problem.obs - (result.beta * problem.fingerprint).sum("forcing")
    blocks = problem.control.where(left.notnull())
    spread = np.sqrt(((blocks - blocks.mean("period")) ** 2).mean("block") / result.s2_z)
    standardised = (left - left.mean("period")) / spread
    np.testing.assert_allclose(result.residual, standardised, atol=1e-9)


def test_centring_is_refused_without_time_and_named_where_it_is_used():
    problem = toy_problem()
    with pytest.raises(xr_sof.DataError, match="no box has two"):
        problem.rename(period="feature").sof.fit(centre="period")
    with pytest.raises(xr_sof.DataError, match="do not change with time"):
        problem.assign(obs=0 * problem.obs + problem.obs[0].values).sof.fit(centre="period")
    with pytest.raises(xr_sof.OptionError, match="'period'"):
        problem.sof.fit(centre="periods")
    plain, centred = problem.sof.fit(), problem.sof.fit(centre="period")
    assert "centred on the period" in centred.sof.summary()
    assert "centred" not in plain.sof.summary()
    with pytest.raises(xr_sof.DataError, match="centring"):
        xr.concat([plain, centred], "fit").sof.summary()
