"""A second process that takes a share of a recipe's validations and figures.

They are plain Python, so threads would only wait for one another. Whatever fails in the helper is
done again here, so that errors are the same with it and without it.
"""

from __future__ import annotations

import gc
import importlib
import multiprocessing
import os
import signal
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pickle import PicklingError
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from xr_sof.recipe import RARELY

T = TypeVar("T")
Done = tuple[Any, list[tuple[str, type[Warning]]]]  # a job's value and its warnings


class Helper:
    def __init__(self, connection: Connection) -> None:
        self._connection, self._is_ready = connection, False
        self._turn = threading.Lock()

    def share(self, jobs: Sequence[Callable[[], T]]) -> Iterator[T]:
        """The jobs' values. They and their warnings come in order, whoever did the work."""
        outcomes = [Future[Done | None]() for _ in jobs]
        waiting = deque(zip(jobs, outcomes, strict=True))
        threading.Thread(target=self._feed, args=(waiting,), daemon=True).start()
        try:
            with threadpool_limits(1):
                for job, outcome in zip(jobs, outcomes, strict=True):
                    while not outcome.done() and (taken := _take(waiting)):
                        taken[1].set_result(_attempt(taken[0]))
                    if (done := outcome.result()) is None:
                        yield job()
                        continue
                    for message, category in done[1]:
                        warnings.warn(message, category, stacklevel=1)
                    yield done[0]
        finally:
            waiting.clear()

    def _feed(self, waiting: deque) -> None:
        with self._turn, suppress(EOFError, OSError):  # a dead helper takes no more jobs
            self._is_ready = self._is_ready or self._connection.recv()
            while taken := _take(waiting):
                done = None
                try:
                    with suppress(PicklingError, TypeError, AttributeError):
                        self._connection.send(taken[0])
                        done = self._connection.recv()
                finally:
                    taken[1].set_result(done)


@contextmanager
def helping(wanted: bool) -> Iterator[Helper | None]:
    """Enter it early: the helper imports its libraries while the runs are being read."""
    if not wanted:
        yield None
        return
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,), daemon=True)
    try:
        with _ignoring_ctrl_c():  # it inherits that, and leaves the answer to this process
            process.start()
    except (OSError, AssertionError, ValueError):  # no children are allowed, or this is a thread
        yield None
        return
    theirs.close()
    try:
        yield Helper(ours)
    finally:
        process.kill()
        process.join()


@contextmanager
def _ignoring_ctrl_c() -> Iterator[None]:
    usual = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)


def _take(waiting: deque) -> tuple[Callable, Future] | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


def _attempt(job: Callable[[], Any]) -> Done | None:
    with warnings.catch_warnings(record=True) as caught:
        try:
            value = job()
        except Exception:
            return None
    return value, [(str(warning.message), warning.category) for warning in caught]


def _serve(connection: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Windows does not inherit it
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # its errors come up again in the other
    gc.set_threshold(RARELY)
    for module in ("xr_sof.recipe.analysis", "matplotlib.backends.backend_pdf"):
        importlib.import_module(module)
    warnings.simplefilter("always", UserWarning)
    connection.send(True)
    with threadpool_limits(1), suppress(EOFError):
        while True:
            connection.send(_attempt(connection.recv()))
