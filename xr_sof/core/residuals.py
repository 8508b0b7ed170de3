"""Tests of whether the residual looks like internal variability.

`size` is the residual's weighted square, scaled to be comparable with one control block's.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from xr_sof.arrays import Array
from xr_sof.core.crossfit import HeldOut
from xr_sof.core.solver import Moments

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
    # The margin makes ties count as ties: with W = I every ratio is 1.
    return _rank(of_weighted * plain <= weighted * of_plain * (1 + 1e-9), held_out)


def _rank(as_extreme: Array, held_out: HeldOut) -> float:
    blocks = held_out.effective_blocks
    count = round(blocks * float(held_out.weights @ as_extreme), 9)
    return (1 + count) / (blocks + 1)


def why_powerless(held_out: HeldOut) -> list[str]:
    blocks, effective = len(held_out.weights), held_out.effective_blocks
    if effective >= FEWEST_TO_REJECT:
        return []
    worth = ""
    if effective < blocks:
        worth = f" count as {np.floor(10 * effective) / 10:g}, since few models give most, and so"
    return [
        f"The {blocks} control blocks{worth} are too few for the residual tests to reject at 0.05, "
        f"which takes {FEWEST_TO_REJECT}: a p-value above that says nothing here. Add control runs."
    ]
