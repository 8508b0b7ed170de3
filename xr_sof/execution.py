"""Running dask computations on the scheduler that the user chose."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask
from dask.callbacks import Callback

from xr_sof.errors import OptionError, ReadError, require_extra, unknown
from xr_sof.progress import stage, track

SCHEDULERS = ("threads", "processes", "synchronous", "distributed")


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
    with stage(description, show) as report:

        def count(key: Any, value: Any, graph: Any, state: dict[str, Any], worker: Any) -> None:
            left = sum(len(state[kind]) for kind in ("waiting", "ready", "running"))
            report(len(state["finished"]), len(state["finished"]) + left)

        with Callback(posttask=count):
            return dask.compute(collection, **options)[0]


def has_cluster() -> bool:
    distributed = sys.modules.get("distributed")
    scheduler = getattr(dask.base.get_scheduler(), "__self__", None)
    return distributed is not None and isinstance(scheduler, distributed.Client)


@contextmanager
def scheduled(scheduler: str, workers: int | None) -> Iterator[None]:
    """Use one of SCHEDULERS, or the cluster at an address; "distributed" starts a local one."""
    if scheduler not in SCHEDULERS and "://" not in scheduler:
        raise OptionError(unknown("scheduler", scheduler, [*SCHEDULERS, "tcp://HOST:PORT"]))
    if scheduler in SCHEDULERS[:3]:
        with dask.config.set(scheduler=scheduler, num_workers=workers):
            yield
        return
    require_extra("distributed", "distributed", "A dask cluster")
    from distributed import Client

    if scheduler == "distributed":
        client = Client(n_workers=workers, threads_per_worker=1, dashboard_address=None)
    elif workers is not None:
        raise OptionError(
            "The number of workers cannot be set for a running cluster. Leave it out."
        )
    else:
        try:
            client = Client(scheduler)
        except (OSError, ValueError) as error:
            raise ReadError(f"No dask scheduler answers at {scheduler}: {error}") from error
    with client:
        yield
