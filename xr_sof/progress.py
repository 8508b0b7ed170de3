"""Telling on standard error how far a stage has got: a bar, or lines where output is piped."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress

T = TypeVar("T")
Report = Callable[[int, int], None]  # how many parts are done, and how many there are
LONGEST_SILENCE = 15.0  # seconds


@contextmanager
def stage(description: str, show: bool) -> Iterator[Report]:
    console = Console(stderr=True)
    if not show:
        yield lambda done, total: None
    elif console.is_jupyter or console.is_interactive:
        with Progress(console=console, redirect_stdout=False) as bar:
            task = bar.add_task(escape(description))
            yield lambda done, total: bar.update(task, completed=done, total=total)
    else:
        with _lines(description.rstrip(": "), console) as report:
            yield report


def track(items: Iterable[T], total: int, description: str, show: bool) -> Iterator[T]:
    with stage(description, show) as report:
        for done, item in enumerate(items, 1):
            yield item
            report(done, total)


@contextmanager
def _lines(description: str, console: Console) -> Iterator[Report]:
    share, start, ended = 0.0, time.monotonic(), threading.Event()

    def report(done: int, total: int) -> None:
        nonlocal share
        share = done / max(total, 1)

    def remind() -> None:
        while not ended.wait(LONGEST_SILENCE):
            elapsed = time.monotonic() - start
            console.out(f"{description}: {share:.0%} after {elapsed:.0f} s", highlight=False)

    console.out(description, highlight=False)
    threading.Thread(target=remind, daemon=True).start()
    try:
        yield report
    finally:
        ended.set()
