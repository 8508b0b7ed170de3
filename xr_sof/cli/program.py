"""What concerns the whole process, where xr-sof is run as a program."""

from __future__ import annotations

import atexit
import gc
import signal
import sys
import threading
from typing import Any

import click

from xr_sof.recipe import RARELY


class Program(click.Group):
    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        gc.set_threshold(RARELY)
        atexit.register(gc.freeze)  # nor need the last collection keep the user waiting
        usual = {}
        if threading.current_thread() is threading.main_thread():
            # A batch system's stop is taken as Ctrl-C, so that downloads are removed.
            for number in (signal.SIGINT, signal.SIGTERM):
                if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                    usual[number] = signal.signal(number, _interrupt)
        try:
            return super().__call__(*args, **kwargs)
        finally:
            for number, handler in usual.items():
                signal.signal(number, handler)


def _interrupt(*_: object) -> None:
    """Python would not end before every thread that waits for a server."""
    if give_up := getattr(sys.modules.get("xr_sof.io.storage.retries"), "give_up", None):
        give_up()
    raise KeyboardInterrupt
