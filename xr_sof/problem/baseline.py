"""The baseline's redundant time mean: fitted only among contrasts, but a part of any change.

A problem stores it apart from the other means, where a user's edit of those does not reach it.
So it is stale if exactly one of the two has changed since the reduction.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from xr_sof.arrays import Array, agree, tolerance
from xr_sof.problem.case import Case, Fields, area_mean


class Dropped(NamedTuple):
    """What a problem stores of that mean. NaN is what it does not."""

    row: int  # its place among the means
    values: Fields  # by box
    area: Array
    series: Fields  # the area means of every time mean
    as_reduced: list[tuple[Array, Array]]  # copies of the first of Fields: the means, and this one
    baseline: tuple[int, int]
    obs_is_anomaly: bool
    period: tuple[int, int]  # as it was reduced


def with_dropped_mean(case: Case, dropped: Dropped, notes: list[str]) -> Case:
    means, size, row = case.means, case.years_per_mean, dropped.row
    is_row, (first, last) = np.arange(len(case.years)) == row, dropped.baseline
    is_other = ~is_row & ~np.isnan(case.area).all(1)
    others = is_other & (first <= case.years) & (case.years <= last)
    is_complete = (others.sum() + 1) * size == last - first + 1
    compared = others if others.any() else is_other
    # Centring makes the baseline's means sum to zero, exactly so where there are no gaps.
    implied = means.map(
        lambda own: -np.where(case.area[others] > 0, own[..., others, :], 0).sum(-2)
    )
    unedited = [
        agree(
            area_mean(now[..., compared, :], case.area[compared]),
            then[..., compared],
            tolerance(now),
        )
        for now, then in zip(means, dropped.series, strict=True)
    ]

    def row_mean(values: Array) -> Array:
        return area_mean(values[..., None, :], dropped.area[None])[..., 0]

    def is_stale(index: int) -> bool:
        now, stored, allowed = means[index], dropped.values[index], tolerance(means[index])
        if index < len(dropped.as_reduced):
            then, stored_then = dropped.as_reduced[index]
            same = agree(now[..., compared, :], then[..., compared, :], allowed)
            return same != agree(stored, stored_then, allowed) and same is not None
        same = agree(row_mean(stored), dropped.series[index][..., row], allowed)
        if any(unedited) and None not in (same, unedited[index]):  # so no box was taken away
            return same != unedited[index]
        is_centred = not (
            dropped.obs_is_anomaly and Fields._fields[index] in ("obs", "realizations")
        )
        return is_complete and is_centred and _differ_in_scale(stored, implied[index])

    def derived(index: int) -> Array:
        """By box from the sum, and shifted to the best value that there is of the area mean."""
        target = -area_mean(means[index][..., others, :], case.area[others]).sum(-1)
        if unedited[index]:
            target = dropped.series[index][..., row]
        elif not is_complete:
            target = target * np.nan
        by_box = np.nan_to_num(implied[index]) * is_complete
        return by_box + (target - row_mean(by_box))[..., None]

    case = replace(
        case, fitted=case.fitted & ~is_row, contrasted=case.contrasted & ~is_row[:, None]
    )
    if stale := [name for index, name in enumerate(("obs", "fingerprint")) if is_stale(index)]:
        year = case.years[row]
        notes.append(
            f"`{stale[0]}` was edited without `dropped_{stale[0]}`, its mean of "
            f"{year - size + 1}-{year}, or the reverse. Only changes, and fits with "
            "centre='period', use that mean, and they now leave it out. Edit both alike, or "
            "reduce again."
        )
        return case
    rows = list(dropped.values)
    for index in range(2, len(rows)):
        if len(rows[index]) and (np.isnan(rows[index]).all() or is_stale(index)):
            rows[index] = derived(index)
    is_masked = np.isnan(means.obs).all(0) & (case.area > 0).any(0)  # by the user
    rows[0] = np.where(is_masked, np.nan, rows[0])
    filled = Fields(*(_with_row(own, row, new) for own, new in zip(means, rows, strict=True)))
    is_known = ~np.isnan(np.vstack([rows[1], rows[2][case.blocks.used]])).any(0)
    contrasted = np.where(
        is_row[:, None], is_known & _has_neighbours(case, dropped), case.contrasted
    )
    return replace(
        case, means=filled, area=_with_row(case.area, row, dropped.area), contrasted=contrasted
    )


def _has_neighbours(case: Case, dropped: Dropped) -> Array:
    """By box. A selection or mask cannot name this mean, so it goes with either one beside it."""
    year, size = case.years[dropped.row], case.years_per_mean
    is_kept = np.ones(case.area.shape[1], bool)
    for other in (year - size, year + size):
        if other in case.years:
            place = case.years.tolist().index(other)
            is_kept &= ~(np.isnan(case.means.obs[place]) & (case.area[place] > 0))
        elif dropped.period[0] <= other <= dropped.period[1]:
            is_kept[:] = False
    return is_kept


def _differ_in_scale(stored: Array, implied: Array) -> bool:
    """Gaps part the two a little, but seldom by a half; without gaps they are in proportion."""
    known = np.isfinite(stored) & np.isfinite(implied)
    one, other = np.linalg.norm(stored[known]), np.linalg.norm(implied[known])
    if not (one and other):
        return False
    in_proportion = known.sum() > 4 and stored[known] @ implied[known] > 0.99999 * one * other
    return bool(abs(np.log(one / other)) > (0.01 if in_proportion else 0.4))


def _with_row(values: Array, row: int, new: Array) -> Array:
    values = values.astype(float)
    values[..., row, :] = new
    return values
