"""How a fit would change with other observations, or if another model's patterns were true.

It is kept in the result, so that the uncertainty of any change can be found without the problem.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xr_sof.arrays import Array
from xr_sof.core.estimator import Estimate, Fitted
from xr_sof.core.intervals import joint_test, quantile
from xr_sof.core.options import Options
from xr_sof.core.projection import Linearised
from xr_sof.errors import DataError
from xr_sof.problem.regression import Case
from xr_sof.problem.run_weights import weighted_sums
from xr_sof.problem.series import Series

FEWEST_MODELS = 5


class BetweenModels(NamedTuple):
    """If model j's shapes were true, forcing i's change would be off by s_i gain_ji - beta_i s_ji.

    s is the simulated change of the fingerprint, and s_j that of the model. The noise of a model's
    ensembles enters alike, through `noise_gain` and `noise_root` times a control block's change.
    """

    names: list[str]
    series: Array  # (model, forcing, step)
    gain: Array  # (model, forcing)
    noise_gain: Array  # (block, forcing, forcing)
    noise_root: Array  # (forcing, forcing): a root of the mean of the models' own D


class Fit(NamedTuple):
    """One fit, with all that its changes and their uncertainty need."""

    estimate: Estimate
    d: Array
    obs_covariance: Array | None
    n_models: int
    series: Series | None
    noise_beta: Array  # (block, forcing): what each control block would add to the scaling factors
    between: BetweenModels | None


def complete_fit(case: Case, fitted: Fitted, options: Options, series: Series | None) -> Fit:
    estimate, obs_covariance = fitted.estimate, None
    if case.has("obs_realization") and case.observed_run is None:
        obs_covariance = _obs_covariance(case, fitted)
        estimate = _widened(estimate, obs_covariance, options)
    ensembles, models, between = case.ensembles(), [], None
    if ensembles is not None:
        models = [
            m for m in ensembles.complete_models() if m != case.without and case.only in (None, m)
        ]
    sample = fitted.projection.sample
    noise_beta = np.full((len(sample.control), len(sample.d)), np.nan)
    if series is not None and np.isfinite(estimate.stderr).all():
        linear = fitted.projection.linearised()
        noise_beta = linear.of_control @ linear.to_beta.T
        if ensembles and len(models) >= FEWEST_MODELS:
            weights = np.array([ensembles.of_model(model) for model in models])
            between = _between_models(case, fitted, linear, series, models, weights)
    return Fit(
        estimate, fitted.projection.d, obs_covariance, len(models), series, noise_beta, between
    )


def _obs_covariance(case: Case, fitted: Fitted) -> Array:
    realizations = case.features("obs_realization", "realization")
    if len(realizations) < 2 or np.isnan(realizations[:, ~np.isnan(case.obs())]).any():
        raise DataError(
            "obs_realization needs two or more realizations, with a value wherever obs has one. "
            "Mend it, or drop it."
        )
    return np.atleast_2d(np.cov(fitted.projection.refit(realizations, fitted.estimate.s2_x).T))


def _widened(estimate: Estimate, obs_covariance: Array, options: Options) -> Estimate:
    reach = quantile(options.level, np.inf, len(obs_covariance) if options.bonferroni else 1)
    half = np.hypot(estimate.upper - estimate.beta, reach * np.sqrt(obs_covariance.diagonal()))
    covariance = estimate.covariance + obs_covariance
    return replace(
        estimate,
        covariance=covariance,
        p_joint=joint_test(estimate.beta, covariance, estimate.dof),
        stderr=np.sqrt(covariance.diagonal()),
        lower=estimate.beta - half,
        upper=estimate.beta + half,
    )


def _between_models(
    case: Case, fitted: Fitted, linear: Linearised, series: Series, names: list[str], weights: Array
) -> BetweenModels:
    """`weights` is (model, forcing, run)."""
    beta, projection = fitted.estimate.beta, fitted.projection
    n_models, p, n_runs = weights.shape
    own, of_control, to_beta = linear

    def gains(products: Array) -> Array:
        """From v'WX of a response v to forcing k, (..., k, p), to its gain on i, (..., i, k)."""
        amplitude = np.einsum("...kk->...k", products) / own.diagonal()
        of_shape = (products - amplitude[..., None] * own) @ to_beta.T
        return (of_shape.swapaxes(-1, -2) + np.eye(p) * amplitude[..., None, :]) * beta

    rows = weights.reshape(-1, n_runs)
    products = projection.of_vectors(weighted_sums(rows, case.features("member", "run")))
    root = np.linalg.cholesky((weights @ weights.swapaxes(1, 2)).mean(0))
    return BetweenModels(
        names=names,
        series=weighted_sums(rows, np.asarray(series.members)).reshape(n_models, p, -1),
        gain=gains(products.reshape(n_models, p, p)).sum(-1),
        noise_gain=gains(np.repeat(of_control[:, None], p, axis=1)) @ root,
        noise_root=root,
    )
