"""The variables of a result."""

from __future__ import annotations

from collections.abc import Hashable, Iterable

import numpy as np
import xarray as xr

from xr_sof.problem.cutting import Cases
from xr_sof.result.area_means import PAIRS, for_changes, over_time
from xr_sof.result.labelling import Fits
from xr_sof.result.sensitivity import Fit

# In a result these label whole fits, so a problem's features of the same name get another.
_FEATURE_NAMES = {"period": "year"} | {
    name: f"feature_{name}" for name in ("region", "method", "estimator", "model", "mode")
}


# name: dimensions, long name
_VARIABLES: dict[str, tuple[tuple[str, ...], str]] = {
    "beta": (("forcing",), "scaling factor"),
    "stderr": (("forcing",), "standard error of the scaling factor"),
    "lower": (("forcing",), "lower end of the interval"),
    "upper": (("forcing",), "upper end of the interval"),
    "detected": (("forcing",), "the interval lies above 0"),
    "consistent": (("forcing",), "detected, and the interval holds 1"),
    "covariance": (("forcing", "other_forcing"), "covariance of the scaling factors"),
    "dof": ((), "degrees of freedom of Student's t; infinite for the normal distribution"),
    "s2_x": ((), "variance of forced runs over that of the observations"),
    "s2_z": ((), "variance of control blocks over that of the observations"),
    "multiplier_capped": ((), "s_x reached its bound"),
    "n_spikes": ((), "number of spikes"),
    "spike_cap_reached": ((), "the search for spikes stopped at its limit"),
    "spike_strength": (("mode",), "strength of the spike"),
    "theta": (("mode",), "weight on the spike's direction, less 1"),
    "eigenvalue": (("mode",), "eigenvalue of the control covariance"),
    "noise_variance": ((), "variance below the spikes"),
    "ridge": ((), "ROF's lambda over the mean eigenvalue"),
    "n_features": ((), "number of observed features"),
    "n_blocks": ((), "number of control blocks"),
    "p_level": ((), "p-value of the residual's size"),
    "p_shape": ((), "p-value of the residual's pattern"),
    "p_joint": ((), "p-value of the test that every scaling factor is 0"),
}


def _renamed(dims: Iterable[Hashable], cases: Cases) -> list[str]:
    own = {name: new for name, new in _FEATURE_NAMES.items() if name in cases.feature_dims}
    return [own.get(str(dim), str(dim)) for dim in dims]


def result_dataset(fitted: list[Fit], cases: Cases, fits: Fits, attrs: dict) -> xr.Dataset:
    estimates = [fit.estimate for fit in fitted]
    n_modes = max(len(estimate.eigenvalue) for estimate in estimates)
    variables = {}
    for name, (dims, long_name) in _VARIABLES.items():
        rows = [getattr(estimate, name) for estimate in estimates]
        if dims == ("mode",):
            rows = [np.concatenate([row, np.full(n_modes - len(row), np.nan)]) for row in rows]
        variables[name] = fits.variable(rows, dims, long_name=long_name)

    residuals = [estimate.residual.reshape(cases.feature_shape) for estimate in estimates]
    variables["residual"] = fits.variable(
        residuals, _renamed(cases.feature_dims, cases), long_name="standardised residual"
    )
    if any(where["method"] == "auto" for where in fits.where()):
        chosen = [estimate.chosen_method for estimate in estimates]
        variables["chosen_method"] = fits.variable(chosen, [], long_name="the method that was used")
    problem = cases.problem
    if fitted[0].obs_covariance is not None:
        variables["obs_covariance"] = fits.variable(
            [np.asarray(fit.obs_covariance) for fit in fitted],
            PAIRS,
            long_name="the part of the covariance that is due to the observations' errors",
        )
    coords = fits.coordinates() | {"other_forcing": cases.forcings, "mode": np.arange(n_modes) + 1}
    if cases.years is not None:
        of_changes, labels = for_changes(fitted, cases, fits)
        variables |= over_time(fitted, cases, fits) | of_changes
        coords |= labels
    # A stacked dimension cannot be stored; its levels stay as plain coordinates.
    stacked = [
        dim
        for dim in cases.feature_dims
        if dim in problem.xindexes and problem.xindexes.is_multi(dim)
    ]
    for key, variable in problem.coords.variables.items():
        if set(variable.dims) & set(cases.feature_dims) and key not in stacked:
            name, along = _FEATURE_NAMES.get(str(key), str(key)), _renamed(variable.dims, cases)
            coords[name] = (along, variable.values, variable.attrs)
    return xr.Dataset(variables, xr.Coordinates(coords), attrs)
