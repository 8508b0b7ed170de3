"""A result's area means over time, and the rest of what attributable change is made from."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.problem.cutting import Cases
from xr_sof.reduce.steps import MEAN, STEP, step_labels
from xr_sof.result.labelling import Fits
from xr_sof.result.sensitivity import Fit

PAIRS = ("forcing", "other_forcing")


def _units(cases: Cases) -> dict[str, str]:
    return {k: v for k, v in cases.problem.variables["obs"].attrs.items() if k == "units"}


def over_time(fitted: list[Fit], cases: Cases, fits: Fits) -> dict[str, xr.Variable]:
    """The years of each fit, and its time means over the observed area."""
    spans = np.array([case.span() for case in cases])
    spans = np.tile(spans, (len(fitted) // len(spans), 1))
    steps = step_labels(MEAN, [*np.asarray(cases.years), cases.dropped_year or 0])
    rows = []
    for fit in fitted:
        assert fit.series is not None
        rows.append(
            _placed(np.vstack([fit.series.obs, fit.series.fingerprints]), fit.series.steps, steps)
        )
    means, dropped, units = np.array(rows)[..., :-1], np.array(rows)[..., -1], _units(cases)
    return {
        "first_year": fits.variable(spans[:, 0], []),
        "last_year": fits.variable(spans[:, 1], []),
        "obs_mean": fits.variable(means[:, 0], ["year"], **units),
        "fingerprint_mean": fits.variable(means[:, 1:], ["forcing", "year"], **units),
        "dropped_obs_mean": fits.variable(dropped[:, 0], [], **units),
        "dropped_fingerprint_mean": fits.variable(dropped[:, 1:], ["forcing"], **units),
    }


def _placed(values: Array, own: Sequence[str], wanted: Sequence[str]) -> Array:
    """The last axis, labelled `own`, on the labels `wanted`; NaN where it has none."""
    if own == wanted:
        return values
    places = {label: place for place, label in enumerate(own)}
    padded = np.concatenate([values, np.full((*values.shape[:-1], 1), np.nan)], axis=-1)
    return padded[..., [places.get(label, -1) for label in wanted]]


def _padded(values: Array, length: int) -> Array:
    """The first axis, lengthened with NaN."""
    missing = np.full((length - len(values), *values.shape[1:]), np.nan)
    return np.concatenate([values, missing]) if len(missing) else values


def for_changes(
    fitted: list[Fit], cases: Cases, fits: Fits
) -> tuple[dict[str, xr.Variable], dict[str, object]]:
    """What attributable change is made from, and the labels of its dimensions."""
    series = [fit.series for fit in fitted if fit.series is not None]
    steps = list(dict.fromkeys(step for own in series for step in own.steps))
    n_blocks, units = max(len(own.control) for own in series), _units(cases)

    def along_steps(field: str, *dims: str) -> xr.Variable:
        rows = [_placed(getattr(own, field), own.steps, steps) for own in series]
        rows = [_padded(row, n_blocks) for row in rows] if field == "control" else rows
        return fits.per_case(rows, [*dims, STEP], **units)

    labels: dict[str, object] = {STEP: np.array(steps), "block": np.arange(n_blocks)}
    variables = {
        "error_covariance": fits.per_case([fit.d for fit in fitted], PAIRS),
        "n_models": fits.variable([fit.n_models for fit in fitted], []),
        "noise_beta": fits.variable(
            [_padded(fit.noise_beta, n_blocks) for fit in fitted], ["block", "forcing"]
        ),
        "obs_series": along_steps("obs"),
        "fingerprint_series": along_steps("fingerprints", "forcing"),
        "control_series": along_steps("control", "block"),
    }
    if series[0].realizations is not None:
        variables["realization_series"] = along_steps("realizations", "realization")
    models = sorted({name for fit in fitted if fit.between for name in fit.between.names})
    if not models:
        return variables, labels

    p = len(cases.forcings)
    model_series = np.full((len(fitted), len(models), p, len(steps)), np.nan)
    gain, root = (
        np.full((len(fitted), len(models), p), np.nan),
        np.full((len(fitted), p, p), np.nan),
    )
    noise_gain = np.full((len(fitted), n_blocks, p, p), np.nan)
    for row, (fit, own) in enumerate(zip(fitted, series, strict=True)):
        if (between := fit.between) is not None:
            places = np.searchsorted(models, between.names)
            model_series[row, places] = _placed(between.series, own.steps, steps)
            gain[row, places], root[row] = between.gain, between.noise_root
            noise_gain[row] = _padded(between.noise_gain, n_blocks)
    variables["model_series"] = fits.variable(model_series, ["source_id", "forcing", STEP], **units)
    variables["model_gain"] = fits.variable(gain, ["source_id", "forcing"])
    variables["noise_gain"] = fits.variable(noise_gain, ["block", *PAIRS])
    variables["noise_root"] = fits.variable(root, PAIRS)
    return variables, labels | {"source_id": models}
