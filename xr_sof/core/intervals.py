"""From a covariance to intervals, joint regions and the test that nothing is detected."""

from __future__ import annotations

import math

import numpy as np
from scipy.special import chdtrc, chdtri, fdtrc, fdtri, ndtri, stdtrit

from xr_sof.arrays import Array


def quantile(level: float, dof: float | Array, n_intervals: int = 1) -> Array:
    """How many standard errors a two-sided interval reaches."""
    probability = 1 - (1 - level) / (2 * n_intervals)
    return np.where(np.isinf(dof), ndtri(probability), stdtrit(dof, probability))


def joint_test(beta: Array, covariance: Array, dof: float) -> float:
    """The p-value of Wald's test that every scaling factor is 0."""
    if not np.isfinite(covariance).all():
        return 1.0
    scale = np.sqrt(covariance.diagonal())
    if not scale.all():
        return 0.0
    distance = (
        beta
        / scale
        @ np.linalg.pinv(covariance / np.outer(scale, scale), hermitian=True)
        @ (beta / scale)
    )
    p = len(beta)
    return float(chdtrc(p, distance) if math.isinf(dof) else fdtrc(p, dof, distance / p))


def joint_radius(level: float, dof: float, p: int) -> float:
    """The Mahalanobis distance to the edge of the joint region of p scaling factors."""
    return math.sqrt(chdtri(p, 1 - level) if math.isinf(dof) else p * fdtri(p, dof, level))
