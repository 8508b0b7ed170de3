"""Calibration: measure the weights' noise on control blocks that did not help to make them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xr_sof.arrays import Array
from xr_sof.core.folds import assign_folds, each_fold
from xr_sof.core.methods import Weighting
from xr_sof.core.sample import Sample
from xr_sof.core.solver import Moments
from xr_sof.core.spectrum import enough_for


@dataclass(frozen=True)
class HeldOut:
    """Every control block z, judged under the weights W built without its fold."""

    weighted: Array  # z'Wz
    plain: Array  # z'z, standardised
    with_fingerprints: Array  # (m, p): X'Wz
    mean_square_pair: float  # of z_i'Wz_j within folds

    def moments(self, m: Array, n_features: int, alpha: float) -> Moments:
        cross = self.with_fingerprints
        phi = np.asarray(self.mean_square_pair / n_features)
        omega = cross.T @ cross / (len(cross) * n_features) - alpha * phi * np.eye(cross.shape[1])
        return Moments(m, np.asarray(self.weighted.mean() / n_features), phi, omega)


def cross_fit(sample: Sample, weightings: Sequence[Weighting]) -> list[HeldOut]:
    """For each weighting; they share each fold's spectrum."""
    control, p = sample.control, sample.x.shape[1]
    fingerprints = sample.x @ weightings[0].unmix
    rank = enough_for([weighting.family.rank() for weighting in weightings])
    folds = assign_folds(len(control), sample.models)
    plain = np.empty(len(control))
    weighted = np.empty((len(weightings), len(control)))
    cross = np.empty((len(weightings), len(control), p))
    pair_sums, n_pairs = np.zeros(len(weightings)), 0
    for fold in each_fold(control, fingerprints, sample.boxes, folds, rank):
        held, size = fold.held, len(fold.products) - p
        plain[held] = fold.products.diagonal()[p:]
        n_pairs += size * (size - 1) // 2
        for index, weighting in enumerate(weightings):
            theta = weighting.family.theta(weighting.setting, fold.values, fold.mean_value)
            along = fold.along[: len(theta)]
            products = fold.products + (along.T * theta) @ along
            among = products[p:, p:]
            weighted[index, held] = among.diagonal()
            cross[index, held] = products[p:, :p]
            pair_sums[index] += ((among**2).sum() - (among.diagonal() ** 2).sum()) / 2
    return [
        HeldOut(weighted[index], plain, cross[index], pair_sums[index] / n_pairs)
        for index in range(len(weightings))
    ]
