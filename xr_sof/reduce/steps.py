"""Labels of the area means from which any change can be formed.

A step is a time mean over the observed area, a year over the observed area, or a year over the
whole region. They share one dimension, so that a change is one set of weights along it.
"""

from __future__ import annotations

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from xr_sof.arrays import Array

STEP = "series_step"
MEAN, OBSERVED, REGION = "mean", "observed", "region"


def step_labels(kind: str, last_years: Iterable[int]) -> list[str]:
    return [f"{kind} {int(year)}" for year in last_years]


def parse_steps(labels: Iterable[str]) -> tuple[Array, Array]:
    """Each step's kind, and its last year."""
    return _parsed(tuple(labels))


@lru_cache(16)
def _parsed(labels: tuple[str, ...]) -> tuple[Array, Array]:
    pairs = [label.split() for label in labels]
    return np.array([kind for kind, _ in pairs], str), np.array([year for _, year in pairs], int)
