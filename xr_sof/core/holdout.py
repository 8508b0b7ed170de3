"""Perfect-model trials: one climate model's control block plays the observed noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from xr_sof.arrays import Array
from xr_sof.core.folds import box_scale
from xr_sof.core.options import Options
from xr_sof.core.sample import Sample
from xr_sof.errors import DataError

NOISE_SHARE = 0.05  # of the other models' blocks, set aside to disturb the fingerprints


def _order_of_draws(sample: Sample, options: Options) -> tuple[Array, Array]:
    """Of the blocks and the forcings: by size, so that their own order does not steer the draws."""
    if not options.calibrate:  # a seed keeps the trials that it has always given
        return np.arange(len(sample.control)), np.arange(len(sample.names))
    scaled = sample.scaled(box_scale(sample.control, sample.boxes))
    return np.argsort((scaled.control**2).sum(1)), np.argsort((scaled.x**2).sum(0))


def trials(
    sample: Sample, options: Options, *, seed: int, repeats: int = 1, truth: Array | float = 1.0
) -> Iterator[tuple[int, Sample]]:
    """Yield (block, a regression whose true fingerprints are the sample's and beta is `truth`).

    The control blocks of a trial come from the other models, less those that made the
    fingerprints' noise: weights that had seen that noise would remove too much of it.
    """
    models = sample.models
    if models is None or len(np.unique(models)) < 2:
        raise DataError(
            "Leaving one model out needs control blocks from at least two climate models, "
            "labelled by a source_id(block) coordinate."
        )
    p = sample.x.shape[1]
    s2_x, s2_z = options.fixed_multipliers or (options.alpha or sample.alpha(), 1.0)
    blocks, forcings = _order_of_draws(sample, options)
    error_root = np.empty((p, p))
    error_root[forcings] = np.linalg.cholesky(sample.d[np.ix_(forcings, forcings)] * s2_x / s2_z)
    signal = sample.x @ np.broadcast_to(truth, p)
    for repeat, place in np.ndindex(repeats, len(models)):
        rng, block = np.random.default_rng([seed, repeat, place]), int(blocks[place])
        others = blocks[models[blocks] != models[block]]
        n_aside = max(p, round(NOISE_SHARE * len(others)))
        if len(others) <= n_aside:
            raise DataError(
                f"Too few control blocks are left without {models[block]}: {len(others)}. "
                "Add control runs of other models."
            )
        aside = rng.choice(others, n_aside, replace=False)
        mixing = np.linalg.qr(rng.standard_normal((n_aside, p)))[0] * rng.choice([-1, 1], p)
        training = np.setdiff1d(others, aside)
        control = sample.control[training]
        yield (
            block,
            replace(
                sample,
                y=signal + sample.control[block] / np.sqrt(s2_z),
                x=sample.x + sample.control[aside].T @ mixing @ error_root.T,
                control=control,
                models=models[training],
                # A trial has no members, so hand it the ratio of variances that it was built with.
                member_variance=s2_x / s2_z * (control**2).mean(0),
            ),
        )
