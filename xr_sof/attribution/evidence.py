"""What one fit says about change, as plain arrays: from a fresh fit, or from a result."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.attribution.years import Timeline
from xr_sof.errors import DataError
from xr_sof.problem.regression import Case
from xr_sof.problem.series import Series
from xr_sof.reduce.steps import MEAN, REGION, STEP, parse_steps, step_labels
from xr_sof.result.area_means import PAIRS
from xr_sof.result.sensitivity import BetweenModels, Fit


class Evidence(NamedTuple):
    beta: Array
    covariance: Array  # without the observations' part
    dof: float
    s2_x: float
    s2_z: float
    timeline: Timeline
    series: Series
    d: Array | None  # None in a result of format 1, which has no control blocks either
    obs_covariance: Array | None
    noise_beta: Array | None
    between: BetweenModels | None
    n_models: int

    @classmethod
    def of_fit(cls, fit: Fit, case: Case) -> Evidence:
        estimate, series = fit.estimate, fit.series
        assert series is not None
        own = estimate.covariance - (0 if fit.obs_covariance is None else fit.obs_covariance)
        timeline = Timeline(
            series.steps, _present(series), case.span(), case.structure.years_per_mean
        )
        return cls(
            estimate.beta,
            own,
            estimate.dof,
            estimate.s2_x,
            estimate.s2_z,
            timeline,
            series,
            fit.d,
            fit.obs_covariance,
            fit.noise_beta,
            fit.between,
            fit.n_models,
        )

    @classmethod
    def of_result(cls, result: xr.Dataset, index: Mapping[Hashable, int]) -> Evidence:
        """`index` picks one fit. The result may have been cut to some of its forcings."""
        forcings = np.atleast_1d(result["forcing"].values).tolist()
        fitted = result["other_forcing"].values.tolist()
        if not set(forcings) <= set(fitted):
            raise DataError(
                "The labels of `forcing` and `other_forcing` differ. Rename both alike."
            )
        chosen = [fitted.index(name) for name in forcings]

        def get(name: str, *dims: str) -> Array:
            variable = result.variables[name].isel(dict(index), missing_dims="ignore")
            return variable.set_dims(dims).values

        def square(name: str) -> Array | None:
            return get(name, *PAIRS)[:, chosen] if name in result else None

        if STEP in result.dims:
            control = get("control_series", "block", STEP)
            blocks = ~np.isnan(control).all(1)
            realizations = (
                get("realization_series", "realization", STEP)
                if "realization_series" in result
                else None
            )
            steps, fingerprints = (
                result[STEP].values.tolist(),
                get("fingerprint_series", "forcing", STEP),
            )
            series = Series(
                steps, get("obs_series", STEP), fingerprints, control[blocks], None, realizations
            )
        else:
            steps = step_labels(
                MEAN, [*result["year"].values, result.attrs.get("dropped_period", 0)]
            )
            obs = np.append(get("obs_mean", "year"), get("dropped_obs_mean"))
            means = (
                get("fingerprint_mean", "forcing", "year"),
                get("dropped_fingerprint_mean", "forcing"),
            )
            series = Series(
                steps, obs, np.column_stack(means), np.empty((0, len(steps))), None, None
            )
        between = None
        if (
            "model_gain" in result
            and not np.isnan(gain := get("model_gain", "source_id", "forcing")).all()
        ):
            known = ~np.isnan(gain[:, 0])
            between = BetweenModels(
                names=result["source_id"].values[known].tolist(),
                series=get("model_series", "source_id", "forcing", STEP)[known],
                gain=gain[known],
                noise_gain=get("noise_gain", "block", *PAIRS)[blocks],
                noise_root=get("noise_root", *PAIRS),
            )

        kinds, years = parse_steps(steps)
        selected = np.isin(years, [*result["year"].values, result.attrs.get("dropped_period", 0)])
        period = int(get("first_year")), int(get("last_year"))
        present = _present(series) & (selected | (kinds != MEAN))
        obs_covariance = square("obs_covariance")
        return cls(
            beta=get("beta", "forcing"),
            covariance=get("covariance", *PAIRS)[:, chosen]
            - (0 if obs_covariance is None else obs_covariance),
            dof=float(get("dof")),
            s2_x=float(get("s2_x")),
            s2_z=float(get("s2_z")),
            timeline=Timeline(steps, present, period, int(result.attrs["years_per_mean"])),
            series=series,
            d=square("error_covariance"),
            obs_covariance=obs_covariance,
            noise_beta=get("noise_beta", "block", "forcing")[blocks]
            if STEP in result.dims
            else None,
            between=between,
            n_models=int(get("n_models")) if "n_models" in result else 0,
        )


def _present(series: Series) -> Array:
    is_unmasked = parse_steps(series.steps)[0] == REGION
    return np.where(is_unmasked, ~np.isnan(series.fingerprints).any(0), ~np.isnan(series.obs))
