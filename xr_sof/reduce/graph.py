"""The dask graph: each stretch of each run is read once, whatever uses it."""

from __future__ import annotations

import math
import uuid
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any

import dask.array as da
import dask.local
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import DTypeLike

from xr_sof.arrays import Array
from xr_sof.cf.grids import Grid
from xr_sof.cf.runs import PIECE_BYTES, Run, steps_per_piece
from xr_sof.reduce import pieces as tasks
from xr_sof.reduce.margin import Margin
from xr_sof.reduce.pieces import Piece, Regridder, Store

Key = tuple[Any, ...]
Located = list[tuple[Array, Key]]  # the steps that each piece holds, and its task


class Graph:
    """One flat layer of tasks; a layer per task, as dask.delayed makes, scales badly."""

    def __init__(self) -> None:
        self._token = uuid.uuid4().hex
        self._tasks: dict[Any, Any] = {}
        self._inputs: list[Any] = []
        self.side_effects: list[Key] = []

    def add(self, name: str, function: Callable, *inputs: Any, **constants: Any) -> Key:
        key = (f"sof-{name}-{self._token}", len(self._tasks))
        self._tasks[key] = (partial(function, **constants), *inputs)
        return key

    def add_for(
        self, run: Run, name: str, task: Callable, *inputs: object, **constants: object
    ) -> Key:
        """A task whose failure is that of one run."""
        return self.add(name, partial(tasks.or_fault, run.name, task), *inputs, **constants)

    def chunks_of(self, array: da.Array) -> tuple[list[int], list[Key]]:
        """The edges and keys of the array's chunks, once each holds whole fields."""
        whole_fields = dict.fromkeys(range(1, array.ndim), -1)
        if array.npartitions > array.numblocks[0]:
            too_long = max(array.chunks[0]) * array[:1].nbytes > 4 * PIECE_BYTES
            array = array.rechunk({0: "auto" if too_long else array.chunks[0], **whole_fields})
        self._inputs.append(array)
        keys = [(array.name, i, *[0] * (array.ndim - 1)) for i in range(array.numblocks[0])]
        return np.cumsum([0, *array.chunks[0]]).tolist(), keys

    def compute(self, key: Key) -> Any:
        """Run a graph that has no dask inputs, in this thread."""
        return dask.local.get_sync(self._tasks, key)

    def arrays(
        self, key: Key, layout: dict[str, tuple[tuple[int, ...], DTypeLike]]
    ) -> dict[str, Any]:
        """Lazy arrays for the entries of the dict that task `key` returns."""
        names = {field: f"sof-{field}-{self._token}" for field in layout}
        shared = f"sof-reduce-{self._token}"
        base = HighLevelGraph.from_collections(shared, self._tasks, dependencies=self._inputs)
        arrays = {}
        for field, (shape, dtype) in layout.items():
            name = names[field]
            layer: dict[Any, Any] = {(name, *[0] * len(shape)): (partial(_entry, field=field), key)}
            graph = HighLevelGraph(
                {**base.layers, name: layer}, {**base.dependencies, name: {shared}}
            )
            meta: Array = np.empty((0,) * len(shape), dtype)
            arrays[field] = da.Array(graph, name, [(size,) for size in shape], meta=meta)
        return arrays


def _entry(values: dict[str, Array], field: str) -> Array:
    return values[field]


def constant(value: Any) -> Any:
    return value


def _discard(piece: Piece) -> None:
    return None


def read_pieces(
    graph: Graph,
    run: Run,
    needed: Array,
    target: Grid | None,
    cache: Store | None,
    margin: Margin | None = None,
) -> Located:
    """Tasks that regrid the stretches of the run that hold `needed` steps."""
    steps, regridder = run.time.steps, Regridder.of(run, target, margin)
    wanted = np.isin(steps, needed)
    chunks: list[Key] = []
    if run.reader is not None:
        edges = run.reader.edges
    elif run.data.chunks is not None:
        edges, chunks = graph.chunks_of(run.data.data)
    else:
        length = steps_per_piece(8 * math.prod(run.data.shape[1:]))
        edges = [*range(0, len(steps), length), len(steps)]

    located = []
    for index, (start, stop) in enumerate(pairwise(edges)):
        used = start + np.flatnonzero(wanted[start:stop])
        # A cache holds whole runs, so that another period need not go back to the archive.
        whole = cache is not None and run.reader is not None
        if not (len(used) or whole):
            continue
        rows = slice(start, stop) if whole else slice(int(used[0]), int(used[-1]) + 1)
        held = steps[rows]
        if run.reader is not None:
            read = regridder.from_reader
            key = graph.add_for(
                run, "read", read, reader=run.reader, rows=rows, steps=held, cache=cache
            )
        elif chunks:
            rows = slice(rows.start - start, rows.stop - start)
            key = graph.add_for(
                run, "regrid", regridder.from_array, chunks[index], steps=held, rows=rows
            )
        else:
            key = graph.add_for(
                run, "regrid", regridder.from_array, fields=run.data[rows], steps=held
            )
        if len(used):
            located.append((held, key))
        else:
            graph.side_effects.append(graph.add("keep", _discard, key))
    return _without_repeats(graph, located, run)


def _without_repeats(graph: Graph, located: Located, run: Run) -> Located:
    if len(np.unique(run.time.steps)) == len(run.time.steps):
        return located
    merged, seen = [], np.empty(0, int)
    for held, _ in located:
        new = np.setdiff1d(held, seen)
        if len(new):
            seen = np.union1d(seen, new)
            inputs = [located[index][1] for index in holding(located, new)]
            key = graph.add_for(
                run, "merge", tasks.merge_repeats, inputs, steps=new, time=run.time, label=run.name
            )
            merged.append((new, key))
    return merged


def holding(located: Located, steps: Array) -> list[int]:
    """Which pieces may hold any of `steps`."""
    first, last = steps.min(), steps.max()
    return [i for i, (held, _) in enumerate(located) if held.min() <= last and held.max() >= first]
