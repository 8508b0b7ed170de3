"""From a plan to the problem's arrays: lazy if any input is, computed at once otherwise."""

from __future__ import annotations

from typing import Any

import numpy as np

from xr_sof.arrays import Array
from xr_sof.errors import warn
from xr_sof.reduce.assemble import Layout, assemble
from xr_sof.reduce.graph import Graph, Key, constant, read_pieces
from xr_sof.reduce.means import Means
from xr_sof.reduce.pieces import Piece, Store, gather
from xr_sof.reduce.plan import Plan, Use
from xr_sof.reduce.sweep import sweep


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

    def reduced(use: Use, detrend: bool) -> Key:
        needed = use.needed(plan.windows, whole=detrend)
        located = read_pieces(graph, use.run, needed, plan.target, cache)
        return sweep(graph, use, located, plan.windows, means, detrend)

    forced = [reduced(use, False) for use in plan.forced]
    control = [reduced(use, plan.options.detrend) for use in plan.control]
    key = graph.add("assemble", assemble, means, forced, control, graph.side_effects, layout=layout)
    if any(run.data.chunks is not None for run in (plan.obs, *runs)):
        return graph.arrays(key, layout.shapes())
    return graph.compute(key)


def _observed_means(pieces: list[Piece], *, steps: Array, **settings: Any) -> Means:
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
