"""The edges of the rows and columns of a latitude-longitude grid. No area counts twice."""

from __future__ import annotations

import numpy as np

from xr_sof.arrays import Array
from xr_sof.cf.grids import between, wrap
from xr_sof.errors import DataError

ROUNDING = 0.02  # of a cell's width


def latitude_bounds(
    lat: Array, stated: Array | None, name: str, label: str, notes: list[str]
) -> Array:
    stated = None if stated is None else np.sort(stated).clip(-90, 90)
    return _axis_bounds(lat, stated, True, name, label, notes)


def longitude_bounds(
    lon: Array, stated: Array | None, name: str, label: str, notes: list[str]
) -> Array:
    if stated is not None and len(lon) == 1:
        return np.sort(stated)
    turned = _unrolled(lon)
    if stated is not None:
        stated = turned[:, None] + np.sort(wrap(stated - lon[:, None]))
    return _axis_bounds(turned, stated, False, name, label, notes) + (lon - turned)[:, None]


def _unrolled(lon: Array) -> Array:
    """Cut the circle at its widest gap, so that a grid may cross the date line."""
    around = np.sort(lon % 360)
    start = around[np.argmax(np.diff(around, prepend=around[-1] - 360))]
    return (lon % 360 - start) % 360


def _axis_bounds(
    centres: Array, stated: Array | None, is_lat: bool, name: str, label: str, notes: list[str]
) -> Array:
    if len(centres) == 1:
        if stated is None or not stated[0, 0] - 0.01 <= centres[0] <= stated[0, 1] + 0.01:
            raise DataError(f"{label} has one value of {name!r} and no bounds around it. Add them.")
        return stated
    # A column that repeats another, as 360 does 0, gets no width.
    order = np.argsort(centres, kind="stable")
    order = order[np.diff(centres[order], prepend=-np.inf) > 1e-4]
    if not is_lat and centres[order[-1]] - centres[order[0]] > 360 - 1e-4:
        order = order[:-1]
    if len(order) == 1:
        raise DataError(f"The values of {name!r} in {label} are all the same. Correct them.")
    own = centres[order]
    inferred = _to_the_poles(between(own)) if is_lat else between(own)
    is_even = _is_even(own[np.abs(own) <= 89] if is_lat else own)  # polar rows are often halved
    fault = None if stated is None else _fault(own, stated[order], inferred, is_even, is_lat)
    if not is_even and stated is None:
        raise DataError(
            f"The spacing of {name!r} in {label} jumps, so the cells' sizes are unknown. Add "
            "bounds, or keep missing rows and columns as NaN."
        )
    if not is_even and fault:
        raise DataError(f"The bounds of {name!r} in {label} {fault}. Correct them.")
    if fault:
        notes.append(f"the bounds of {name!r} {fault}, so they are rebuilt from the centres.")
    bounds = np.column_stack([centres, centres])
    bounds[order] = inferred if stated is None or fault else stated[order]
    return bounds


def _is_even(centres: Array) -> bool:
    steps = np.diff(centres)
    return len(steps) < 2 or bool(np.abs(np.diff(np.log(steps))).max() <= np.log(1.9))


def _fault(
    centres: Array, bounds: Array, inferred: Array, is_even: bool, is_lat: bool
) -> str | None:
    """What is wrong with the bounds of rising centres."""
    if not ((bounds[:, 0] - 0.01 <= centres) & (centres <= bounds[:, 1] + 0.01)).all():
        return "do not hold their centres"
    gaps = (bounds[1:, 0] - bounds[:-1, 1]) / np.diff(centres)
    if not is_lat:
        seam = (bounds[0, 0] + 360 - bounds[-1, 1]) / np.diff(centres).min()
        is_global = inferred[-1, 1] - inferred[0, 0] > 359.99
        gaps = np.append(gaps, seam if is_global else min(seam, 0))
    if gaps.min() < -ROUNDING:
        return "overlap"
    if len(centres) < 3:
        return None  # two cells may lie anywhere
    # Where the centres jump too, a gap is only a row that was left out.
    if (gaps.max() if is_even else np.median(gaps)) > ROUNDING:
        return "do not meet from cell to cell"
    widths = np.diff(bounds) / np.diff(inferred)
    if is_even and not ((widths > 0.3) & (widths < 1.9)).all():
        return "give one cell a size that its neighbours belie"
    return None


def _to_the_poles(bounds: Array) -> Array:
    """A Gaussian grid's last row stops just short of the pole."""
    polar = np.abs(bounds) > 90 - 0.4 * np.diff(bounds)
    polar &= (bounds == bounds.min()) | (bounds == bounds.max())
    return np.where(polar, 90 * np.sign(bounds), bounds).clip(-90, 90)
