"""Scaling factors as change in the variable's own units."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Hashable

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.attribution.change_rows import TOTAL
from xr_sof.attribution.evidence import Evidence
from xr_sof.attribution.uncertainty import (
    attribute,
    change_of,
    check_choices,
    disagreement,
    rows_of,
)
from xr_sof.attribution.years import Change, Span, Targets, named_changes, quantity_text
from xr_sof.errors import DataError, known_keywords, warn
from xr_sof.formats import kind_of, stamp, to_json
from xr_sof.reduce.options import Combination
from xr_sof.reduce.steps import OBSERVED
from xr_sof.result import verdicts
from xr_sof.result.labelling import with_estimator


@known_keywords
def attributable_change(
    result: xr.Dataset,
    *,
    reference: Span | None = None,
    target: Targets | None = None,
    trend: Span | None = None,
    sums: Combination | None = None,
    area: str = "observed",
    uncertainty: str = "all",
) -> xr.Dataset:
    """Each scaling factor times the simulated change of the area mean, with its uncertainty.

    The intervals join four parts in squares, wherever the data allow: the scaling factor's own,
    the noise in the simulated change, the differences between models' patterns, and the
    observations' errors. With no years given, the change is the trend over the whole period.

    Args:
        result: From `fit`.
        reference: The earlier years: one, or the first and last.
        target: The later years, likewise. A list of them, or a dict by label, adds the dimension
            `target`; two bare years are always one range.
        trend: Instead of those, the years of a least-squares trend, given per decade.
        sums: More rows on `forcing`, such as `{"ANT": ["GHG", "OTH"]}`.
        area: `"observed"`, or `"region"` for the runs' change over the whole region, unmasked.
        uncertainty: `"all"`, or `"scaling"` for the scaling factor's part alone.

    Returns:
        By forcing: `change`, `lower`, `upper`, `simulated`, and the parts `sd_scaling`,
        `sd_simulated`, `sd_models` and `sd_observations`, which are NaN where they are lacking.
        For all fitted forcings together: `total`, `total_lower`, `total_upper` and
        `total_sd_...`, beside the `observed` change and its `observed_sd`.

    Raises:
        OptionError: The years lie outside the fitted period.

    Examples:
        >>> result = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"]).sof.fit()
        >>> xr_sof.attributable_change(result, trend=(1971, 2020))["change"].attrs["units"]
        'K per decade'
    """
    kind_of(result, "result")
    if "obs_mean" not in result:
        raise DataError("Attributable change needs a problem whose `period` holds years.")
    check_choices(area, uncertainty)
    changes, listed = named_changes(reference, target, trend)
    forcings = np.atleast_1d(result["forcing"].values).tolist()
    names, rows = rows_of(forcings, sums)
    rows = np.vstack([rows, np.ones(len(forcings))])
    is_whole = len(forcings) == result.attrs["n_forcings"]
    coverage, fits = verdicts.intended_coverage(result), result["dof"]
    units = result["obs_mean"].attrs.get("units", "")
    if target is None:
        units = f"{units} per decade".strip()

    columns: dict[str, list[Array]] = defaultdict(list)
    gaps, doubts, lacking, periods = list[str](), list[str](), dict[str, str](), set()
    for position in np.ndindex(fits.shape):
        index = dict(zip(fits.dims, position, strict=True))
        fit = Evidence.of_result(result, index)
        periods.add(fit.timeline.period)
        for label, change in changes.items():
            observed = fit.timeline.weights(change, OBSERVED, gaps)
            weights = observed if area == OBSERVED else fit.timeline.weights(change, area, gaps)
            found = attribute(fit, weights, rows, coverage, uncertainty)
            lacking |= found.lacking
            values = {"change": found.change, "simulated": found.simulated}
            values |= {
                "lower": found.change - found.half_width,
                "upper": found.change + found.half_width,
            }
            values |= {f"sd_{part}": sd for part, sd in found.sd.items()}
            for name, of_rows in (values | _observed(fit, observed)).items():
                columns[name].append(of_rows)
            if is_whole and (pair := disagreement(fit, observed, result.attrs["level"])):
                doubts.append(_doubt(_place(result, index, label if listed else ""), *pair, units))
    gaps = list(dict.fromkeys(gaps))
    for note in gaps:
        warn(note)

    sizes = dict(fits.sizes) | ({"target": len(changes)} if listed else {})
    coords = {
        name: own
        for name, own in fits.coords.variables.items()
        if name not in ("forcing", "estimator")
    }
    attrs = {
        "quantity": quantity_text(changes, listed, periods),
        "total_of": TOTAL if is_whole else " + ".join(forcings),
        "area": area,
        "sums": to_json(sums or {}),
        "lacking": to_json(lacking),
        "warnings": to_json(
            [*verdicts.cautions(result), *gaps, *_merged(doubts, result.attrs["level"])]
        ),
    }
    ds = xr.Dataset(
        _variables(columns, sizes, units), coords, result.attrs | stamp("change") | attrs
    )
    ds = ds.assign({name: result.variables[name] for name in verdicts.YEARS})
    return with_estimator(ds).assign_coords(
        {"forcing": names, **target_coordinates(changes, listed)}
    )


def _observed(fit: Evidence, weights: Array) -> dict[str, Array]:
    spread = np.nan
    if fit.series.realizations is not None:
        spread = change_of(fit.series.realizations, weights).std(ddof=1)
    return {"observed": change_of(fit.series.obs, weights), "observed_sd": np.array(spread)}


def _variables(
    columns: dict[str, list[Array]], sizes: dict[Hashable, int], units: str
) -> dict[str, xr.Variable]:
    """The last row of forcings is their total."""
    variables, totals = {}, {}
    for name, rows in columns.items():
        values = np.reshape(rows, (*sizes.values(), *np.shape(rows[0])))
        if name.startswith("observed"):
            totals[name] = xr.Variable(sizes, values, {"units": units})
            continue
        variables[name] = xr.Variable((*sizes, "forcing"), values[..., :-1], {"units": units})
        if name != "simulated":
            of_total = "total" if name == "change" else f"total_{name}"
            totals[of_total] = xr.Variable(sizes, values[..., -1], {"units": units})
    return variables | totals


def target_coordinates(changes: dict[str, Change], listed: bool) -> dict[str, xr.Variable]:
    if not listed:
        return {}
    first, last = np.array([change.target for change in changes.values()]).T
    labels = {"target": list(changes), "target_start": first, "target_end": last}
    return {name: xr.Variable("target", values) for name, values in labels.items()}


def _place(result: xr.Dataset, index: dict[Hashable, int], target: str) -> str:
    labels = [str(result[dim].values[place]) for dim, place in index.items()]
    return ", ".join(filter(None, [*labels, target]))


def _doubt(place: str, total: float, observed: float, units: str) -> str:
    where = f" in {place}" if place else ""
    return f"{f'{total:.3g} {units}'.strip()} against {observed:.3g}{where}"


def _merged(doubts: list[str], level: float) -> list[str]:
    if not doubts:
        return []
    shown = "; ".join(doubts if len(doubts) <= 6 else [*doubts[:6], "and more"])
    return [
        "The attributed total differs from the observed change by more than their uncertainty and "
        f"internal variability allow ({shown}). Chance does that in {1 - level:.0%} of cases; "
        "otherwise a forcing is missing or the models' pattern is wrong. The fit weighs the whole "
        "pattern in space and time, not this one mean."
    ]
