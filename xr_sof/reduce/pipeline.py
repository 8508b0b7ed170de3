"""From a plan to the problem's arrays: lazy if any input is, computed at once otherwise."""

from __future__ import annotations

from collections.abc import Callable

import dask.array as da
import numpy as np

from xr_sof.arrays import Array
from xr_sof.cf.left_out import Fault, grouped_notes
from xr_sof.errors import DataError, ReadError, warn
from xr_sof.reduce.assemble import assemble
from xr_sof.reduce.graph import Graph, Key, constant, read_pieces
from xr_sof.reduce.layout import Layout
from xr_sof.reduce.means import Means
from xr_sof.reduce.options import Reduction
from xr_sof.reduce.pieces import Course, Piece, Store, gather
from xr_sof.reduce.plan import OBS_ENSEMBLE, Plan, Use
from xr_sof.reduce.regions import Boxes
from xr_sof.reduce.survey import Surveyor
from xr_sof.reduce.sweep import sweep
from xr_sof.reduce.windows import Window


def reduce_arrays(plan: Plan, layout: Layout, cache: Store | None) -> dict[str, Array | da.Array]:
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
        for of_window in done:
            while of_window.warnings:
                plan.caution(of_window.warnings.pop(0))
        means = [graph.add("means", constant, value=value) for value in done]
    else:
        means = _means(graph, plan)

    def reduced(use: Use, detrend: bool) -> Key:
        needed = use.needed(plan.windows, whole=detrend)
        margin = None if use.ensemble == OBS_ENSEMBLE else plan.margin
        located = read_pieces(graph, use.run, needed, plan.target, cache, margin)
        return sweep(graph, use, located, plan.windows, means, detrend)

    forced = [reduced(use, False) for use in plan.forced]
    control = [reduced(use, plan.options.detrend) for use in plan.control]
    realizations = [reduced(use, False) for use in plan.realizations]
    inputs = means, forced, control, realizations, graph.side_effects
    key = graph.add("assemble", assemble, *inputs, layout=layout)
    return graph.arrays(key, layout.shapes()) if plan.is_lazy else graph.compute(key)


def _observed_means(
    pieces: list[Piece | Fault],
    *,
    steps: Array,
    surveyor: Surveyor,
    window: Window,
    boxes: Boxes,
    place: Callable[[int], str],
    options: Reduction,
    margin: Array | None,
) -> Means:
    sound = []
    for piece in pieces:
        if isinstance(piece, Fault):
            raise (ReadError if piece.unreadable else DataError)(_of_observations(piece.message))
        sound.append(piece)
    try:
        notes = surveyor.judge(*Course.of(sound, (steps.min(), steps.max())))
    except DataError as error:
        raise DataError(_of_observations(str(error))) from None
    means = Means(
        gather(sound, steps),
        window=window,
        boxes=boxes,
        place=place,
        options=options,
        margin=margin,
        is_temperature=surveyor.kind == "temperature",
    )
    means.warnings += grouped_notes((surveyor.label, note) for note in notes)
    return means


def _of_observations(message: str) -> str:
    """They cannot be left out as a run can."""
    return message.replace(", or leave the run out", "")


def _means(graph: Graph, plan: Plan) -> list[Key]:
    obs = plan.obs
    needed = np.concatenate([window.needed(obs.time) for window in plan.windows])
    keys = [key for _, key in read_pieces(graph, obs, needed, obs.grid, None)]
    space = obs.grid or obs.features
    settings = {
        "surveyor": Surveyor.of(obs),
        "boxes": plan.boxes,
        "place": str if space is None else space.name,
        "options": plan.options,
        "margin": None if plan.margin is None else plan.margin.areas,
    }
    return [
        graph.add("means", _observed_means, keys, steps=w.steps(obs.time), window=w, **settings)
        for w in plan.windows
    ]
