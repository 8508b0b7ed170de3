"""Whether the observations vary as the control blocks do. No metadata can mislead this check."""

from __future__ import annotations

import numpy as np

from xr_sof.core.sample import Sample

MOST_RATIO = 4


def residual_ratio(sample: Sample) -> float:
    """The variance that the fingerprints leave of the observations, over that of a control block.

    Least squares leaves the least, and unlike the fit itself it is not led astray by weak
    fingerprints. Their noise, at scaling factors of 1, excuses a part of any excess.
    """
    squares = np.einsum("ij,ij->j", sample.control, sample.control) / len(sample.control)
    variance = (np.bincount(sample.boxes, squares) / np.bincount(sample.boxes))[sample.boxes]
    weights = np.divide(1, np.sqrt(variance), np.zeros_like(variance), where=variance > 0)
    basis, y = np.linalg.qr(sample.x * weights[:, None])[0], sample.y * weights
    along = sample.control @ (basis * weights[:, None])
    of_noise = squares @ weights**2 - (along**2).sum(1).mean()
    ratio = float(np.sum((y - basis @ (basis.T @ y)) ** 2) / max(of_noise, 1e-300))
    return ratio if ratio <= 1 else max(ratio / (1 + sample.d.sum()), 1.0)


def misfit(ratio: float) -> list[str]:
    if not (ratio > MOST_RATIO or ratio < 1 / MOST_RATIO):
        return []
    missing = ", or that a forcing is missing" if ratio > 1 else ""
    return [
        f"The residual varies {ratio:.3g} times as much as the control blocks do. That may be the "
        "models' fault, but it often means that the observations are in other units, on another "
        f"scale, or of another season or statistic than they were read as{missing}. Check what was "
        "read in the problem's summary, and correct it with units=, months= or statistic= of "
        "open_observations."
    ]
