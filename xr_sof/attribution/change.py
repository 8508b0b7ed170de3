"""Scaling factors as change in the variable's own units."""

from __future__ import annotations

import json

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.attribution.change_rows import TOTAL
from xr_sof.attribution.question import Question
from xr_sof.attribution.uncertainty import (
    Attributed,
    attribute,
    change_of,
    disagreement,
    observed_sd,
)
from xr_sof.attribution.years import Span, Targets, Timeline
from xr_sof.errors import DataError, known_keywords, warn
from xr_sof.formats import stamp, to_json
from xr_sof.problem.labels import Labels, placed, prefix
from xr_sof.reduce.options import Combination
from xr_sof.reduce.steps import OBSERVED
from xr_sof.result import verdicts
from xr_sof.result.reading import read_fits
from xr_sof.result.record import Fit
from xr_sof.result.tidy import YEARS, is_split
from xr_sof.result.writing import labelled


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
    question = Question.of(reference, target, trend, sums, area, uncertainty)
    of_fits, fits, notes = read_fits(result)
    labels, forcings = of_fits * question.targets(), fits[0].forcings
    names, rows = question.rows(forcings)
    rows = np.vstack([rows, np.ones(len(forcings))])  # the total comes last
    is_whole, level = len(forcings) == result.attrs["n_forcings"], result.attrs["level"]
    coverage = verdicts.intended_coverage(result)
    units = question.units(result["obs_mean"].attrs.get("units", ""))

    entries: list[dict[str, Array]] = []
    gaps: list[list[str]] = []
    doubts, lacking = [], dict[str, str]()
    asked = [(fit, change) for fit in fits for change in question.changes.values()]
    for (fit, change), place in zip(asked, labels.places(), strict=True):
        entries.append({})
        gaps.append([])
        if not fit.is_made:
            continue
        try:
            timeline = Timeline.of(fit)
            observed = timeline.weights(change, OBSERVED, gaps[-1])
            weights = timeline.weights(change, area, gaps[-1])
        except DataError as error:
            if not is_split(result):
                raise DataError(f"{prefix(place)}{error}") from None
            gaps[-1] = [f"No change is given. {error}"]
            continue
        gaps[-1] += question.cover_warnings(fit.region_cover)
        found = attribute(fit, weights, rows, coverage, uncertainty)
        is_bounded = np.isfinite(found.half_width).all()
        lacking = lacking | found.lacking if is_bounded else found.lacking | lacking
        entries[-1] = _values(found, fit, observed)
        if is_whole and (pair := disagreement(fit, observed, level)):
            doubts.append(_doubt(place, *pair, units))
    notes += placed(gaps, labels.places()) + _cautions(
        fits, question, json.loads(result.attrs["options"])
    )
    if not any(entries):
        raise DataError(" ".join(notes[:3]) or "The result holds no estimate. Select other fits.")
    for note in notes:
        warn(note)

    periods = {fit.cut_to or (fit.first_year, fit.last_year) for fit in fits if fit.is_made}
    attrs = {
        "quantity": question.text(periods),
        "total_of": TOTAL if is_whole else " + ".join(forcings),
        "area": area,
        "sums": to_json(sums or {}),
        "lacking": to_json(lacking),
        "warnings": to_json([*verdicts.cautions(result), *notes, *_merged(doubts, level)]),
    }
    inherited = {key: value for key, value in result.attrs.items() if key != "warnings_by_fit"}
    variables = _variables(entries, labels, units) | {
        name: result.variables[name] for name in YEARS
    }
    return labelled(variables, labels, {"forcing": names}, inherited | stamp("change") | attrs)


def _values(found: Attributed, fit: Fit, observed: Array) -> dict[str, Array]:
    return {
        "change": found.change,
        "simulated": found.simulated,
        "lower": found.change - found.half_width,
        "upper": found.change + found.half_width,
        **{f"sd_{part}": sd for part, sd in found.sd.items()},
        "observed": change_of(fit.obs_series, observed),
        "observed_sd": np.array(observed_sd(fit, observed)),
    }


def _variables(
    entries: list[dict[str, Array]], labels: Labels, units: str
) -> dict[str, xr.Variable]:
    """An entry is empty where there is no estimate."""
    variables, totals = {}, {}
    for name, example in next(filter(None, entries)).items():
        values = np.array(
            [entry.get(name, np.full(np.shape(example), np.nan)) for entry in entries]
        )
        if name.startswith("observed"):
            totals[name] = labels.variable(values, units=units)
            continue
        variables[name] = labels.variable(values[:, :-1], ["forcing"], units=units)
        if name != "simulated":
            of_total = "total" if name == "change" else f"total_{name}"
            totals[of_total] = labels.variable(values[:, -1], units=units)
    return variables | totals


def _cautions(fits: list[Fit], question: Question, options: dict) -> list[str]:
    notes = []
    if question.uncertainty == "all" and any(
        fit.control_series.size and not fit.error_covariance.size for fit in fits
    ):
        notes.append(
            "The intervals lack the noise in the simulated change, and are too short: an earlier "
            "release stored this result with the errors of method='ols' for all. Fit it again."
        )
    pair = options["multipliers"]
    stated = pair[0] / pair[1] if isinstance(pair, list) else options.get("alpha") or 1
    if question.uncertainty == "all" and not options["calibrate"] and stated > 1:
        notes.append(
            f"Without calibration, sd_simulated takes forced runs to vary as control runs do, and "
            f"not {stated:g} times as much, so the intervals are too short. Pass calibrate=True."
        )
    return notes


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
