"""Whether fingerprints that are taken as exact hold enough noise to bias the fit."""

from __future__ import annotations

import numpy as np

from xr_sof.arrays import Array
from xr_sof.core.sample import Sample
from xr_sof.core.solver import Moments

FEWEST_BENDS = 8


def are_smooth(sample: Sample) -> Array:
    """Which fingerprints are far smoother in time than their `n_runs` would let them be.

    A simple model's response is one run, but has no noise. Medians overlook its volcanoes.
    """
    boxes = sample.boxes if sample.centring is None else sample.centring.boxes
    order = np.argsort(boxes, kind="stable")
    in_one_box = boxes[order][2:] == boxes[order][:-2]
    if in_one_box.sum() < FEWEST_BENDS:
        return np.zeros(len(sample.names), bool)

    def roughness(rows: Array) -> Array:
        return np.abs(np.diff(sample.as_observed(rows)[:, order], 2))[:, in_one_box]

    of_noise = np.median(roughness(sample.control)) * np.sqrt(sample.d.diagonal())
    return np.median(roughness(sample.x.T), axis=1) < 0.3 * of_noise


def bias_warnings(
    sample: Sample, moments: Moments, unmix: Array, beta: Array, stderr: Array
) -> list[str]:
    """Noise in the fingerprints adds to X'WX, and so shrinks least squares' estimates."""
    noisy, mix = ~are_smooth(sample), np.linalg.inv(unmix)
    products = mix.T @ moments.m[:-1, :-1] @ mix
    shrinking = np.linalg.solve(products, moments.delta * sample.d * np.outer(noisy, noisy))
    is_biased = (np.abs(shrinking @ beta) > stderr / 2) | (shrinking.diagonal() > 0.1)
    if not is_biased.any():
        return []
    names = " and ".join(np.array(sample.names)[is_biased])
    return [
        "method='ols' takes the fingerprints as exact, but n_runs implies enough noise "
        f"to bias the scaling factor of {names}, most likely towards 0. Use method='sof' or, if "
        "they truly have no noise, give them a large n_runs."
    ]
