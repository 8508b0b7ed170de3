"""How well repeated intervals hold a true scaling factor of 1."""

from __future__ import annotations

import numpy as np

from xr_sof.arrays import Array


def score(intervals: Array, groups: Array | None = None) -> dict[str, Array]:
    """Summarise ([beta, lower, upper], trial, forcing). Trials of one group may be dependent."""
    beta, lower, upper = intervals
    covered = (lower <= 1) & (upper >= 1)
    bounded = np.isfinite(upper)
    total = np.where(bounded, upper - lower, 0).sum(0)
    return {
        "bias": (beta - 1).mean(0),
        "rmse": np.sqrt(((beta - 1) ** 2).mean(0)),
        "coverage": covered.mean(0),
        "coverage_error": coverage_error(covered, groups),
        "length": np.where(bounded.any(0), total / np.maximum(bounded.sum(0), 1), np.inf),
        "unbounded": 1 - bounded.mean(0),
    }


def mean_coverage(covered: Array, groups: Array) -> dict[str, Array]:
    """With one vote a group, from (trial, ...). The error is at least the binomial one."""
    names, counts = np.unique(groups, return_counts=True)
    shares = np.array([covered[groups == name].mean(0) for name in names])
    mean = shares.mean(0)
    variance = mean * (1 - mean) * np.sum(1 / counts) / len(names) ** 2
    if len(names) > 1:
        variance = np.maximum(variance, shares.var(0, ddof=1) / len(names))
    return {"mean_coverage": mean, "mean_coverage_error": np.sqrt(variance)}


def coverage_error(covered: Array, groups: Array | None) -> Array:
    """The larger of the binomial error of (trial, ...) and one clustered by group."""
    coverage = covered.mean(0)
    error = np.sqrt(coverage * (1 - coverage) / len(covered))
    if groups is None or len(names := np.unique(groups)) < 2:
        return error
    excess = np.array([(covered[groups == name] - coverage).sum(0) for name in names])
    clustered = np.sqrt((excess**2).sum(0) * len(names) / (len(names) - 1)) / len(covered)
    return np.maximum(error, clustered)
