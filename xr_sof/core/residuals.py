"""Tests of whether the residual looks like internal variability.

`size` is the residual's weighted square, scaled to be comparable with one control block's.
"""

from __future__ import annotations

import numpy as np
from scipy.special import ndtr

from xr_sof.arrays import Array
from xr_sof.core.crossfit import HeldOut
from xr_sof.core.solver import Moments


def normal_level_test(size: float, moments: Moments, n_features: int) -> float:
    """The paper's one-sided test of Q."""
    return float(ndtr((moments.delta - size / n_features) / np.sqrt(2 * moments.phi / n_features)))


def rank_level_test(size: float, held_out: HeldOut) -> float:
    return _rank(held_out.weighted >= size)


def rank_shape_test(weighted: float, plain: float, held_out: HeldOut) -> float:
    """Small when the residual lies in the down-weighted directions more than control blocks do."""
    # The margin makes ties count as ties: with W = I every ratio is 1.
    return _rank(held_out.weighted * plain <= weighted * held_out.plain * (1 + 1e-9))


def _rank(as_extreme: Array) -> float:
    return float((1 + as_extreme.sum()) / (len(as_extreme) + 1))
