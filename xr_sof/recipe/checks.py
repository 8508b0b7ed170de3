"""Checks across a recipe's keys, all made before any data are read."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from xr_sof.errors import OptionError, SofError, listing, unknown
from xr_sof.files import shipped
from xr_sof.fitting import options_by_method
from xr_sof.formats import check_format
from xr_sof.recipe.document import Document, Location
from xr_sof.recipe.schema import (
    SCRIPT,
    Analysis,
    Diagnostic,
    Fault,
    Preprocessor,
    Recipe,
    Script,
    parse,
    refusal,
)
from xr_sof.reduce.ensembles import make_signals
from xr_sof.reduce.options import Reduction
from xr_sof.reduce.regions import resolve_regions
from xr_sof.reduce.windows import Window


class Faults(list[Fault]):
    @contextmanager
    def at(self, *location: str | int) -> Iterator[None]:
        """Note an error here or, if it starts by naming an option, at that option's key."""
        try:
            yield
        except SofError as error:
            named = re.match(r"Unknown (method)|(\w+)=", str(error))
            self.append(((*location, named[1] or named[2]) if named else location, str(error)))


def shipped_recipes() -> dict[str, Path]:
    return {path.stem: path for path in sorted(shipped("recipes").glob("*.yml"))}


def find_recipe(name: str) -> Path:
    path, known = Path(name).expanduser(), shipped_recipes()
    if path.is_file():
        return path
    if name.removesuffix(".yml") not in known:
        raise OptionError(f"There is no file {name}. {unknown('shipped recipe', name, known)}")
    return known[name.removesuffix(".yml")]


def load_recipe(path: Path) -> Recipe:
    document = Document(path)
    check_format("recipe", document.data.get("format_version"), path)
    recipe = parse(Recipe, document.data, document)
    faults = Faults()
    for name, preprocessor in recipe.preprocessors.items():
        check_preprocessor(preprocessor, ("preprocessors", name), faults)
    _check_distinct(recipe.diagnostics, ("diagnostics",), faults)
    for name, diagnostic in recipe.diagnostics.items():
        _check_diagnostic(recipe, diagnostic, ("diagnostics", name), faults)
    if faults:
        raise refusal(faults, document)
    return recipe


def check_preprocessor(preprocessor: Preprocessor, here: Location, faults: Faults) -> None:
    with faults.at(*here):
        Reduction(**preprocessor.given())
        if preprocessor.region is not None:
            with faults.at(*here, "region"):
                resolve_regions(preprocessor.region, preprocessor.box)


def _check_distinct(named: dict, here: Location, faults: Faults) -> None:
    lowered = [name.lower() for name in named]
    for index, name in enumerate(named):
        if name.lower() in lowered[:index]:
            faults.append(((*here, name), "It differs from another name only in case. Rename it."))


def shared_settings(
    recipe: Recipe, diagnostic: Diagnostic, control: str
) -> tuple[Preprocessor, list[int]]:
    """The preprocessor and the time range of a diagnostic's variable groups."""
    groups = [group for name, group in diagnostic.variables.items() if name != control]
    preprocessor = recipe.preprocessors.get(groups[0].preprocessor or "", Preprocessor())
    return preprocessor, groups[0].timerange or list(Reduction.period)


def _check_diagnostic(
    recipe: Recipe, diagnostic: Diagnostic, here: Location, faults: Faults
) -> None:
    groups = diagnostic.variables
    first = next(iter(groups.values()), None)
    for name, group in groups.items():
        at = (*here, "variables", name)
        if group.preprocessor is not None and group.preprocessor not in recipe.preprocessors:
            faults.append(
                (
                    (*at, "preprocessor"),
                    unknown("preprocessor", group.preprocessor, recipe.preprocessors),
                )
            )
            continue
        for key in ("preprocessor", "short_name"):
            if getattr(group, key) != getattr(first, key):
                faults.append(((*at, key), f"All groups of a diagnostic need the same {key}."))
        datasets = [*recipe.datasets, *diagnostic.additional_datasets, *group.additional_datasets]
        if not datasets:
            faults.append((at, "It has no datasets. Add `datasets: [{dataset: '*'}]` to use all."))
        if group.exp is None and any(entry.exp is None for entry in datasets):
            faults.append((at, "The key 'exp' is missing."))
    _check_distinct(diagnostic.scripts, (*here, "scripts"), faults)
    for name, script in diagnostic.scripts.items():
        _check_script(recipe, diagnostic, script, (*here, "scripts", name), faults)


def _check_script(
    recipe: Recipe, diagnostic: Diagnostic, script: Script, here: Location, faults: Faults
) -> None:
    if Path(script.script).stem != SCRIPT:
        faults.append(((*here, "script"), unknown("script", script.script, [SCRIPT])))
    groups = diagnostic.variables
    if script.problem is not None:
        for key in ("combine", "weighting"):
            if getattr(script, key) is not None:
                faults.append(
                    ((*here, key), "A saved problem is reduced already. Remove this key.")
                )
        check_fits(script, None, here, faults)
        return
    forced = [name for name in groups if name != script.control]
    if script.control not in groups or not forced:
        text = f"It needs a `problem`, or forced variable groups and one named {script.control!r}"
        faults.append(((*here, "control"), f"{text}; the groups are: {listing(groups)}."))
        return
    for name, group in groups.items():
        at = (*here[:2], "variables", name, "timerange")
        if name == script.control and group.timerange is not None:
            faults.append((at, "Control runs are used whole. Remove this key."))
        elif name != script.control and group.timerange != groups[forced[0]].timerange:
            faults.append((at, "All forced groups need the same timerange."))
    preprocessor, timerange = shared_settings(recipe, diagnostic, script.control)
    range_at = (*here[:2], "variables", forced[0], "timerange")
    check_analysis(script, forced, preprocessor, timerange, (here, range_at), faults)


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
    forcings = None
    with faults.at(*here, "combine"):
        forcings = [signal.name for signal in make_signals(ensembles, settings.combine, "model")]
    if forcings and settings.weighting is not None:
        with faults.at(*here, "weighting"):
            make_signals(
                ensembles, settings.combine, Reduction(weighting=settings.weighting).weighting
            )
    check_fits(settings, forcings, here, faults)
    try:
        reduction = Reduction(**preprocessor.given())
    except OptionError:
        return  # reported at the preprocessor
    for label, (first, last) in (settings.periods or {"": timerange}).items():
        with faults.at(*((*here, "periods", label) if settings.periods else range_at)):
            if first < timerange[0] or last > timerange[1]:
                raise OptionError("It lies outside the timerange {}/{}.".format(*timerange))
            Window.of(label, (first, last), reduction)
        size = reduction.years_per_mean
        for key, (start, end) in (
            settings.attributable.given() if settings.attributable else {}
        ).items():
            if start < first or end > last or (start - first) % size or (last - end) % size:
                text = f"{start}/{end} must start and end {size}-year means of {first}/{last}."
                faults.append(((*here, "attributable", key), text))


def check_fits(
    settings: Analysis, forcings: Sequence[str] | None, here: Location, faults: Faults
) -> None:
    """`forcings` are those of the problem, where they are known."""
    _check_distinct(settings.fits, (*here, "fits"), faults)
    methods: dict[str, set[tuple[str, bool]]] = {}
    for name, fit in settings.fits.items():
        at = (*here, "fits", name)
        for index, forcing in enumerate(fit.forcings or []):
            if forcings is not None and forcing not in forcings:
                faults.append(((*at, "forcings", index), unknown("forcing", forcing, forcings)))
            if forcing in (fit.forcings or [])[:index]:
                faults.append(((*at, "forcings", index), f"{forcing!r} is listed twice."))
        own = set()
        with faults.at(*at):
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
    if settings.attributable and set(settings.attributable.given()) not in (
        set(),
        {"trend"},
        {"reference", "target"},
    ):
        faults.append(((*here, "attributable"), "Give both `reference` and `target`, or `trend`."))
