"""Which figures an analysis gets."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from types import SimpleNamespace

import xarray as xr
from matplotlib.figure import Figure

from xr_sof import plots
from xr_sof.recipe.outcome import leading

Named = dict[str, xr.Dataset]


def figures(
    problem: xr.Dataset, results: Named, changes: Named, labels: dict[str, str]
) -> Iterator[tuple[str, str, Figure]]:
    """(file name, caption, figure)"""
    lead = results[leading(results)[0]]
    order = dict.fromkeys([*leading(results), *results])
    for number, group in enumerate(_by_forcings({name: results[name] for name in order}), 1):
        suffix = f"_{number}" if number > 1 else ""
        if own := {labels[name]: changes[name] for name in group if name in changes}:
            panel = partial(plots.attributable_change, own)
            caption = "The change that each forcing accounts for, beside the observed change."
            yield f"attributable_change{suffix}", caption, _figure([panel], 3.6)
        draw = plots.retrospective if "period" in lead.dims else plots.scaling_factors
        named = {labels[name]: results[name] for name in group}
        panels = [
            partial(
                draw,
                {label: ds.sel({"forcing": [forcing], **region}) for label, ds in named.items()},
            )
            for region in _each(lead, "region", when="period")
            for forcing in results[group[0]]["forcing"].values
        ]
        if not {"region", "period"} & set(lead.dims):
            panels = [partial(draw, named)]
        caption = "Scaling factors. Above 0 means detected; 1 is the simulated response."
        yield f"scaling_factors{suffix}", caption, _figure(panels)

    estimated = {
        labels[name]: results[name].isel(method=0, missing_dims="ignore")
        for name in order
        if json.loads(results[name].attrs["options"])["multipliers"] == "estimate"
    }
    if estimated:
        panels = [
            partial(plots.multipliers, {label: ds.sel(region) for label, ds in estimated.items()})
            for region in _each(lead, "region", when="period")
        ]
        caption = "Estimated multipliers. Above 1, the models vary more than the observations."
        yield "multipliers", caption, _figure(panels)

    # Diagnostics show the first method and region, over the last period.
    one = lead.isel({"method": 0, "region": 0, "period": -1}, missing_dims="ignore")
    if "obs_mean" in one:
        shown = problem.isel(region=0, window=-1, missing_dims="ignore")
        caption = "Observed and simulated area means. Bands hold 95% of single runs or blocks."
        yield "data", caption, _figure([partial(plots.data, shown)], 3.6)
    caption = "The control runs' leading eigenvalues, and the fit's standardised residuals."
    yield (
        "diagnostics",
        caption,
        _figure([partial(plots.spectrum, one), partial(plots.residuals, one)]),
    )
    if regions := _regions(problem):
        yield "regions", "The regions.", _figure([partial(plots.region_map, regions)], 4.2)


def _by_forcings(results: Named) -> list[list[str]]:
    groups: dict[frozenset, list[str]] = {}
    for name, result in results.items():
        groups.setdefault(frozenset(result["forcing"].values), []).append(name)
    return list(groups.values())


def _each(result: xr.Dataset, dim: str, *, when: str) -> list[dict[str, str]]:
    """A selection per label of `dim` if the result also has `when`; a panel shows only one."""
    if dim in result.dims and when in result.dims:
        return [{dim: label} for label in result[dim].values]
    return [{}]


def _regions(problem: xr.Dataset) -> list[SimpleNamespace]:
    import shapely

    outlines = json.loads(problem.attrs.get("region_outlines", "{}"))
    names = [name for name in outlines if name in problem["region"].values]
    if names == ["GL"]:
        return []
    return [SimpleNamespace(abbrev=n, polygon=shapely.from_wkt(outlines[n])) for n in names]


def _figure(panels: Sequence[Callable], height: float = 3.0) -> Figure:
    figure = Figure(figsize=(9.5, height * len(panels)), layout="constrained")
    for panel, (ax,) in zip(panels, figure.subplots(len(panels), squeeze=False), strict=True):
        panel(ax=ax)
    return figure
