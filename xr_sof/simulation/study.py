"""Run settings of the simulation in resumable batches, and summarise them."""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import dask
import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from xr_sof._version import __version__
from xr_sof.arrays import Array
from xr_sof.core.estimator import Estimate, fit_sample, fit_weighted
from xr_sof.core.methods import choose_weighting
from xr_sof.core.options import Options
from xr_sof.core.sample import Sample
from xr_sof.core.scores import score
from xr_sof.errors import OptionError, unknown
from xr_sof.execution import compute
from xr_sof.files import atomic
from xr_sof.simulation.generator import Setting

STUDY_METHODS = ("sof", "rof", "eof", "oracle", "sof-calibrated")
BATCH = 50


def run_study(
    settings: Sequence[Setting],
    *,
    methods: Sequence[str] = STUDY_METHODS,
    replicates: int = 1000,
    seed: int = 0,
    parts: Path | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """One row per setting, method and forcing. Finished batches are kept in `parts`."""
    for method in methods:
        if method not in STUDY_METHODS:
            raise OptionError(unknown("method", method, STUDY_METHODS))
    spans = [(start, min(start + BATCH, replicates)) for start in range(0, replicates, BATCH)]
    task = dask.delayed(_stored_batch)
    batches = [
        [task(asdict(setting), tuple(methods), seed, span, parts) for span in spans]
        for setting in settings
    ]
    rows = []
    for setting, done in zip(settings, compute(batches, "Simulating", progress), strict=True):
        for method, fits in zip(methods, np.concatenate(done).swapaxes(0, 1), strict=True):
            scores = score(fits.swapaxes(0, 1))
            scores["coverage"] *= 100
            scores["coverage_error"] *= 100
            for index in range(2):
                labels = {"method": method, "forcing": index + 1, "replicates": replicates}
                values = {name: column[index] for name, column in scores.items()}
                rows.append({"data": "synthetic", **asdict(setting), **labels, **values})
    return pd.DataFrame(rows)


def _stored_batch(
    fields: dict, methods: tuple[str, ...], seed: int, span: tuple[int, int], parts: Path | None
) -> Array:
    setting = Setting(**fields)
    if parts is None:
        return _batch(setting, methods, seed, span)
    key = repr((__version__, setting, methods, seed, span))
    path = parts / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.npy"
    try:
        return np.load(path)
    except (OSError, ValueError, EOFError):
        values = _batch(setting, methods, seed, span)
    with atomic(path) as scratch, scratch.open("wb") as file:
        np.save(file, values)
    return values


def _batch(setting: Setting, methods: Sequence[str], seed: int, span: tuple[int, int]) -> Array:
    """(replicate, method, [beta, lower, upper], forcing)."""
    numbers = [setting.s2, setting.m, setting.N, setting.sdp, setting.snr, setting.K]
    stream = zlib.crc32(np.array(numbers, "<f8").tobytes() + setting.errors.encode())
    rows = []
    with threadpool_limits(1):  # dask supplies the parallelism
        for replicate in range(*span):
            sample = setting.draw(np.random.default_rng([seed, stream, replicate]))
            fits = [_fit(sample, setting, method) for method in methods]
            rows.append([(fit.beta, fit.lower, fit.upper) for fit in fits])
    return np.array(rows)


def _fit(sample: Sample, setting: Setting, method: str) -> Estimate:
    if method == "oracle":
        options = Options(calibrate=False, multipliers=setting.s2)
        return fit_weighted(sample, choose_weighting(sample, options, setting.true_spikes), options)
    name, _, calibrated = method.partition("-")
    return fit_sample(sample, Options(method=name, calibrate=bool(calibrated)))
