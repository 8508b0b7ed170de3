"""The area means of one case over time, from which its changes are formed."""

from __future__ import annotations

import json
from typing import NamedTuple

import numpy as np

from xr_sof.arrays import Array
from xr_sof.problem.regression import Case
from xr_sof.problem.run_weights import weighted_sums
from xr_sof.reduce.steps import MEAN, STEP, parse_steps, step_labels

# The features, their stored series, and the dimension that leads both.
_SOURCES = {
    "obs": ("obs_series", ()),
    "control": ("control_series", ("block",)),
    "member": ("member_series", ("run",)),
    "obs_realization": ("realization_series", ("realization",)),
}


class Series(NamedTuple):
    """The last axis is that of `steps`. NaN marks what is unknown, or outside the case."""

    steps: list[str]
    obs: Array
    fingerprints: Array
    control: Array  # the blocks in use
    members: Array | None
    realizations: Array | None


def series_of(case: Case) -> Series:
    """Time means come from the features as they are now; single years, from the reduction."""
    structure = case.structure
    years = np.asarray(structure.years).astype(int)
    steps = step_labels(MEAN, years)
    series = {
        name: case.area_mean(case.features(name, *lead))
        for name, (_, lead) in _SOURCES.items()
        if case.has(name)
    }
    fingerprints, weights = case.area_mean(case.fingerprints()), case.run_weights()
    if weights is not None and _are_current(case, steps, series, fingerprints):
        stored = case.get(STEP, STEP)
        first, last = case.span()
        ends = parse_steps(stored)[1]
        more = ~np.isin(stored, steps)
        # A time mean that was selected away must not come back; the baseline's dropped one does.
        more &= (parse_steps(stored)[0] != MEAN) | (ends == structure.dropped_year)
        outside = np.where((first <= ends) & (ends <= last), 0, np.nan)
        for name, values in series.items():
            whole = case.get(_SOURCES[name][0], *_SOURCES[name][1], STEP) + outside
            series[name] = np.concatenate([values, whole[..., more]], axis=-1)
        added = weighted_sums(weights, series["member"][:, len(steps) :])
        steps, fingerprints = steps + stored[more].tolist(), np.hstack([fingerprints, added])
    elif structure.dropped_year is not None:
        series = {name: _with_dropped(case, years, values) for name, values in series.items()}
        steps += step_labels(MEAN, [structure.dropped_year])
        fingerprints = _with_dropped(case, years, fingerprints)
        dropped = case.dropped_area_means()
        series["obs"][-1] = dropped[0]
        if not case.is_altered:
            fingerprints[:, -1] = dropped[1:]

    obs, realizations = series["obs"], series.get("obs_realization")
    if case.observed_run is not None:
        obs = np.where(np.isnan(obs), np.nan, series["member"][case.observed_run])
        realizations = None
    control = series["control"][case.used_blocks()]
    return Series(steps, obs, fingerprints, control, series.get("member"), realizations)


def _are_current(
    case: Case, steps: list[str], series: dict[str, Array], fingerprints: Array
) -> bool:
    """Whether the stored series still belong to the features, which a user may select or edit."""
    if not case.has(STEP, "member", *(_SOURCES[name][0] for name in series)):
        return False
    places = {step: place for place, step in enumerate(case.get(STEP, STEP).tolist())}
    weights = case.run_weights()
    if weights is None or not set(steps) <= set(places):
        return False
    pairs = [(fingerprints, weighted_sums(weights, series["member"]))]
    for name, values in series.items():
        stored = case.get(_SOURCES[name][0], *_SOURCES[name][1], STEP)
        pairs.append((values, stored[..., [places[step] for step in steps]]))
    tolerance = 1e-5 * np.nanmax(np.abs(fingerprints))  # a problem may be saved in single precision
    return all(((np.abs(now - then) <= tolerance) | np.isnan(now)).all() for now, then in pairs)


def _with_dropped(case: Case, years: Array, values: Array) -> Array:
    """The baseline's means sum to zero: exactly so where the observations have no gaps."""
    reduction = json.loads(case.structure.problem.attrs.get("reduction", "{}"))
    first, last = reduction.get("baseline", (0, 0))
    in_baseline = (first <= years) & (years <= last)
    dropped = -values[..., in_baseline].sum(-1, keepdims=True)
    if (in_baseline.sum() + 1) * case.structure.years_per_mean != last - first + 1:
        dropped[:] = np.nan
    return np.concatenate([values, dropped], axis=-1)
