"""Anomalies, the observations' mask and the means over time and boxes, on NumPy arrays."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from xr_sof.arrays import Array
from xr_sof.errors import DataError
from xr_sof.reduce.options import Reduction
from xr_sof.reduce.regions import Boxes
from xr_sof.reduce.windows import Window


class Means:
    """The linear map from (year, month, cell) to (mean, box) that the observations' gaps define."""

    def __init__(
        self,
        obs: Array,
        *,
        window: Window,
        boxes: Boxes,
        place: Callable[[int], str],
        options: Reduction,
    ) -> None:
        """`place` says where a cell is, for messages."""
        self._window, self._place, self._boxes = window, place, boxes.areas
        self.warnings: list[str] = []
        seen = ~np.isnan(obs) & (boxes.areas.sum(axis=0) > 0)
        in_baseline, mask = seen[window.baseline], seen[window.period].copy()
        if options.obs_is_anomaly:
            in_baseline = np.ones_like(in_baseline)
        mask &= 2 * in_baseline.sum(0) >= len(in_baseline)
        months = mask.sum(1)
        has_year = months >= (options.months_needed if len(obs[0]) > 1 else 1)
        years = self._by_mean(has_year).sum(1)
        has_mean = years >= options.years_needed
        has_year &= has_mean.repeat(window.years_per_mean, axis=0)

        self._mask = mask & has_year[:, None]
        self._baseline_mask = in_baseline & self._mask.any(0)
        self._baseline_count = np.maximum(self._baseline_mask.sum(0), 1)
        self._divisor = np.maximum(months * years.repeat(window.years_per_mean, axis=0), 1)
        area = (self._boxes @ has_mean.T.astype(float)).T
        self.area: Array = np.where(area > 0, area, np.nan)
        if not has_mean[window.kept].any():
            raise DataError(
                f"The observations leave no mean in {window.label}: too many values are missing "
                "there or in the baseline. Change the period, the baseline or the region."
            )
        self.obs = self._apply(obs, centre=not options.obs_is_anomaly)
        self.obs[np.abs(self.obs) < 1e-13 * np.nanmax(np.abs(obs))] = 0  # constant, less rounding
        if options.obs_is_anomaly:
            self._check_centred(obs[window.baseline], seen[window.baseline], options)

    def of_run(self, values: Array, label: str, first_year: int) -> Array | None:
        """The run's features, or None if it has whole time steps without a value."""
        if len(self._mask[0]) == 1:
            values = values.mean(1, float, keepdims=True)
        features = self._apply(values, centre=True)
        if (np.isnan(features) == np.isnan(self.area)).all():
            return features
        window = self._window
        needed = np.zeros((len(values), *self._mask.shape[1:]), bool)
        needed[window.period] = self._mask
        needed[window.baseline] |= self._baseline_mask
        gaps = np.isnan(values)
        if (needed & gaps.all(-1, keepdims=True)).any():
            return None
        year, _, cell = np.argwhere(needed & gaps)[0]
        raise DataError(
            f"{label} has NaN, or no grid cell, where the observations have a value or their "
            f"baseline needs one (first in year {first_year + year} at {self._place(cell)}). "
            "Set the observations to NaN there, or leave the run out."
        )

    def _by_mean(self, annual: Array) -> Array:
        return annual.reshape(-1, self._window.years_per_mean, annual.shape[-1])

    def _apply(self, values: Array, centre: bool) -> Array:
        window = self._window
        anomalies = values[window.period]
        if centre:
            total = np.where(self._baseline_mask, values[window.baseline], 0).sum(0, dtype=float)
            # Anomalies are small, so the input's own precision is enough from here on.
            anomalies = anomalies - (total / self._baseline_count).astype(values.dtype)
        annual = _sum_of_months(anomalies, self._mask) / self._divisor
        return (self._boxes @ self._by_mean(annual).sum(1).T).T / self.area

    def _check_centred(self, baseline: Array, seen: Array, options: Reduction) -> None:
        weight = seen * self._boxes.sum(axis=0)
        if weight.sum((1, 2)).all() and len(baseline) >= 10:
            series = (np.where(seen, baseline, 0) * weight).sum((1, 2)) / weight.sum((1, 2))
            if abs(series.mean()) > series.std():
                self.warnings.append(
                    f"obs_is_anomaly=True, but the observations average {series.mean():.3g} over "
                    f"the baseline {tuple(options.baseline)}, not 0. Set baseline to the years "
                    "they are relative to, or pass obs_is_anomaly=False."
                )


def _sum_of_months(values: Array, mask: Array) -> Array:
    total = np.einsum("ymc,ymc->yc", np.broadcast_to(values, mask.shape), mask)
    # Multiplying by the mask is quicker than selecting, but does not hide NaN.
    return np.where(mask, values, 0).sum(1) if np.isnan(total).any() else total
