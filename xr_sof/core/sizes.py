"""Whether the observations vary as the control blocks do. No metadata can mislead this check."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from xr_sof.core.sample import Sample

MOST_RATIO = 4
FEW_FEATURES = 10
RAREST = 0.01  # the share of control blocks that may be as extreme


class ResidualSize(NamedTuple):
    ratio: float  # of its variance to a control block's
    rank: float  # the share of the blocks that vary less
    whole: float  # the observations' sum of squares over that of the fingerprints with noise
    n_features: int


def residual_size(sample: Sample) -> ResidualSize:
    """Of what the fingerprints leave of the observations, beside what they leave of each block.

    Least squares leaves the least, and unlike the fit itself it is not led astray by weak
    fingerprints. Their noise, at scaling factors of 1, excuses a part of any excess.
    """
    control = sample.control
    squares = np.einsum("ij,ij->j", control, control)
    variance = (np.bincount(sample.boxes, squares) / np.bincount(sample.boxes))[sample.boxes]
    weights = np.divide(1, np.sqrt(variance), np.zeros_like(variance), where=variance > 0)
    basis, y = np.linalg.qr(sample.x * weights[:, None])[0], sample.y * weights
    of_whole_blocks = np.einsum("ij,ij,j->i", control, control, weights**2)
    of_blocks = of_whole_blocks - ((control @ (basis * weights[:, None])) ** 2).sum(1)
    # A few models vary far more than the rest, so the median block is the usual one.
    expected = np.sum((sample.x.sum(1) * weights) ** 2) + np.median(of_whole_blocks)
    own, usual = np.sum((y - basis @ (basis.T @ y)) ** 2), max(np.median(of_blocks), 1e-300)
    if own > usual:
        own = max(own / (1 + sample.d.sum()), usual)
    whole = float(y @ y / max(expected, 1e-300))
    return ResidualSize(float(own / usual), float(np.mean(of_blocks < own)), whole, len(y))


def is_gross(size: ResidualSize) -> bool:
    """The residual and the observations as a whole are both far out, as with a wrong scale."""
    is_large = size.ratio > MOST_RATIO and size.whole > 3**2
    return is_large or (size.ratio < 1 / MOST_RATIO and size.whole < 1 / 5**2)


def misfit(size: ResidualSize) -> list[str]:
    """A short series may be that far out by chance, which the blocks themselves then show."""
    is_large = size.ratio > MOST_RATIO and size.rank >= 1 - RAREST
    is_small = size.ratio < 1 / MOST_RATIO and size.rank <= RAREST
    if size.n_features < FEW_FEATURES:  # the fingerprints may match so few by luck
        is_small = is_small and size.whole < 1 / 3
    if not (is_large or is_small or is_gross(size)):
        return []
    missing = ", or that a forcing is missing" if size.ratio > 1 else ""
    return [
        f"The residual varies {size.ratio:.3g} times as much as the control blocks do. That may be "
        "the models' fault, but it often means that the observations are in other units, on "
        f"another scale, or of another season or statistic than they were read as{missing}. Check "
        "what was read in the problem's summary, and correct it with units=, months= or statistic= "
        "of open_observations."
    ]
