"""Families of weight matrices W = I + U diag(theta) U', and the choice of one from each."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np
import scipy.optimize

from xr_sof.arrays import Array
from xr_sof.core.solver import Moments
from xr_sof.core.spectrum import Spectrum
from xr_sof.core.spikes import Spikes

Loss = Callable[[Moments], Array]


class Family(Protocol):
    start: Array  # the setting at which the multiplier is estimated

    def moments(self, setting: Array) -> Moments: ...

    def choose(self, loss: Loss) -> Array: ...

    def theta(self, setting: Array, values: Array, mean_value: float) -> Array:
        """The setting as weights on the eigenvectors that have these `values`, of this mean."""

    def rank(self) -> int | None:
        """How many eigenvectors `theta` needs; None for all."""


class _Products:
    """Quadratic forms of [X Y] under I + U diag(theta) U', at O(K p^2) each."""

    def __init__(self, columns: Array, along: Array) -> None:
        n, self.side = columns.shape
        self.plain = columns.T @ columns / n
        self._outer = (along[:, :, None] * along[:, None, :]).reshape(-1, self.side**2) / n

    def along(self, theta: Array) -> Array:
        return (theta @ self._outer).reshape(*theta.shape[:-1], self.side, self.side)


class SpikedFamily:
    """The paper's weights; the setting is Theta."""

    def __init__(
        self, columns: Array, along: Array, spikes: Spikes, alpha: float, *, search: bool
    ) -> None:
        self.start = spikes.naive_theta
        self._products = _Products(columns, along)
        self._n = len(columns)
        self._spikes, self._alpha, self._search = spikes, alpha, search
        self._identity = np.eye(columns.shape[1] - 1)

    def moments(self, setting: Array) -> Moments:
        theta, n = setting, self._n
        pi, noise, zeta2 = (
            self._spikes.strength,
            self._spikes.noise_variance,
            self._spikes.alignment,
        )
        seen = zeta2 * pi + noise  # the true variance along each sample eigenvector
        mean_variance = noise + pi.sum() / n
        delta = mean_variance + theta @ seen / n
        phi = (
            noise**2
            + pi @ (pi + 2 * noise) / n
            + (theta**2 @ seen**2 + 2 * theta @ (zeta2 * pi * (pi + 2 * noise) + noise**2)) / n
        )
        # The paper's W-tilde is noise * I + U diag(tilde) U', and Psi is tr(W-tilde Sigma) / N.
        tilde = pi / zeta2 * (zeta2 * theta + 1) ** 2 + noise * theta * (2 + theta)
        psi = noise * mean_variance + tilde @ seen / n
        products = self._products
        omega = (noise * products.plain + products.along(tilde))[..., :-1, :-1]
        omega -= self._alpha * np.multiply.outer(psi, self._identity)
        return Moments(products.plain + products.along(theta), delta, phi, omega)

    def choose(self, loss: Loss) -> Array:
        if not (self._search and len(self.start)):
            return self.start
        # In these coordinates the loss curves about equally in every direction.
        unit = np.sqrt(1 + self.start)
        step = 1e-5
        stencil = step * np.vstack([np.zeros_like(unit), np.eye(len(unit)), -np.eye(len(unit))])

        def value_and_slope(point: Array) -> tuple[float, Array]:
            values = loss(self.moments((point + stencil) * unit - 1))
            return values[0], (values[1 : len(unit) + 1] - values[len(unit) + 1 :]) / (2 * step)

        found = scipy.optimize.fmin_l_bfgs_b(
            value_and_slope, unit, bounds=[(0, None)] * len(unit), factr=1e7, pgtol=1e-5
        )
        return found[0] * unit - 1

    def theta(self, setting: Array, values: Array, mean_value: float) -> Array:
        return setting[: len(values)]

    def rank(self) -> int | None:
        return len(self.start)


class RidgeFamily:
    """W = lambda (S + lambda I)^-1; the setting is lambda over the mean eigenvalue of S."""

    def __init__(self, columns: Array, spectrum: Spectrum, alpha: float) -> None:
        self.start = np.array(1.0)
        self._products = _Products(columns, spectrum.project(columns, len(spectrum.values)))
        self._spectrum, self._alpha = spectrum, alpha

    def moments(self, setting: Array) -> Moments:
        spectrum, products = self._spectrum, self._products
        n = spectrum.n_features
        gamma = n / spectrum.n_blocks
        ridge = setting * spectrum.trace / n
        theta = self.theta(setting, spectrum.values, spectrum.trace / n)
        w_less_w2 = -theta * (1 + theta)
        u = -theta.sum(-1) / n
        v = 1 - gamma * u
        phi = ridge**2 * (u / v**3 - w_less_w2.sum(-1) / n / v**4)
        omega = (ridge / v**2)[..., None, None] * products.along(w_less_w2)[..., :-1, :-1]
        omega -= self._alpha * np.multiply.outer(phi, np.eye(products.side - 1))
        return Moments(products.plain + products.along(theta), ridge * u / v, phi, omega)

    def choose(self, loss: Loss) -> Array:
        low, high = 0.01, 10.0
        for _ in range(3):
            grid = np.geomspace(low, high, 21)
            best = int(np.argmin(loss(self.moments(grid))))
            low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
        return np.asarray(grid[best])

    def theta(self, setting: Array, values: Array, mean_value: float) -> Array:
        return -values / (values + np.asarray(setting * mean_value)[..., None])

    def rank(self) -> int | None:
        return None
