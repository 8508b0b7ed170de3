"""Each method builds a family of weights, from which the least variance picks one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from xr_sof.arrays import Array
from xr_sof.core import solver
from xr_sof.core import spikes as spike_model
from xr_sof.core.options import SPIKE_RULES, Options
from xr_sof.core.sample import Sample
from xr_sof.core.spectrum import Spectrum
from xr_sof.core.spikes import Spikes
from xr_sof.core.weights import Family, RidgeFamily, SpikedFamily

N_EIGENVALUES = 15
_NO_SIGNAL_LOSS = 1e3  # above the logarithm of any float, so a search backs away


@dataclass(frozen=True)
class Weighting:
    """The chosen weights, and what was estimated on the way to them."""

    family: Family
    setting: Array
    unmix: Array
    alpha: float
    s2_x: float
    saw_signal: bool
    eigenvalues: Array
    spikes: Spikes | None
    cap_reached: bool
    exact: bool  # the fingerprints are taken to have no noise

    @property
    def noise_ratio(self) -> float:
        return 0.0 if self.exact else self.alpha

    def diagnostics(self) -> dict[str, Any]:
        spikes, none = self.spikes, np.empty(0)
        return {
            "eigenvalue": self.eigenvalues,
            "spike_cap_reached": self.cap_reached,
            "n_spikes": len(spikes.strength) if spikes else 0,
            "spike_strength": spikes.strength if spikes else none,
            "noise_variance": spikes.noise_variance if spikes else math.nan,
            "theta": self.setting if spikes else none,
            "ridge": math.nan if spikes else float(self.setting),
        }


def _n_shown(options: Options) -> int:
    wanted = options.max_spikes if options.n_spikes in SPIKE_RULES else int(options.n_spikes)
    return max(N_EIGENVALUES, wanted)


def eigenpairs_needed(options: Options) -> int | None:
    return None if options.method == "rof" else _n_shown(options)


def choose_weighting(
    sample: Sample, options: Options, noise: Spectrum | tuple[Array, Spikes]
) -> Weighting:
    """`noise` is the control's spectrum, or an oracle's true directions (N, K) and spikes."""
    fixed = options.fixed_multipliers
    exact = options.method == "ols"
    alpha = fixed[0] / fixed[1] if fixed else options.alpha
    if alpha is None:
        alpha = 1.0 if exact else sample.alpha()
    unmix = solver.unmixing(sample.d)
    columns = np.column_stack([sample.x @ unmix, sample.y])
    shown = _n_shown(options)

    family: Family
    spikes, cap_reached = None, False
    if not isinstance(noise, Spectrum):
        directions, spikes = noise
        family = SpikedFamily(columns, directions.T @ columns, spikes, alpha, search=True)
        eigenvalues = spikes.strength + spikes.noise_variance
    elif options.method == "rof":
        family, eigenvalues = RidgeFamily(columns, noise, alpha), noise.values[:shown]
    else:
        spectrum = noise.first(shown)
        spikes, cap_reached = _find_spikes(spectrum, options)
        along = spectrum.project(columns, len(spikes.strength))
        family = SpikedFamily(
            columns, along, spikes, 0 if exact else alpha, search=options.method != "eof"
        )
        eigenvalues = spectrum.values

    at_start = family.moments(family.start)
    s2_x = fixed[0] if fixed else solver.estimate_s2_x(at_start, alpha, exact)

    def log_variance(moments: solver.Moments) -> Array:
        solution = solver.solve(moments, s2_x, alpha, exact)
        total = (solution.xi * (unmix.T @ unmix)).sum((-1, -2))
        usable = solution.bounded & (total > 0)
        return np.where(usable, np.log(np.where(usable, total, 1)), _NO_SIGNAL_LOSS)

    # Searching on from weights that see no signal would only find a chance alignment with noise.
    saw_signal = bool(solver.solve(at_start, s2_x, alpha, exact).bounded)
    setting = family.choose(log_variance) if saw_signal else family.start
    return Weighting(
        family, setting, unmix, alpha, s2_x, saw_signal, eigenvalues, spikes, cap_reached, exact
    )


def _find_spikes(spectrum: Spectrum, options: Options) -> tuple[Spikes, bool]:
    if options.n_spikes in SPIKE_RULES:
        cap = min(options.max_spikes, spike_model.most_spikes(spectrum))
        if options.n_spikes == "auto":
            count = spike_model.count_spikes(spectrum, cap, options.spike_level)
        else:
            count = spike_model.count_by_penalty(spectrum, cap)
        cap_reached = count == cap > 0
    else:
        count, cap_reached = int(options.n_spikes), False
        spike_model.check_count(spectrum, count)
    if options.method == "eof":
        return spike_model.sample_spikes(spectrum, count), cap_reached
    return spike_model.corrected_spikes(spectrum, count), cap_reached
