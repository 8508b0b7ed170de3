"""How many spikes the control covariance has, and how strong they are."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import airy

from xr_sof.arrays import Array
from xr_sof.core.options import SPIKE_LEVEL
from xr_sof.core.spectrum import Spectrum
from xr_sof.errors import DataError


@dataclass(frozen=True)
class Spikes:
    strength: Array  # pi
    noise_variance: float  # sigma^2
    alignment: Array  # zeta^2: the squared cosine between sample and true directions

    @property
    def naive_theta(self) -> Array:
        return -self.strength / (self.strength + self.noise_variance)


def most_spikes(spectrum: Spectrum) -> int:
    """Half of min(N, m), and few enough to leave some variance to the noise."""
    left = spectrum.trace - np.cumsum(spectrum.values)
    half = min(spectrum.n_features, spectrum.n_blocks) // 2
    return min(half, int((left > 1e-9 * spectrum.trace).sum()))


@cache
def tracy_widom_quantile(level: float) -> float:
    """The upper quantile for real data, from the distribution as a Fredholm determinant."""
    if level == SPIKE_LEVEL:
        return 2.4224  # as it is usually tabulated
    nodes, weights = np.polynomial.legendre.leggauss(60)
    root = np.sqrt(8 * weights)

    def tail(s: float) -> float:
        x = 8 * (nodes + 1)
        kernel = root[:, None] * airy(s + x[:, None] + x)[0] * root
        return float(1 - np.linalg.det(np.eye(len(x)) - kernel))

    return float(brentq(lambda s: tail(s) - level, -3, 10))


def count_spikes(spectrum: Spectrum, cap: int, level: float = SPIKE_LEVEL) -> int:
    """The sequential test of Kritchman and Nadler (2008)."""
    m, n = spectrum.n_blocks, spectrum.n_features
    values = spectrum.values[:cap].tolist()
    for k in range(1, cap + 1):
        a, b = math.sqrt(m - 0.5), math.sqrt(n - k - 0.5)
        edge = (a + b) ** 2 + tracy_widom_quantile(level) * (a + b) * (1 / a + 1 / b) ** (1 / 3)
        if m * values[k - 1] <= _noise_given(values[:k], spectrum) * edge:
            return k - 1
    return cap


def count_by_penalty(spectrum: Spectrum, cap: int) -> int:
    """The criterion of Passemier, Li and Yao (2017): the noise variance, plus a price per spike."""
    m, n = spectrum.n_blocks, spectrum.n_features
    gamma, variances = n / m, [spectrum.trace / n]
    for k in range(1, cap + 1):
        leading = spectrum.values[:k]
        raw = (spectrum.trace - leading.sum()) / (n - k)
        strength = raw * _invert_bias(leading / raw - 1, gamma)
        if (strength <= 0).any():
            break
        variances.append(raw * (1 + gamma * (k + (raw / strength).sum()) / (n - k)))
    price = variances[-1] * (gamma + 2 * math.sqrt(gamma)) * (1 + m / n**1.05) / n
    return int(np.argmin(variances + price * np.arange(len(variances))))


def _noise_given(leading: list[float], spectrum: Spectrum) -> float:
    rest = spectrum.n_features - len(leading)
    variance = (spectrum.trace - sum(leading)) / rest
    for _ in range(100):
        signal = 0.0
        for value in leading:
            half = (value + variance * (1 - rest / spectrum.n_blocks)) / 2
            signal += half + math.sqrt(max(half * half - value * variance, 0.0))
        previous, variance = variance, (spectrum.trace - signal) / rest
        if abs(variance - previous) <= 1e-8 * variance:
            break
    return variance


def check_count(spectrum: Spectrum, count: int) -> None:
    if count > most_spikes(spectrum):
        raise DataError(
            f"n_spikes={count} is more than {spectrum.n_blocks} control blocks of "
            f"{spectrum.n_features} features can support. Pass at most {most_spikes(spectrum)}."
        )


def sample_spikes(spectrum: Spectrum, count: int) -> Spikes:
    """The uncorrected maximum-likelihood estimates."""
    leading = spectrum.values[:count]
    variance = (spectrum.trace - leading.sum()) / (spectrum.n_features - count)
    return Spikes(leading - variance, float(variance), np.ones(count))


def corrected_spikes(spectrum: Spectrum, count: int) -> Spikes:
    """The paper's Algorithm 1, less the spikes that it would clamp to the detection threshold."""
    gamma = spectrum.n_features / spectrum.n_blocks
    sample = sample_spikes(spectrum, count)
    raw = sample.noise_variance
    # The floor keeps a spike that is about to be dropped from dividing by zero.
    first = np.maximum(_invert_bias(sample.strength / raw, gamma), 1e-12)
    variance = raw * (1 + gamma * (count + (1 / first).sum()) / (spectrum.n_features - count))
    ratio = _invert_bias(sample.strength / variance, gamma)
    if count and ratio[-1] <= math.sqrt(gamma) * (1 + 1e-9):
        return corrected_spikes(spectrum, count - 1)
    return Spikes(ratio * variance, float(variance), alignment(ratio, gamma))


def alignment(ratio: Array, gamma: float) -> Array:
    """zeta^2 for spikes `ratio` times the noise variance."""
    return (1 - gamma / ratio**2) / (1 + gamma / ratio)


def _invert_bias(excess: Array, gamma: float) -> Array:
    """The larger real part of the roots x of x + gamma (x + 1) / x = excess."""
    half = (excess - gamma) / 2
    return half + np.sqrt(np.maximum(half**2 - gamma, 0))
