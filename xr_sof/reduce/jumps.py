"""Breaks in a forced run's annual means, as where a scenario's files have other units."""

from __future__ import annotations

import numpy as np

from xr_sof.arrays import Array

# Times the step from year to year that nine in ten do not exceed. Eruptions reach about three.
LARGEST_STEP = 10
LEAST_STEP = 1e-3
FEWEST_STEPS = 10


def jump(series: Array, observed: Array, first_year: int) -> str | None:
    """In words. Both are (region, year); the run's `series` may go on after the `observed`."""
    for own, of_observed in zip(np.abs(np.diff(series)), np.abs(np.diff(observed)), strict=True):
        n_steps = len(of_observed)
        earlier, seen = (steps[~np.isnan(steps)] for steps in (own[:n_steps], of_observed))
        if min(len(earlier), len(seen)) < FEWEST_STEPS:
            continue
        # The observations stand in where the run has no variability of its own.
        usual = max(np.quantile(earlier, 0.9), np.quantile(seen, 0.9))
        if np.nanmax(own) > LARGEST_STEP * usual > 0:
            return (
                f"jumps by {np.nanmax(own):.3g} in {first_year + 1 + np.nanargmax(own)}, where "
                f"steps from year to year are seldom above {usual:.2g}"
            )
        next_years = own[n_steps + 1 :][:FEWEST_STEPS]
        if len(next_years) > 2 and 0 < next_years.max() < LEAST_STEP * np.median(earlier):
            return f"all but stops varying in {first_year + n_steps + 1}"
    return None
