"""Scaling factors as change in the variable's own units."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import xarray as xr

from xr_sof.attribution.tables import TOTAL
from xr_sof.core.estimator import quantile
from xr_sof.errors import DataError, OptionError, known_keywords, listing, warn
from xr_sof.formats import kind_of, stamp, to_json
from xr_sof.reduce.options import Years, year_range
from xr_sof.result import tables


@known_keywords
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

    Examples:
        >>> result = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"]).sof.fit()
        >>> xr_sof.attributable_change(result, trend=(1971, 2020))["change"].attrs["units"]
        'K per decade'
    """
    kind_of(result, "result")
    if "obs_mean" not in result:
        raise DataError("Attributable change needs a problem whose `period` holds years.")
    if (reference is None) != (target is None) or (trend is not None and target is not None):
        raise OptionError("Pass both reference=... and target=..., or else trend=....")
    notes = tables.cautions(result)
    if "forcing" not in result.dims:
        by_forcing = ["beta", "stderr", "upper", "covariance"]
        by_forcing += ["fingerprint_mean", "dropped_fingerprint_mean"]
        restored = {name: result[name].expand_dims("forcing") for name in by_forcing}
        result = result.drop_vars("forcing").assign(restored)
    if not result["forcing"].isin(result["other_forcing"]).all():
        raise DataError("The labels of `forcing` and `other_forcing` differ. Rename both alike.")
    observed, responses = (_with_dropped(result, name) for name in ("obs_mean", "fingerprint_mean"))
    known = len(notes)
    weights, quantity = _time_weights(result, observed.notnull(), reference, target, trend, notes)
    for note in notes[known:]:
        warn(note)

    simulated = (responses * weights).sum("year")
    variables = _scaled(result, simulated) | {"observed": (observed * weights).sum("year")}
    units = result["obs_mean"].attrs.get("units", "")
    if target is None:
        units += " per decade"
    labelled = {
        name: values.drop_attrs(deep=False).assign_attrs(units=units.strip())
        for name, values in variables.items()
    }
    total = TOTAL
    if result.sizes["forcing"] < result.attrs["n_forcings"]:
        total = " + ".join(result["forcing"].values)
    attrs = {"quantity": quantity, "total_of": total, "warnings": to_json(notes)}
    years = {name: result[name] for name in ("first_year", "last_year")}
    return xr.Dataset(labelled | years, attrs=result.attrs | stamp("change") | attrs)


def _with_dropped(result: xr.Dataset, name: str) -> xr.DataArray:
    """The area means, with the one that the fit dropped as redundant."""
    year = result.attrs.get("dropped_period")
    if year is None:
        return result[name]
    return result[name].combine_first(result[f"dropped_{name}"].expand_dims(year=[year]))


def _time_weights(
    result: xr.Dataset,
    present: xr.DataArray,
    reference: Years | None,
    target: Years | None,
    trend: Years | None,
    notes: list[str],
) -> tuple[xr.DataArray, str]:
    """Weights on the time means that give the change, and the change in words."""
    year, size = present["year"], int(result.attrs["years_per_mean"])
    start, end = int(result["first_year"].max()), int(result["last_year"].min())

    def within(years: Years, name: str) -> xr.DataArray:
        first, last = check_years(name, years, (start, end), size)
        used = present & (first <= year) & (year <= last)
        everywhere = used.all([dim for dim in used.dims if dim != "year"])
        lacking = np.setdiff1d(np.arange(first + size - 1, last + 1, size), year[everywhere])
        if not used.any("year").all():
            raise DataError(f"The result has no mean in {name}={years}. Choose other years.")
        if len(lacking):
            notes.append(f"{name}={years} is taken without the means ending in {listing(lacking)}.")
        return used

    if reference is not None and target is not None:
        later, earlier = within(target, "target"), within(reference, "reference")
        weights = later / later.sum("year") - earlier / earlier.sum("year")
        return weights, "{}-{} relative to {}-{}".format(*target, *reference)
    used = present if trend is None else within(trend, "trend")
    if (used.sum("year") < 2).any():
        raise DataError("A trend needs at least two time means. Lengthen its period.")
    decades = (year - year.where(used).mean("year")).where(used, 0) / 10
    same = (result["first_year"] == start).all() and (result["last_year"] == end).all()
    span = "{}-{}".format(*(trend or (start, end))) if trend or same else "each fitted period"
    return decades / (decades**2).sum("year"), f"trend over {span}"


def check_years(name: str, years: Years, period: Sequence[int], size: int) -> Years:
    (first, last), (start, end) = year_range(years, name), period
    if first < start or last > end or (first - start) % size or (end - last) % size:
        raise OptionError(
            f"{name}={years} must start and end {size}-year means of the period {start}-{end}. "
            "Choose other years, or change the period or years_per_mean."
        )
    if name == "trend" and last - first < size:
        raise OptionError(f"trend={years} holds fewer than two time means. Lengthen it.")
    return first, last


def _scaled(result: xr.Dataset, simulated: xr.DataArray) -> dict[str, xr.DataArray]:
    change, bounded = result["beta"] * simulated, result["stderr"] < np.inf
    half = (result["upper"] - result["beta"]).where(bounded, 0) * abs(simulated)
    half = half.where(bounded, np.inf)
    other = simulated.rename(forcing="other_forcing")
    covariance = result["covariance"].sel(other_forcing=other["other_forcing"]).where(bounded, 0)
    variance = (covariance * simulated * other).sum(["forcing", "other_forcing"])
    reach = quantile(tables.intended_coverage(result), result["dof"].values)
    total_half = (result["dof"].copy(data=reach) * variance**0.5).where(
        bounded.all("forcing"), np.inf
    )
    total = change.sum("forcing")
    return {
        "change": change,
        "lower": change - half,
        "upper": change + half,
        "simulated": simulated,
        "total": total,
        "total_lower": total - total_half,
        "total_upper": total + total_half,
    }
