"""Recording how each script of a recipe ends."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from xr_sof.errors import DataError, SofWarning
from xr_sof.report.outcome import Task

log = logging.getLogger("xr_sof")


@contextmanager
def recording(task: Task) -> Iterator[None]:
    """Keep the warnings, and any error, in the task and in the log."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SofWarning)
        try:
            yield
        except Exception as error:
            task.error = error
            log.exception("%s failed", task.name)
    if task.error is None and task.outcome is not None and task.outcome.failures:
        task.error = DataError("\n".join(task.outcome.failures))
        log.error("%s: %s", task.name, task.error)
    task.finished = True
    ours = [str(warning.message) for warning in caught if warning.category is SofWarning]
    task.warnings = list(dict.fromkeys(ours))
    for message in dict.fromkeys(str(warning.message) for warning in caught):
        log.warning("%s: %s", task.name, message)
