"""The paper's section 4: the best Theta for one spike and one forcing, all parameters known."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd
from scipy.optimize import minimize_scalar

from xr_sof.core.solver import Moments, solve
from xr_sof.core.spikes import Spikes, alignment
from xr_sof.core.weights import SpikedFamily

N, BETA, D = 100, 2.0, 0.25


def expected_xi(theta: float, sdp: float, strength: float, gamma: float) -> float:
    """Xi from the limits of its parts, for unit noise and multipliers and X'X / N = 1."""
    spikes = Spikes(np.array([strength]), 1.0, alignment(np.array([strength]), gamma))
    zeta2 = spikes.alignment[0]
    no_signal = SpikedFamily(np.zeros((N, 2)), np.zeros((1, 2)), spikes, 1.0, search=False)
    _, delta, phi, _ = no_signal.moments(np.array([theta]))
    g = 1 + theta * zeta2 * sdp
    omega = 1 + theta * (2 + theta) * zeta2 * sdp + strength * sdp * (1 + theta * zeta2) ** 2
    loading = np.array([D**-0.5, BETA])
    m = g * np.outer(loading, loading) + delta * np.eye(2)
    return float(solve(Moments(m, delta, phi, np.array([[omega / D]])), 1.0, 1.0).xi[0, 0] / D)


def theta_table() -> pd.DataFrame:
    rows = []
    for gamma, strength, sdp in itertools.product((0.5, 1, 2), (5, 10, 15), np.arange(20) / 20):
        best = minimize_scalar(
            expected_xi, bounds=(-1, 1), args=(sdp, strength, gamma), options={"xatol": 1e-8}
        )
        rows.append(
            {"gamma": gamma, "strength": strength, "sdp": sdp, "theta": best.x, "xi": best.fun}
        )
    return pd.DataFrame(rows)
