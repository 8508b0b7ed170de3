"""Which figures an analysis gets."""

from __future__ import annotations

import io
import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from xr_sof import plots
from xr_sof.plots.projections import can_share_a_figure
from xr_sof.report.outcome import Outcome, leading
from xr_sof.result.tidy import by_names, is_split, positions
from xr_sof.summary import words

WIDE, NARROW = 8.0, 4.0  # inches: a page, and a phone or one column
_FIRST = {
    "method": 0,
    "region": 0,
    "period": -1,
    "target": 0,
    "approach": 0,
}  # the fit that a lone panel shows


class Rendered(NamedTuple):
    wide: dict[str, bytes]  # by format
    narrow: bytes  # PNG


class Planned(NamedTuple):
    name: str
    caption: str
    panels: Sequence[Callable]
    height: float = 3.6  # of a wide panel
    is_check: bool = False

    def draw(self, width: float, dpi: int | None = None) -> Figure:
        height = self.height + (1.5 if width == NARROW else 0)  # the legend goes below
        figure = Figure((width, height * len(self.panels)), dpi, layout="constrained")
        for panel, (ax,) in zip(
            self.panels, figure.subplots(len(self.panels), squeeze=False), strict=True
        ):
            panel(ax=ax)
        return figure

    def render(self, formats: Sequence[str]) -> Rendered:
        wide = _laid_out(self.draw(WIDE, 150))
        files = {form: _encoded(wide, form) for form in formats}
        return Rendered(files, _encoded(_laid_out(self.draw(NARROW, 170)), "png"))


def _laid_out(figure: Figure) -> Figure:
    """While it has a layout engine, even an idle one, a figure is drawn twice for each file."""
    figure.get_layout_engine().execute(figure)  # type: ignore[union-attr]
    with matplotlib.rc_context(
        {"figure.autolayout": False, "figure.constrained_layout.use": False}
    ):
        figure.set_layout_engine(None)
    return figure


def _encoded(figure: Figure, form: str) -> bytes:
    file = io.BytesIO()
    quick: dict[str, Any] = {"pil_kwargs": {"compress_level": 3}} if form == "png" else {}
    figure.savefig(file, format=form, dpi="figure", **quick)
    return file.getvalue()


def figures(outcome: Outcome) -> Iterator[Planned]:
    """The main one comes first."""
    order = list(dict.fromkeys([*leading(outcome.results), *outcome.results]))
    joint = [name for name in order if not is_split(outcome.results[name])]
    for name in joint:
        if name in outcome.projections:
            yield from _of_a_projection(outcome, name)
    if joint:
        yield from _of_joint_fits(outcome, joint)
    for name in order:
        if name not in joint:
            yield from _of_a_split_fit(outcome, name)


def _of_a_projection(outcome: Outcome, name: str) -> Iterator[Planned]:
    if (later := _drawable(outcome.projections[name])) is not None:
        caption = f"The projected forced change, beside the models alone: {outcome.labels[name]}."
        yield Planned(f"projection_{name}", caption, [partial(plots.projection, later)], 4.2)


def of_all_projections(outcomes: dict[str, Outcome]) -> Planned | None:
    """The leading projection of each analysis, if there are several and they are comparable."""
    drawn = {}
    for label, outcome in outcomes.items():
        name = leading(outcome.results)[0] if outcome.results else ""
        later = _drawable(outcome.projections[name]) if name in outcome.projections else None
        if later is not None:
            drawn[label] = later
    if len(drawn) < 2 or not can_share_a_figure(drawn.values()):
        return None
    caption = "The projected forced change of every analysis, beside the models alone."
    return Planned("projections", caption, [partial(plots.projection, drawn)], 4.6)


def _drawable(projection: xr.Dataset) -> xr.Dataset | None:
    """Of the first approach that is bounded."""
    later = _first(projection, "target", "approach")
    parts = [] if "model" in later.dims else words.by_approach(later).values()
    return next((own for own in parts if np.isfinite(own["total_upper"]).all()), None)


def _of_a_split_fit(outcome: Outcome, name: str) -> Iterator[Planned]:
    shown = {"scaling_factors": outcome.results[name]}
    if name in outcome.changes and positions(outcome.changes[name]):
        shown["attributable_change"] = outcome.changes[name]
    for what, ds in shown.items():
        own = _first(ds, *by_names(ds)).isel(model=0, missing_dims="ignore")
        forcings = own["forcing"].values.tolist()
        panels = [partial(plots.scaling_factors, own.sel(forcing=[f])) for f in forcings]
        if positions(own):
            panels = [partial(plots.result_map, own, forcing=f) for f in forcings]
        caption = f"{what.replace('_', ' ').capitalize()}, one fit each: {outcome.labels[name]}."
        yield Planned(f"{what}_by_{name}", caption, panels, 4.0)


def _of_joint_fits(outcome: Outcome, order: list[str]) -> Iterator[Planned]:
    pooled = [name for name in order if "model" not in outcome.results[name].dims]
    yield from _estimates(outcome, pooled)
    yield from _of_the_leading_fit(outcome, order[0])
    for name in order:
        if name not in pooled:
            own = _first(outcome.results[name])
            alike = [
                outcome.results[n]
                for n in pooled
                if outcome.results[n]["forcing"].equals(outcome.results[name]["forcing"])
            ]
            panel = partial(plots.by_model, own, _first(alike[0]) if alike else None)
            yield Planned(
                f"by_model_{name}",
                "Scaling factors from each model's own fingerprints.",
                [panel],
                4.2,
            )
    yield from _checks(outcome, pooled or order)


def _first(ds: xr.Dataset, *kept: str) -> xr.Dataset:
    return ds.isel(
        {dim: place for dim, place in _FIRST.items() if dim not in kept}, missing_dims="ignore"
    )


def _estimates(outcome: Outcome, names: list[str]) -> Iterator[Planned]:
    groups: dict[tuple, list[str]] = {}
    for name in names:
        result = outcome.results[name]
        groups.setdefault((result.attrs["calibrate"], *result["forcing"].values), []).append(name)
    for number, group in enumerate(groups.values(), 1):
        suffix, lead = f"_{number}" if number > 1 else "", outcome.results[group[0]]
        if group[0] in outcome.changes:
            change = _first(outcome.changes[group[0]], "region", "approach")
            caption = "The change that each forcing accounts for, beside the observed change."
            yield Planned(
                f"attributable_change{suffix}",
                caption,
                [partial(plots.attributable_change, change)],
            )
        draw = plots.retrospective if "period" in lead.dims else plots.scaling_factors
        named = {outcome.labels[name]: outcome.results[name] for name in group}
        selections: list[dict[str, object]] = [{}]
        if "region" in lead.dims and "period" in lead.dims:
            selections = [{"region": region} for region in lead["region"].values]
        elif sum(ds["beta"].size for ds in named.values()) > 32:
            selections = [{"forcing": [forcing]} for forcing in lead["forcing"].values]
        panels = [
            partial(draw, {label: ds.sel(own) for label, ds in named.items()}) for own in selections
        ]
        caption = "Scaling factors. Above 0 means detected; 1 is the simulated response."
        yield Planned(f"scaling_factors{suffix}", caption, panels, 3.4)


def _of_the_leading_fit(outcome: Outcome, name: str) -> Iterator[Planned]:
    lead = outcome.results[name].isel(model=0, missing_dims="ignore")
    one, is_bounded = _first(lead), bool(np.isfinite(_first(lead)["upper"]).all())
    if "obs_mean" in one and is_bounded:
        caption = "The observations against the scaled responses and their sum."
        yield Planned("time_series", caption, [partial(plots.time_series, one)])
    if name in outcome.changes and is_bounded:
        change = _first(outcome.changes[name].isel(model=0, missing_dims="ignore"))
        caption = "The parts of the uncertainty, which add in squares."
        yield Planned("uncertainty", caption, [partial(plots.uncertainty, change)], 3.2)
    if one.sizes["forcing"] > 1 and is_bounded:
        caption = "Where two scaling factors lie together."
        yield Planned("joint_region", caption, [partial(plots.joint_region, one)])
    outlines = json.loads(lead.attrs.get("region_outlines", "{}"))
    if lead.sizes.get("region", 1) > 1:
        caption = "The scaling factor by region. Hatching marks an interval that holds 0."
        yield Planned("map", caption, [partial(plots.result_map, _first(lead, "region"))], 4.0)
    elif outlines and list(outlines) != ["GL"]:
        import shapely

        regions = [
            SimpleNamespace(abbrev=n, polygon=shapely.from_wkt(wkt)) for n, wkt in outlines.items()
        ]
        yield Planned("regions", "The region.", [partial(plots.region_map, regions)])


def _checks(outcome: Outcome, names: list[str]) -> Iterator[Planned]:
    check = partial(Planned, is_check=True)
    for test, stem in (("responses", "model_errors"), ("projections", "projection_errors")):
        for name, scores in outcome.validations.get(test, {}).items():
            parts = words.by_approach(_first(scores, "approach")).values()
            caption = (
                f"The true and the claimed error with each model held out: {outcome.labels[name]}."
            )
            yield check(
                f"{stem}_{name}", caption, [partial(plots.model_errors, p) for p in parts], 4.2
            )
    one = _first(outcome.results[names[0]].isel(model=0, missing_dims="ignore"))
    if "obs_mean" in one:
        problem = outcome.problem.isel(window=-1, missing_dims="ignore")
        if "region" in outcome.results[names[0]].dims:
            problem = problem.isel(region=0)
        caption = "The data before scaling. Bands hold 95% of single runs or blocks."
        yield check("data", caption, [partial(plots.data, problem)])
    caption = "The fit's standardised residuals, and the control runs' leading eigenvalues."
    yield check(
        "diagnostics", caption, [partial(plots.residuals, one), partial(plots.spectrum, one)], 3.0
    )
    estimated = {
        outcome.labels[name]: _first(outcome.results[name], "region")
        for name in names
        if json.loads(outcome.results[name].attrs["options"])["multipliers"] == "estimate"
    }
    if estimated:
        caption = "Estimated multipliers. Above 1, the models vary more than the observations."
        yield check("multipliers", caption, [partial(plots.multipliers, estimated)], 3.2)
