"""Tests of whether the residual looks like internal variability.

`size` is the residual's weighted square, scaled to be comparable with one control block's.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from xr_sof.arrays import Array
from xr_sof.core.crossfit import HeldOut
from xr_sof.core.solver import Moments

FEW_BLOCKS = 30
FEWEST_TO_REJECT = 19  # blocks; with fewer, no rank is as rare as 0.05


def normal_level_test(size: float, moments: Moments, n_features: int) -> float:
    """The paper's one-sided test of Q."""
    return float(ndtr((moments.delta - size / n_features) / np.sqrt(2 * moments.phi / n_features)))


def rank_level_test(size: float, held_out: HeldOut) -> float:
    return _rank(held_out.weighted.own >= size, held_out)


def rank_shape_test(
    weighted: float, plain: float, beta: Array, s2_x: float, held_out: HeldOut
) -> float:
    """Small when the residual lies in the down-weighted directions more than control blocks do.

    A residual is what a fit leaves, so it is set beside what a fit would leave of each block.
    `beta` is that of the unmixed fingerprints, and `s2_x` is 0 for exact ones.
    """
    # The fitted true fingerprints are [X Y] @ true.
    share = s2_x * beta / (1 + s2_x * beta @ beta)
    true = np.eye(len(beta) + 1, len(beta)) + np.outer(np.append(-beta, 1), share)
    products, folds = held_out.weighted, held_out.folds
    projections = true @ np.linalg.pinv(true.T @ products.among @ true, hermitian=True) @ true.T
    loadings = np.einsum("jik,jk->ji", projections[folds], products.cross)
    of_weighted, of_plain = (
        products.left_by(loadings, folds),
        held_out.plain.left_by(loadings, folds),
    )
    if np.isclose(weighted, plain, rtol=1e-9, atol=0):
        return 1.0  # with W = I no direction is down-weighted, and only the folds' scales differ
    return _rank(of_weighted * plain <= weighted * of_plain, held_out)


def _rank(as_extreme: Array, held_out: HeldOut) -> float:
    blocks = held_out.effective_blocks
    count = round(blocks * float(held_out.weights @ as_extreme), 9)
    return (1 + count) / (blocks + 1)


def few_blocks(held_out: HeldOut) -> list[str]:
    blocks, effective = len(held_out.weights), held_out.effective_blocks
    if effective >= FEW_BLOCKS:
        return []
    count, tests = f"only {blocks} control blocks", ""
    if effective < blocks:
        count = f"{blocks} control blocks that count as {int(effective)}, as few models give most,"
    if effective < FEWEST_TO_REJECT:
        tests = f" Below {FEWEST_TO_REJECT} the residual tests cannot reach 0.05, and never fail."
    return [
        f"With {count} the intervals are themselves uncertain and tend to be too short. "
        f"{FEW_BLOCKS} or more are advised.{tests}"
    ]
