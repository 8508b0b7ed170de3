"""Total least squares and its variance: the one solver behind every method.

Fingerprints come here rotated so that their errors are independent with D = I; `unmix` turns
results back. Functions accept leading batch axes, so a search tries many weights in one call.
With `exact`, the fingerprints have no errors, and s2_x / alpha only says what s2_z is.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from xr_sof.arrays import Array

MAX_S2_X = 10.0**2  # the paper bounds s_x by Upsilon = 10


class Moments(NamedTuple):
    """What the solver needs to know of a weight matrix W."""

    m: Array  # [X Y]' W [X Y] / N
    delta: Array  # s_z^2 tr(W Sigma) / N
    phi: Array  # s_z^4 tr(W Sigma W Sigma) / N
    omega: Array  # s_z^2 X' W Sigma W X / N


class Solution(NamedTuple):
    beta: Array
    xi: Array  # N times the covariance of beta
    bounded: Array  # whether G is positive definite; xi means nothing otherwise


def unmixing(d: Array) -> Array:
    """A with A'DA = I: fingerprints XA have unit errors, and beta = A beta'."""
    return np.linalg.inv(np.linalg.cholesky(d)).T


def signal_matrix(moments: Moments, alpha: float) -> Array:
    """G: the fingerprints' weighted products, less what their own noise contributes."""
    p = moments.omega.shape[-1]
    return moments.m[..., :p, :p] - alpha * np.multiply.outer(moments.delta, np.eye(p))


def estimate_s2_x(moments: Moments, alpha: float, exact: bool = False) -> float:
    """The root of the paper's loss L, or MAX_S2_X where there is none below it."""
    g = signal_matrix(moments, 0 if exact else alpha)
    if np.linalg.eigvalsh(g)[0] <= 0:
        return MAX_S2_X
    cross = moments.m[:-1, -1]
    unexplained = moments.m[-1, -1] - cross @ np.linalg.solve(g, cross)
    return float(
        min(alpha * moments.delta / unexplained, MAX_S2_X) if unexplained > 0 else MAX_S2_X
    )


def total_least_squares(m: Array, s2_x: float) -> Array:
    """The minimiser of |W^1/2 (Y - X beta)|^2 / (1 + s2_x beta'beta)."""
    if s2_x == 0:
        return (np.linalg.pinv(m[..., :-1, :-1], hermitian=True) @ m[..., :-1, -1:])[..., 0]
    scale = np.ones(m.shape[-1])
    scale[-1] = np.sqrt(s2_x)
    direction = np.linalg.eigh(m * scale * scale[:, None])[1][..., 0]
    last = direction[..., -1:]
    # Exactly collinear fingerprints have no finite minimiser; their interval is unbounded anyway.
    return -direction[..., :-1] / (scale[-1] * np.where(np.abs(last) < 1e-12, np.inf, last))


def solve(moments: Moments, s2_x: float, alpha: float, exact: bool = False) -> Solution:
    s2_z = s2_x / alpha
    if exact:
        s2_x = alpha = 0.0
    beta = total_least_squares(moments.m, s2_x)
    # Sampling noise can push the estimate of Omega below zero, which no variance can be.
    values, vectors = np.linalg.eigh(np.stack([signal_matrix(moments, alpha), moments.omega]))
    bounded = values[0, ..., 0] > (1e-12 * values[0, ..., -1] if exact else 0)
    values[0] = 1 / np.where(bounded[..., None], values[0], 1)
    values[1] = np.maximum(values[1], 0)
    g_inverse, omega = (vectors * values[..., None, :]) @ vectors.swapaxes(-1, -2)

    inflation = (1 + s2_x * (beta * beta).sum(-1))[..., None, None]
    outer = beta[..., :, None] * beta[..., None, :]
    phi = np.asarray(moments.phi)[..., None, None]
    middle = inflation * omega + alpha * phi * (inflation * np.eye(beta.shape[-1]) - s2_x * outer)
    return Solution(beta, g_inverse @ middle @ g_inverse / s2_z, bounded)
