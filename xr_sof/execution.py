"""Running loops and dask computations, with progress bars on standard error."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from typing import Any, TypeVar

import dask
from dask.callbacks import Callback
from rich.console import Console
from rich.progress import Progress

T = TypeVar("T")


def _bar(show: bool) -> Progress:
    return Progress(console=Console(stderr=True), disable=not show, redirect_stdout=False)


def track(items: Iterable[T], total: int, description: str, show: bool) -> Iterator[T]:
    with _bar(show) as bar:
        yield from bar.track(items, total=total, description=description)


def compute(collection: Any, description: str, show: bool, **options: Any) -> Any:
    """`dask.compute` of one collection on whichever scheduler is active."""
    if not show:
        return dask.compute(collection, **options)[0]
    if has_cluster():
        from distributed import as_completed, futures_of

        (collection,) = dask.persist(collection)
        futures = futures_of(collection)
        for _ in track(as_completed(futures), len(futures), description, show):
            pass
        return dask.compute(collection)[0]
    with _bar(show) as bar:
        task = bar.add_task(description)

        def start(graph: Any, state: dict[str, Any]) -> None:
            bar.update(task, total=len(state["ready"]) + len(state["waiting"]))

        with Callback(start_state=start, posttask=lambda *_: bar.advance(task)):
            return dask.compute(collection, **options)[0]


def has_cluster() -> bool:
    distributed = sys.modules.get("distributed")
    scheduler = getattr(dask.base.get_scheduler(), "__self__", None)
    return distributed is not None and isinstance(scheduler, distributed.Client)
