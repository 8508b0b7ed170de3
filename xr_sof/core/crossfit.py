"""Calibration: measure the weights' noise on control blocks that did not help to make them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from xr_sof.arrays import Array
from xr_sof.core.folds import assign_folds, block_weights, each_fold
from xr_sof.core.methods import Weighting
from xr_sof.core.sample import Sample
from xr_sof.core.solver import Moments
from xr_sof.core.spectrum import enough_for


class Products(NamedTuple):
    """Inner products of the control blocks z and of C = [X Y]."""

    own: Array  # (m,): z'z
    cross: Array  # (m, p + 1): C'z
    among: Array  # (fold, p + 1, p + 1): C'C

    @classmethod
    def empty(cls, folds: Array, side: int) -> Products:
        m = len(folds)
        return cls(np.empty(m), np.empty((m, side)), np.empty((folds.max() + 1, side, side)))

    def fill(self, number: int, held: Array, products: Array) -> None:
        side = self.cross.shape[1]
        self.own[held] = products.diagonal()[side:]
        self.cross[held] = products[side:, :side]
        self.among[number] = products[:side, :side]

    def left_by(self, loadings: Array, folds: Array) -> Array:
        """The square of each z - C loadings."""
        fitted = np.einsum("ji,jik,jk->j", loadings, self.among[folds], loadings)
        return self.own - 2 * np.einsum("ji,ji->j", loadings, self.cross) + fitted


@dataclass(frozen=True)
class HeldOut:
    """Every control block, judged under the weights W built without its fold."""

    weighted: Products  # under the W of each block's fold
    plain: Products  # standardised as the observations are
    folds: Array
    weights: Array  # of the blocks; they add up to 1
    mean_square_cosine: float  # under W, of pairs of blocks within folds

    @property
    def with_fingerprints(self) -> Array:
        """(m, p): X'Wz."""
        return self.weighted.cross[:, :-1]

    @property
    def effective_blocks(self) -> float:
        return round(float(1 / (self.weights @ self.weights)), 9)

    def moments(self, m: Array, n_features: int, alpha: float) -> Moments:
        cross = self.with_fingerprints
        delta = self.weights @ self.weighted.own / n_features
        phi = n_features * delta**2 * self.mean_square_cosine
        omega = (cross.T * self.weights) @ cross / n_features - alpha * phi * np.eye(cross.shape[1])
        return Moments(m, np.asarray(delta), np.asarray(phi), omega)


def cross_fit(sample: Sample, weightings: Sequence[Weighting]) -> list[HeldOut]:
    """For each weighting; they share each fold's spectrum. The sample is standardised."""
    control = sample.control
    columns = np.column_stack([sample.x @ weightings[0].unmix, sample.y])
    side = columns.shape[1]
    rank = enough_for([weighting.family.rank() for weighting in weightings])
    squares = np.einsum("ij,ij->i", control, control)
    folds = assign_folds(squares, sample.models)
    among = np.broadcast_to(columns.T @ columns, (folds.max() + 1, side, side))
    plain = Products(squares, control @ columns, among)
    weighted = [Products.empty(folds, side) for _ in weightings]
    cosines: list[list[Array]] = [[] for _ in weightings]
    for number, fold in enumerate(each_fold(control, columns, sample.boxes, folds, rank)):
        for index, weighting in enumerate(weightings):
            theta = weighting.family.theta(weighting.setting, fold.values, fold.mean_value)
            along = fold.along[: len(theta)]
            products = fold.products + (along.T * theta) @ along
            weighted[index].fill(number, fold.held, products)
            cosines[index].append(_square_cosines(products[side:, side:]))
    weights, found = block_weights(len(control), sample.models), []
    for products_of_one, of_folds in zip(weighted, cosines, strict=True):
        total, n_pairs = np.sum(of_folds, axis=0)
        found.append(HeldOut(products_of_one, plain, folds, weights, total / max(n_pairs, 1)))
    return found


def _square_cosines(products: Array) -> Array:
    """Their sum over pairs of different blocks, and the number of those. Zeros have no angle."""
    squares = products.diagonal()
    inverse = 1 / np.where(squares > 0, squares, np.inf)
    count = np.count_nonzero(inverse)
    return np.array([inverse @ products**2 @ inverse - count, count * (count - 1)])
