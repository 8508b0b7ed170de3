"""Coverage with control="members", on real control blocks that the fit has never seen.

python benchmarks/members_as_control.py CATALOG OBS
"""

from __future__ import annotations

import sys
import warnings
from dataclasses import replace

import numpy as np
import xarray as xr
from inputs import TRENDS, fit_keywords
from threadpoolctl import threadpool_limits

import xr_sof
from xr_sof.core.estimator import fit_sample
from xr_sof.core.options import Options
from xr_sof.problem.outline import outline_of
from xr_sof.problem.reading import read_problem


def coverage(members: xr.Dataset, real: xr.Dataset, options: Options) -> np.ndarray:
    """Each real block is the observed noise; its model gives no contrasts to that fit."""
    ((case,), (truth,)) = (
        read_problem(outline_of(members)).cases,
        read_problem(outline_of(real)).cases,
    )
    sample, blocks = case.sample(options), truth.sample(options)
    rng, covered = np.random.default_rng(0), []
    for block, model in zip(blocks.control, blocks.models, strict=True):
        # The fingerprints' own noise is real too, from yet other models.
        noise = blocks.control[rng.choice(np.flatnonzero(blocks.models != model), 2, replace=False)]
        others = sample.models != model
        trial = replace(
            sample,
            y=sample.x.sum(1) + block,
            x=sample.x + noise.T @ np.linalg.cholesky(sample.d).T,
            control=sample.control[others],
            models=sample.models[others],
        )
        fit = fit_sample(trial, options)
        covered.append((fit.lower <= 1) & (fit.upper >= 1))
    return np.mean(covered, axis=0)


if __name__ == "__main__":
    warnings.simplefilter("ignore", xr_sof.SofWarning)
    threadpool_limits(1)
    keywords = fit_keywords(xr_sof.open_runs(sys.argv[1], list(TRENDS)))
    obs = xr_sof.open_observations(sys.argv[2])
    real = obs.sof.reduce(**keywords).compute()
    members = obs.sof.reduce(**keywords | {"control": "members"}).compute()
    print(f"{members.sizes['block']} contrasts, {real.sizes['block']} real blocks")
    for multipliers in ("estimate", 1):
        print(multipliers, coverage(members, real, Options(multipliers=multipliers)).round(3))
    print(members.sof.fit().sof.summary())
