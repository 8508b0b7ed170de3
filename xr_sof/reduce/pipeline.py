"""From a plan to the problem's arrays: lazy if any input is, computed at once otherwise."""

from __future__ import annotations

from typing import Any

import numpy as np

from xr_sof.errors import warn
from xr_sof.reduce.assemble import Layout, assemble
from xr_sof.reduce.graph import (
    Graph,
    Key,
    constant,
    drift_of,
    holding,
    read_pieces,
    reduce_stretch,
    remove_drift,
)
from xr_sof.reduce.means import Means
from xr_sof.reduce.pieces import Piece, Store, gather
from xr_sof.reduce.plan import Plan, Use


def reduce_arrays(plan: Plan, layout: Layout, cache: Store | None) -> dict[str, Any]:
    runs = [use.run for use in plan.forced + plan.control]
    if cache is not None and (unknown := sum(run.reader is None for run in runs)):
        warn(
            f"{unknown} runs are not as open_runs gave them, so they have no identity to cache by."
        )
    graph = Graph()
    if plan.obs.data.chunks is None:
        # Observations in memory or in a local file may be out of a cluster's reach.
        local = Graph()
        done = local.compute(local.add("means", list, _means(local, plan)))
        means = [graph.add("means", constant, value=value) for value in done]
    else:
        means = _means(graph, plan)
    forced = [_stretches(graph, plan, use, means, cache, detrend=False) for use in plan.forced]
    control = [
        _stretches(graph, plan, use, means, cache, detrend=plan.options.detrend)
        for use in plan.control
    ]
    by_window = [list(map(list, zip(*uses, strict=True))) for uses in (forced, control)]
    key = graph.add("assemble", assemble, means, *by_window, graph.side_effects, layout=layout)
    if any(run.data.chunks is not None for run in (plan.obs, *runs)):
        return graph.arrays(key, layout.shapes())
    return graph.compute(key)


def _observed_means(pieces: list[Piece], *, steps: Any, **settings: Any) -> Means:
    return Means(gather(pieces, steps), **settings)


def _means(graph: Graph, plan: Plan) -> list[Key]:
    obs = plan.obs
    needed = np.concatenate([window.needed(obs.time) for window in plan.windows])
    keys = [key for _, key in read_pieces(graph, obs, needed, obs.grid, None)]
    settings = {"boxes": plan.boxes, "grid": obs.grid, "options": plan.options}
    return [
        graph.add("means", _observed_means, keys, steps=w.steps(obs.time), window=w, **settings)
        for w in plan.windows
    ]


def _stretches(
    graph: Graph, plan: Plan, use: Use, means: list[Key], cache: Store | None, *, detrend: bool
) -> list[Any]:
    """For each window, the tasks that give the run's reduced stretches."""
    run, time = use.run, use.run.time
    located = read_pieces(graph, run, use.needed(plan.windows, whole=detrend), plan.target, cache)
    slope = drift_of(graph, located, time) if detrend else None
    about = {"per_year": time.per_year, "label": run.name}
    results: list[Any] = []
    for window, starts, of_window in zip(plan.windows, use.starts, means, strict=True):
        keys = [
            graph.add(
                "mean", reduce_stretch, holding(located, steps), of_window, steps=steps, **about
            )
            for steps in (window.steps(time, start) for start in starts)
        ]
        if slope is not None and keys:
            years = window.steps(time) / time.per_year
            results.append(graph.add("detrend", remove_drift, keys, slope, of_window, years=years))
        else:
            results.append(keys)
    return results
