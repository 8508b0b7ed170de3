"""Each box's time means as orthonormal contrasts, which no baseline or offset can reach."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import helmert

from xr_sof.arrays import Array


@dataclass(frozen=True)
class Centring:
    """Features are the last axis. A box of n features has n - 1 contrasts."""

    boxes: Array  # of the features, numbered from 0
    groups: list[Array]  # (box, feature) for the boxes of each size

    @classmethod
    def of(cls, boxes: Array) -> Centring:
        order, sizes = np.argsort(boxes, kind="stable"), np.bincount(boxes)
        size_of_own = sizes[boxes[order]]
        groups = [order[size_of_own == n].reshape(-1, n) for n in np.unique(sizes[sizes > 1])]
        return cls(boxes, groups)

    @property
    def contrast_boxes(self) -> Array:
        kept = np.concatenate([self.boxes[group[:, 1:]].ravel() for group in self.groups])
        return np.unique(kept, return_inverse=True)[1]

    def contrasts(self, values: Array) -> Array:
        parts = [values[..., group] @ helmert(group.shape[1]).T for group in self.groups]
        return np.concatenate([part.reshape(*values.shape[:-1], -1) for part in parts], axis=-1)

    def anomalies(self, contrasts: Array) -> Array:
        """Back as features, each less the mean of its box."""
        lead, start = contrasts.shape[:-1], 0
        values = np.zeros((*lead, len(self.boxes)))
        for group in self.groups:
            n_boxes, size = group.shape
            stop = start + n_boxes * (size - 1)
            values[..., group] = contrasts[..., start:stop].reshape(*lead, n_boxes, -1) @ helmert(
                size
            )
            start = stop
        return values
