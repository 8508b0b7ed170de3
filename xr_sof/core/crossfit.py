"""Calibration: measure the weights' noise on control blocks that did not help to make them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from xr_sof.arrays import Array
from xr_sof.core.methods import Weighting
from xr_sof.core.sample import Sample
from xr_sof.core.solver import Moments
from xr_sof.core.spectrum import Spectrum, enough_for
from xr_sof.errors import DataError

MAX_FOLDS = 10
MIN_MODELS = 5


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


def box_scale(control: Array, boxes: Array) -> Array:
    """Each feature's control standard deviation, pooled over its box."""
    variance = np.einsum("ij,ij->j", control, control) / len(control)
    pooled = (np.bincount(boxes, variance) / np.bincount(boxes))[boxes]
    flat = pooled <= 1e-24 * pooled.max()
    if flat.any():
        raise DataError(
            f"The control blocks are constant at {flat.sum()} observed features (the first is "
            f"number {flat.argmax()}), so these cannot be standardised. Set the observations to "
            "NaN there, or use larger boxes."
        )
    return np.sqrt(pooled)


def assign_folds(n_blocks: int, models: Array | None) -> Array:
    """A fold number per block: models are dealt out by name, or else blocks go in runs.

    There are at most half as many folds as blocks, so that Phi has pairs to average.
    """
    n_folds = min(MAX_FOLDS, n_blocks // 2)
    if models is not None:
        names, model = np.unique(models, return_inverse=True)
        if len(names) >= MIN_MODELS:
            return model % n_folds
    return np.arange(n_blocks) * n_folds // n_blocks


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
    for fold in range(folds.max() + 1):
        held = folds == fold
        training = control[~held]
        scale = box_scale(training, sample.boxes)
        training /= scale
        spectrum = Spectrum(training, rank)
        columns = np.hstack([fingerprints, control[held].T]) / scale[:, None]
        plain[held] = (columns[:, p:] ** 2).sum(0)
        n_pairs += held.sum() * (held.sum() - 1) // 2
        for index, weighting in enumerate(weightings):
            theta = weighting.family.theta(weighting.setting, spectrum)
            products = spectrum.weighted_products(columns, theta)
            among = products[p:, p:]
            weighted[index, held] = among.diagonal()
            cross[index, held] = products[p:, :p]
            pair_sums[index] += (np.triu(among, 1) ** 2).sum()
    return [
        HeldOut(weighted[index], plain, cross[index], pair_sums[index] / n_pairs)
        for index in range(len(weightings))
    ]
