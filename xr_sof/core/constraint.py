"""The models' own changes, conditioned on an observed series.

It is in the spirit of Ribes, Qasmi and Gillett (2021), and takes the world to be one more model.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from xr_sof.arrays import Array

SHRINKAGE = 0.3  # of the blocks' covariance towards white noise
LEAST_SHARE = 0.5  # of the held-out error that counts as the models', whatever their noise


class Constrained(NamedTuple):
    """Each has an entry for each change."""

    change: Array
    unconstrained: Array
    sd_models: Array
    sd_variability: Array
    sd_observations: Array


class _Gain(NamedTuple):
    """From some of the M models. The first two are to be multiplied by all the models' changes."""

    weights: Array  # (T, M): it gives g
    of_blocks: Array  # (m, M): it gives g'z, for a g that has not seen z
    precision: Array
    distances: Array  # (m,): z' precision z
    kept: Array  # (m,): 1 less the block's leverage


class Constraint:
    """Series have the T time means as their last axis, and may have any constant added."""

    def __init__(
        self,
        observed: Array,
        responses: Array,
        errors: Array,
        families: Array,
        blocks: Array,
        realizations: Array,
    ) -> None:
        """For M models and p forcings that add up to the observed change.

        `responses` (M, T) are the sums over the forcings, and `errors` (M, p, p) the covariance D
        of each model's ensemble means, in units of one run's. `realizations` may have no rows.
        """
        self._y, self._x, self._z = map(_centred, (observed, responses, blocks))
        self._errors, self._family = errors, np.unique(families, return_inverse=True)[1]
        size, of_blocks = len(observed), self._z.T @ self._z / len(blocks)
        towards_white = SHRINKAGE * np.trace(of_blocks) / size * np.eye(size)
        self._noise = (1 - SHRINKAGE) * of_blocks + towards_white
        self._departures = np.zeros((1, size))
        if len(realizations):
            centred = _centred(realizations)
            self._departures = (centred - centred.mean(0)) / np.sqrt(len(centred) - 1)
            self._noise += self._departures.T @ self._departures
        self._all = self._gain_from(np.ones(len(responses), bool))
        self._others = [self._family != family for family in range(self.n_families)]
        self._without = [self._gain_from(others) for others in self._others]

    @property
    def n_families(self) -> int:
        return int(self._family.max()) + 1

    def _gain_from(self, models: Array) -> _Gain:
        precision = np.linalg.inv(np.cov(self._x[models].T) + self._noise)
        departures = (self._x - self._x[models].mean(0)) * models[:, None]
        weights = precision @ departures.T / (models.sum() - 1)
        # The weights have learnt to avoid each block that is in S, but not the world's own noise.
        # Dividing by 1 - leverage gives what they would make of it had they never seen it.
        distances = (self._z @ precision * self._z).sum(1)
        kept = 1 - (1 - SHRINKAGE) * distances / len(self._z)
        return _Gain(weights, self._z @ weights / kept[:, None], precision, distances, kept)

    def change(self, of_models: Array, of_blocks: Array, rows: Array) -> Constrained:
        """`of_models` (M, p) are the changes by forcing, and `rows` (change, p) the sums wanted.

        `of_blocks` is the same change in each block, or 0 where they do not reach its years.
        """
        theta = of_models @ rows.T
        g = self._all.weights @ theta
        squares, of_noise = np.zeros((2, len(rows)))
        for others, gain in zip(self._others, self._without, strict=True):
            own, g_without = ~others, gain.weights @ theta
            errors = (self._x[own] - self._x[others].mean(0)) @ g_without
            errors -= theta[own] - theta[others].mean(0)
            squares += (errors**2).sum(0)
            # (block, change, forcing): what noise in that forcing's ensemble mean adds to the error
            loadings = (gain.of_blocks @ theta)[..., None] - of_blocks[:, None, None] * rows
            of_noise += (loadings @ self._errors[own].sum(0) * loadings).sum(-1).mean(0)
        between = np.maximum(squares - of_noise, LEAST_SHARE * squares) / len(theta)
        return Constrained(
            change=theta.mean(0) + (self._y - self._x.mean(0)) @ g,
            unconstrained=theta.mean(0),
            sd_models=np.sqrt(between),
            sd_variability=np.sqrt(((self._all.of_blocks @ theta) ** 2).mean(0)),
            sd_observations=np.sqrt(((self._departures @ g) ** 2).sum(0)),
        )

    def share_as_far(self) -> float:
        """Of single runs of held-out models, those as far from the rest as the observations are.

        A block tops up the noise of each model's mean to that of one run. The observations' errors
        would add to its distance too.
        """
        shares = []
        for others, gain in zip(self._others, self._without, strict=True):
            centre, precision = self._x[others].mean(0), gain.precision
            observed = (self._y - centre) @ precision @ (self._y - centre)
            observed -= np.sum(self._departures @ precision * self._departures)
            for model in np.flatnonzero(~others):
                mean, share = self._x[model] - centre, max(1 - self._errors[model].sum(), 0)
                cross = self._z @ precision @ mean
                # Sherman and Morrison's formula takes each block out of the precision.
                of_mean = (
                    mean @ precision @ mean + (1 - SHRINKAGE) * cross**2 / len(cross) / gain.kept
                )
                runs = of_mean + (2 * share**0.5 * cross + share * gain.distances) / gain.kept
                shares.append(np.mean(runs >= observed))
        return float(np.mean(shares))


def _centred(series: Array) -> Array:
    return series - series.mean(-1, keepdims=True)
