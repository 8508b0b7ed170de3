"""Whether to use the compiled kernels, which the extra `fast` makes possible."""

from __future__ import annotations

import importlib
import os
from functools import cache
from types import ModuleType

FEWEST_BYTES = 2**14  # of one chunk; less does not repay the time that numba takes to load
LEAST_MARK = 1e19  # a value from here up may be a fill value, which only NumPy's path masks


def is_worth_it(n_bytes: int) -> bool:
    return n_bytes >= FEWEST_BYTES and os.environ.get("XR_SOF_FAST") != "0"


@cache
def kernels() -> ModuleType | None:
    try:
        return importlib.import_module("xr_sof.kernels")
    except ImportError:  # numba is absent, or refuses this version of NumPy
        return None
