"""Regridded stretches of runs on disk. Any number of processes may share the folder."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable
from pathlib import Path

import numpy as np

from xr_sof.cf.grids import Regridded
from xr_sof.errors import PassingError
from xr_sof.files import atomic
from xr_sof.formats import FORMATS, VERSION_KEY, check_format


class Cache:
    def __init__(self, folder: str | os.PathLike) -> None:
        self._folder = Path(folder).expanduser().resolve()

    def fetch(self, key: str, build: Callable[[], Regridded]) -> Regridded:
        digest = hashlib.sha256(key.encode()).hexdigest()
        path = self._folder / f"{digest}.npz"
        stored = _load(path)
        if stored.get("digest") == digest and {"values", VERSION_KEY} <= set(stored):
            check_format("cache entry", stored[VERSION_KEY], path)
            return Regridded(stored["values"], *map(stored.get, ("cover", "survey", "zeros")))
        entry = build()
        arrays = {name: value for name, value in entry._asdict().items() if value is not None}
        arrays |= {"digest": digest, VERSION_KEY: FORMATS["cache entry"]}
        try:
            with atomic(path) as scratch, scratch.open("wb") as file:
                np.savez(file, **arrays)
        except OSError as error:
            raise PassingError(  # the fault is not the run's
                f"The cache in {self._folder} cannot be written: {error}. Choose another folder."
            ) from error
        return entry


def _load(path: Path) -> dict:
    """Nothing, if the entry is absent or fails its checksums."""
    try:
        with path.open("rb") as file, np.load(file) as stored:
            return dict(stored)
    except Exception:  # damage shows as any of a dozen errors of zipfile and NumPy
        return {}
