"""Fitting a reduced problem."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from xr_sof.core.estimator import fit_sample
from xr_sof.core.options import OPTION_NAMES, Options, ReusedMultipliers, options_by_method
from xr_sof.errors import DataError, OptionError, unknown, warn
from xr_sof.formats import kind_of, to_json
from xr_sof.problem.cutting import CASE_DIMS, Cases
from xr_sof.problem.loading import load
from xr_sof.problem.making import DATA_OPTIONS, make_problem
from xr_sof.problem.run_record import overlaps
from xr_sof.result.labelling import Fits, place
from xr_sof.result.variables import result_dataset


def fit(data: Any, forcings: Any, control: Any, keywords: dict[str, Any]) -> xr.Dataset:
    """The accessor's `fit`: reduce first, if runs are given."""
    if forcings is None and control is None:
        return fit_problem(data, **keywords)
    if forcings is None or control is None:
        raise OptionError("Fitting observations needs both forcings=... and control=....")
    for name in keywords:
        if name not in (known := (*DATA_OPTIONS, *OPTION_NAMES, "progress")):
            raise OptionError(unknown("option", name, known))
    reduction = {name: keywords.pop(name) for name in DATA_OPTIONS if name in keywords}
    return fit_problem(make_problem(data, forcings, control, **reduction), **keywords)


def fit_problem(
    problem: xr.Dataset,
    *,
    region: Any = None,
    period: Any = None,
    progress: bool = False,
    **options: Any,
) -> xr.Dataset:
    """Estimate the scaling factors of a reduced problem, with intervals and residual tests.

    Args:
        problem: `obs(...)`, `fingerprint(forcing, ...)`, `n_runs(forcing)` and
            `control(block, ...)`, as `make_problem` gives them. NaN in `obs` marks a gap.
        region: Some of the problem's regions.
        period: First and last year of the time means to use. A list, or a dict by label, adds the
            dimension `period`.
        progress: Show a progress bar while a lazy problem is computed.

    Keyword Args:
        method (str | list): `"sof"` (default), `"eof"` or `"rof"`. A list adds a dimension;
            select from it with `.sel({"method": "rof"})`, as `method=` is xarray's own keyword.
        calibrate (bool): True (default) measures the variance on held-out climate models.
            False is the paper's method, whose intervals are too short on real climate noise.
        multipliers: The models' variance over the observations': `"estimate"` (default), a
            number, a pair `(s2_x, s2_z)`, or another result whose estimates are reused.
        alpha (float): s2_x / s2_z for estimated multipliers. By default from the spread of the
            members, or 1 without any.
        level (float): Of the intervals; default 0.9.
        bonferroni (bool): Widen the intervals so that `level` holds for all forcings at once.
        n_spikes (int | str): Default `"auto"`.
        max_spikes (int): Where `"auto"` stops; default 10.

    Raises:
        OptionError: An option is unknown or not valid.
        DataError: There are too few control blocks, or the data are constant or hold NaN.
    """
    earlier = options.get("multipliers")
    earlier = options.pop("multipliers") if isinstance(earlier, xr.Dataset) else None
    methods, methods_listed = options_by_method(options)
    cases = Cases(problem, region, period)
    load(cases, methods[0], progress)
    fits = Fits(cases, methods, methods_listed)

    estimates, messages = [], []
    for of_method in methods:
        for case, labels in zip(cases, cases.where(), strict=True):
            where = {"method": of_method.method, **labels}
            settings = of_method if earlier is None else _reusing(earlier, of_method, where)
            try:
                estimates.append(fit_sample(case.sample(settings), settings))
            except DataError as error:
                raise DataError(f"{place(where, fits.dims)}{error}") from None
            messages += [place(where, fits.dims) + text for text in estimates[-1].warnings]
    messages = _merged(messages, len(estimates))
    messages = [*json.loads(problem.attrs.get("warnings", "[]")), *overlaps(cases), *messages]
    for message in messages:
        warn(message)
    attrs = fits.attributes("result", None if earlier is None else "reused")
    attrs |= {"warnings": to_json(messages), "years_per_mean": cases.years_per_mean}
    return result_dataset(estimates, cases, fits, attrs)


def _merged(messages: list[str], n_fits: int) -> list[str]:
    """Say once what holds for every fit."""
    texts = [text.partition("] ")[2] if n_fits > 1 else text for text in messages]
    pairs = zip(texts, messages, strict=True)
    return list(dict.fromkeys(text if texts.count(text) == n_fits else own for text, own in pairs))


def _reusing(earlier: xr.Dataset, options: Options, where: dict[str, str]) -> Options:
    kind_of(earlier, "result")
    if earlier.attrs["calibrate"] != options.calibrate:
        raise OptionError("Multipliers can be reused only from a result with the same `calibrate`.")
    for dim in CASE_DIMS:
        if dim in earlier.coords:
            present = np.atleast_1d(earlier[dim].values).tolist()
            if where.get(dim) not in present:
                raise OptionError(unknown(f"{dim} in the result to reuse", where.get(dim), present))
            earlier = earlier.sel({dim: where[dim]}) if dim in earlier.dims else earlier
    pair = ReusedMultipliers((float(earlier["s2_x"]), float(earlier["s2_z"])))
    return replace(options, multipliers=pair)
