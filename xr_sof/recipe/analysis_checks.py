"""Checks of one script's settings, under either runner."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from xr_sof.attribution.question import Question
from xr_sof.attribution.years import Change, check_projected_years, check_years, named_changes
from xr_sof.core.options import options_by_method
from xr_sof.errors import OptionError, SofError, listing, unknown
from xr_sof.recipe.document import Location
from xr_sof.recipe.schema import Analysis, Fault, Fit, Preprocessor, Projection
from xr_sof.reduce.options import Reduction
from xr_sof.reduce.regions import resolve_regions
from xr_sof.reduce.signals import Signal, make_signals
from xr_sof.reduce.windows import Window


class Faults(list[Fault]):
    @contextmanager
    def at(self, *location: str | int, by_name: bool = False) -> Iterator[None]:
        """Note an error here or, `by_name`, at the key below that its message starts with."""
        try:
            yield
        except SofError as error:
            named = re.match(r"Unknown (method|approach)|(\w+)=", str(error)) if by_name else None
            self.append(((*location, named[1] or named[2]) if named else location, str(error)))


def check_preprocessor(preprocessor: Preprocessor, here: Location, faults: Faults) -> None:
    with faults.at(*here, by_name=True):
        Reduction(**preprocessor.given())
        if preprocessor.region is not None:
            with faults.at(*here, "region"):
                resolve_regions(preprocessor.region, preprocessor.box)


def check_distinct(named: dict, here: Location, faults: Faults) -> None:
    lowered = [name.lower() for name in named]
    for index, name in enumerate(named):
        if name.lower() in lowered[:index]:
            faults.append(((*here, name), "It differs from another name only in case. Rename it."))


def check_analysis(
    settings: Analysis,
    ensembles: Sequence[str],
    preprocessor: Preprocessor,
    timerange: list[int],
    places: tuple[Location, Location],
    faults: Faults,
) -> None:
    """`places` are those of the settings and of the time range."""
    here, range_at = places
    signals = None
    with faults.at(*here, "combine"):
        signals = make_signals(ensembles, settings.combine, "model")
    if signals and settings.weighting is not None:
        with faults.at(*here, "weighting"):
            weighting = Reduction(weighting=settings.weighting).weighting
            make_signals(ensembles, settings.combine, weighting)
    check_fits(settings, signals, here, faults)
    if signals:
        check_sums(settings, [signal.name for signal in signals], here, faults)
    try:
        reduction = Reduction(**preprocessor.given())
    except OptionError:
        return  # reported at the preprocessor
    dims = reduction.feature_dims or ("box",)
    for name, fit in settings.fits.items():
        if fit.by and settings.attributable and settings.attributable.area == "region":
            faults.append(
                (
                    (*here, "fits", name, "by"),
                    "Its changes cannot have `area: region`. Remove one of the two.",
                )
            )
        for dim in set(fit.by or ()) - set(dims):
            faults.append(
                ((*here, "fits", name, "by"), unknown("dimension of features", dim, dims))
            )
    periods = settings.periods or {"": timerange}
    for label, (first, last) in periods.items():
        with faults.at(*((*here, "periods", label) if settings.periods else range_at)):
            if first < timerange[0] or last > timerange[1]:
                raise OptionError("It lies outside the timerange {}/{}.".format(*timerange))
            Window.of(label, (first, last), reduction)
    check_attributable(settings, list(periods.values()), reduction.years_per_mean, here, faults)
    check_projection(settings, here, faults)
    if settings.project is not None:
        _check_until(settings.project, reduction.until, list(periods.values()), here, faults)


def check_projection(settings: Analysis, here: Location, faults: Faults) -> None:
    if settings.project is None:
        if settings.validation and "projections" in settings.validation.test:
            faults.append(((*here, "validate"), "Its `projections` needs the key `project` too."))
        return
    with faults.at(*here, "project", by_name=True):
        Question.of_projection(**settings.project.given())


def _check_until(
    asked: Projection, until: int | None, periods: list[list[int]], here: Location, faults: Faults
) -> None:
    if until is None or any(until == last for _, last in periods):
        text = "It needs the reduction's `until`, a year after the period, such as `until: 2100`."
        faults.append(((*here, "project"), text))
        return
    with faults.at(*here, "project", by_name=True):
        changes = named_changes(asked.reference, asked.target, None)[0]
        for change, (first, _) in itertools.product(changes.values(), periods):
            for key, years in change.spans().items():
                check_projected_years(key, years, first, until)


def check_attributable(
    settings: Analysis, periods: list[list[int]], size: int, here: Location, faults: Faults
) -> None:
    asked = settings.attributable
    if asked is None:
        return
    if (asked.reference is None) != (asked.target is None) or (asked.trend and asked.target):
        faults.append(((*here, "attributable"), "Give both `reference` and `target`, or `trend`."))
        return
    changes: dict[str, Change] = {}
    with faults.at(*here, "attributable", by_name=True):
        changes = Question.of(**asked.given("sums")).changes
    for change, period in itertools.product(changes.values(), periods):
        for key, years in change.spans().items():
            with faults.at(*here, "attributable", key):
                check_years(key, years, period, size)


def check_sums(settings: Analysis, forcings: list[str], here: Location, faults: Faults) -> None:
    """`forcings` are the problem's."""
    asked = settings.attributable
    for name, parts in ((asked and asked.sums) or {}).items():
        with faults.at(*here, "attributable", "sums", name):
            Question.of(sums={"sum": parts}).rows(forcings)
            fitted = [fit.forcings or forcings for fit in settings.fits.values()]
            if not any(name in asked.options(own)["sums"] for own in fitted if asked):
                raise OptionError(
                    "No fit has all its terms and lacks its name. Correct or remove it."
                )


def check_fits(
    settings: Analysis, signals: list[Signal] | None, here: Location, faults: Faults
) -> None:
    """`signals` are the problem's, where they are known."""
    check_distinct(settings.fits, (*here, "fits"), faults)
    methods: dict[str, set[tuple[str, bool]]] = {}
    for name, fit in settings.fits.items():
        at = (*here, "fits", name)
        with faults.at(*at, "forcings"):
            _check_forcings(fit, signals)
        own = set()
        with faults.at(*at, by_name=True):
            own = {(o.method, o.calibrate) for o in options_by_method(fit.options())[0]}
        if fit.multipliers_from is not None:
            with faults.at(*at, "multipliers_from"):
                if fit.multipliers_from not in methods:
                    raise OptionError(unknown("earlier fit", fit.multipliers_from, methods))
                if fit.multipliers is not None or fit.alpha is not None:
                    raise OptionError("It replaces `multipliers` and `alpha`. Remove those.")
                if own - methods[fit.multipliers_from]:
                    raise OptionError("That fit needs the same `calibrate`, and these methods.")
        methods[name] = own


def _check_forcings(fit: Fit, signals: list[Signal] | None) -> None:
    if fit.forcings and len(set(fit.forcings)) < len(fit.forcings):
        raise OptionError("A forcing is listed twice. List each once.")
    if signals is None:
        return
    terms = {signal.name: signal.terms for signal in signals}
    names = fit.forcings or list(terms)
    for name in names:
        if name not in terms:
            raise OptionError(unknown("forcing", name, terms))
    ensembles = {ensemble for name in names for ensemble in terms[name]}
    if np.linalg.matrix_rank([[terms[n].get(e, 0) for e in ensembles] for n in names]) < len(names):
        raise OptionError(
            f"One of {listing(names)} is a sum of the others. Give the fit `forcings` that are "
            "distinct."
        )
