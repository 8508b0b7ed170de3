"""The baseline's redundant time mean: not fitted, but a part of any change that spans it.

A problem stores it apart from the other means, where a user's edit of those does not reach it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from xr_sof.arrays import Array, agree, tolerance
from xr_sof.problem.case import Case, Fields, area_mean


def with_dropped_mean(
    case: Case,
    *,
    row: int,
    stored: Fields,
    area: Array,
    series: Fields,
    obs_sum: Array,
    baseline: tuple[int, int],
    obs_is_anomaly: bool,
    notes: list[str],
) -> Case:
    """Fill in the mean number `row`, which is NaN so far.

    `stored` and `area` are its values by box, `series` the stored area means of every time mean,
    and `obs_sum` the stored sum of the observed means over the baseline. NaN is what is not stored.
    """
    means, size = case.means, case.years_per_mean
    is_other = (np.arange(len(case.years)) != row) & ~np.isnan(case.area).all(1)
    others = is_other & (baseline[0] <= case.years) & (case.years <= baseline[1])
    is_complete = (others.sum() + 1) * size == baseline[1] - baseline[0] + 1
    compared = others if others.any() else is_other
    # Centring makes the baseline's means sum to zero, exactly so where there are no gaps.
    sums = means.map(
        lambda values: np.where(case.area[others] > 0, values[..., others, :], 0).sum(-2)
    )
    if not is_complete:
        sums = sums.map(lambda values: values * np.nan)
    unedited = [
        agree(
            area_mean(now[..., compared, :], case.area[compared]),
            then[..., compared],
            tolerance(now),
        )
        for now, then in zip(means, series, strict=True)
    ]
    has_no_gaps = agree(
        sums.fingerprints, -stored.fingerprints, 100 * tolerance(means.fingerprints)
    )

    def row_mean(values: Array) -> Array:
        return area_mean(values[..., None, :], area[None])[..., 0]

    def is_stale(index: int) -> bool:
        """Whether only one of the stored mean and the other means was edited."""
        name, allowed = Fields._fields[index], tolerance(means[index])
        same = agree(row_mean(stored[index]), series[index][..., row], allowed)
        if any(unedited) and None not in (same, unedited[index]):  # so no box was taken away
            return same != unedited[index]
        if name == "obs" and not np.isnan(obs_sum).all():
            return agree(sums.obs + stored.obs, obs_sum, allowed) is False
        is_centred = not (obs_is_anomaly and name in ("obs", "realizations"))
        # A small gap may pass unseen in a smooth fingerprint, so only a large sum counts.
        is_off = np.nansum((sums[index] + stored[index]) ** 2) > np.nansum(stored[index] ** 2) / 16
        return bool(has_no_gaps and is_centred and is_off)

    def derived(index: int) -> Array:
        """By box from the sum, and shifted to the best value that there is of the area mean."""
        target = -area_mean(means[index][..., others, :], case.area[others]).sum(-1)
        if unedited[index]:
            target = series[index][..., row]
        elif not is_complete:
            target = target * np.nan
        by_box = -np.nan_to_num(sums[index])
        return by_box + (target - row_mean(by_box))[..., None]

    case = replace(case, fitted=case.fitted & (np.arange(len(case.years)) != row))
    if stale := [name for index, name in enumerate(("obs", "fingerprint")) if is_stale(index)]:
        year = case.years[row]
        notes.append(
            f"`{stale[0]}` was edited without `dropped_{stale[0]}`, its mean of "
            f"{year - size + 1}-{year}, or the reverse. The fit does not use that mean, and "
            "changes now leave it out. Edit both alike, or reduce again."
        )
        return case
    rows = list(stored)
    for index in range(2, len(rows)):
        if len(rows[index]) and (np.isnan(rows[index]).all() or is_stale(index)):
            rows[index] = derived(index)
    is_masked = np.isnan(means.obs).all(0) & (case.area > 0).any(0)  # by the user
    rows[0] = np.where(is_masked, np.nan, stored.obs)
    filled = Fields(*(_with_row(own, row, new) for own, new in zip(means, rows, strict=True)))
    return replace(case, means=filled, area=_with_row(case.area, row, area))


def _with_row(values: Array, row: int, new: Array) -> Array:
    values = values.astype(float)
    values[..., row, :] = new
    return values
