"""Scaling factors as change in the variable's own units."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from xr_sof.core.estimator import quantile
from xr_sof.errors import DataError, OptionError, listing, warn
from xr_sof.formats import kind_of, stamp
from xr_sof.reduce.options import year_range

Years = tuple[int, int]


def attributable_change(
    result: xr.Dataset,
    *,
    reference: Years | None = None,
    target: Years | None = None,
    trend: Years | None = None,
) -> xr.Dataset:
    """Each scaling factor times the simulated change of the mean over the observed area.

    With simulated changes c, the total is c'beta and its variance c' Cov(beta) c. The intervals
    carry the uncertainty of beta alone. With no years given, the trend over the whole period.

    Args:
        result: From `fit`.
        reference: First and last year of the earlier period.
        target: First and last year of the later period.
        trend: Instead of those, the years of a least-squares trend, given per decade.

    Returns:
        By forcing: `change`, `lower`, `upper` and `simulated`. For all forcings together:
        `total`, `total_lower` and `total_upper`, beside the `observed` change.

    Raises:
        OptionError: The years cut a time mean, or lie outside the fitted period.
    """
    kind_of(result, "result")
    if "obs_mean" not in result or "year" not in result.coords:
        raise DataError(
            "Attributable change needs a problem whose `period` coordinate holds years."
        )
    if (reference is None) != (target is None) or (trend is not None and target is not None):
        raise OptionError("Pass both reference=... and target=..., or else trend=....")
    if "forcing" not in result.dims:
        result = result.expand_dims("forcing").assign(
            obs_mean=result["obs_mean"].drop_vars("forcing")
        )
    units = result["obs_mean"].attrs.get("units", "")
    if reference is not None and target is not None:
        later, earlier = _within(result, target, "target"), _within(result, reference, "reference")
        weights = later / later.sum("year") - earlier / earlier.sum("year")
        what = "{}-{} relative to {}-{}".format(*target, *reference)
    else:
        used = result["obs_mean"].notnull() if trend is None else _within(result, trend, "trend")
        if (used.sum("year") < 2).any():
            raise OptionError(f"trend={trend} holds fewer than two time means. Lengthen it.")
        decades = (result["year"] - result["year"].where(used).mean("year")).where(used, 0) / 10
        weights = decades / (decades**2).sum("year")
        what = "trend over " + ("the fitted period" if trend is None else "{}-{}".format(*trend))
        units = f"{units} per decade".strip()

    simulated = (result["fingerprint_mean"] * weights).sum("year")
    change = result["beta"] * simulated
    other = simulated.rename(forcing="other_forcing")
    covariance = result["covariance"].sel(other_forcing=other["other_forcing"])
    bounded = result["stderr"] < np.inf
    pair = ["forcing", "other_forcing"]
    variance = (covariance.where(bounded, 0) * simulated * other).sum(pair)
    half = ((result["upper"] - result["beta"]).where(bounded, 0) * abs(simulated)).where(
        bounded, np.inf
    )
    n_intervals = result.attrs["n_forcings"] if result.attrs["bonferroni"] else 1
    reach = result["dof"].copy(
        data=quantile(result.attrs["level"], result["dof"].values, n_intervals)
    )
    total, total_half = (
        change.sum("forcing"),
        (reach * variance**0.5).where(bounded.all("forcing"), np.inf),
    )
    variables: dict[str, Any] = {
        "change": change,
        "lower": change - half,
        "upper": change + half,
        "simulated": simulated,
        "total": total,
        "total_lower": total - total_half,
        "total_upper": total + total_half,
        "observed": (result["obs_mean"] * weights).sum("year"),
    }
    labelled = {
        name: v.drop_attrs(deep=False).assign_attrs(units=units) for name, v in variables.items()
    }
    return xr.Dataset(labelled, attrs=result.attrs | stamp("change") | {"quantity": what})


def _within(result: xr.Dataset, years: Years, name: str) -> xr.DataArray:
    """Which time means lie in `years`, for each fit."""
    first, last = year_range(years, name)
    size, year = int(result.attrs["years_per_mean"]), result["year"]
    present = result["obs_mean"].notnull()
    start = int(year.where(present).min("year").max()) - size + 1
    end = int(year.where(present).max("year").min())
    used = present & (first <= year) & (year <= last)
    aligned = (first - start) % size == (end - last) % size == 0
    if first < start or last > end or not aligned or not used.any("year").all():
        raise OptionError(
            f"{name}={years} lies outside the fitted means of {start}-{end}, or cuts one of these "
            f"{size}-year means. Choose years that start and end a mean, or change years_per_mean."
        )
    everywhere = used.all([dim for dim in used.dims if dim != "year"])
    lacking = np.setdiff1d(np.arange(first + size - 1, last + 1, size), year[everywhere])
    if len(lacking) and name != "trend":
        warn(f"{name}={years} is averaged without the means ending in {listing(lacking)}.")
    return used
