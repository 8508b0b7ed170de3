"""The data generator of the paper's section 5."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from xr_sof.arrays import Array
from xr_sof.core.sample import Sample, make_sample
from xr_sof.core.spikes import Spikes
from xr_sof.errors import OptionError, unknown

STRENGTHS = {3: (8.0, 7.0, 5.0), 5: (10.0, 9.0, 8.0, 7.0, 6.0)}
ERRORS = ("normal", "t5")
N_MEMBERS = 20
N_PERIODS = 13


@dataclass(frozen=True, kw_only=True)
class Setting:
    """One cell of the study, in the paper's notation. Both true scaling factors are 1."""

    s2: float = 1.0
    m: int = 100
    N: int = 260
    sdp: float = 0.2
    snr: float = 2.0
    K: int = 5
    errors: str = "normal"

    def __post_init__(self) -> None:
        if self.K not in STRENGTHS:
            raise OptionError(unknown("number of spikes K", self.K, STRENGTHS))
        if self.errors not in ERRORS:
            raise OptionError(unknown("kind of errors", self.errors, ERRORS))
        if not (self.s2 > 0 and self.snr >= 0 and 0 <= self.sdp <= 1 and self.N >= self.K + 2):
            raise OptionError(f"{self} is not valid: use s2 > 0, snr >= 0, sdp in 0-1, N >= K + 2.")

    @cached_property
    def _basis(self) -> Array:
        """The spike directions, then one direction outside them for each fingerprint."""
        rng = np.random.default_rng([self.N, self.K])
        return np.linalg.qr(rng.standard_normal((self.N, self.K + 2)))[0]

    @cached_property
    def fingerprints(self) -> Array:
        """(2, N). The paper gives no spike weights; these reproduce its interval lengths."""
        inside = np.array([np.arange(self.K, 0, -1), np.ones(self.K)])
        inside = inside / np.linalg.norm(inside, axis=1, keepdims=True)
        shape = np.hstack([np.sqrt(self.sdp) * inside, np.sqrt(1 - self.sdp) * np.eye(2)])
        total = self.snr * (self.N + sum(STRENGTHS[self.K]))
        return np.sqrt(total * np.array([[1], [2]]) / 3) * shape @ self._basis.T

    @property
    def true_spikes(self) -> tuple[Array, Spikes]:
        strength = self.s2 * np.array(STRENGTHS[self.K])
        return self._basis[:, : self.K], Spikes(strength, self.s2, np.ones(self.K))

    def noise(self, rng: np.random.Generator, count: int) -> Array:
        factors = rng.standard_normal((count, self.K)) * np.sqrt(STRENGTHS[self.K])
        values = factors @ self._basis[:, : self.K].T + rng.standard_normal((count, self.N))
        if self.errors == "t5":
            values *= np.sqrt(3 / rng.chisquare(5, (count, 1)))  # keeps the covariance
        return values

    def draw(self, rng: np.random.Generator) -> Sample:
        scale = np.sqrt(self.s2)
        members = scale * self.noise(rng, 2 * N_MEMBERS).reshape(2, N_MEMBERS, self.N)
        sample = make_sample(
            self.fingerprints.sum(0) + self.noise(rng, 1)[0],
            self.fingerprints + members.mean(1),
            scale * self.noise(rng, self.m),
            [N_MEMBERS, N_MEMBERS],
            boxes=np.arange(self.N) // N_PERIODS,
        )
        return replace(sample, member_variance=members.var(1, ddof=1).mean(0))
