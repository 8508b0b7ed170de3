"""The choice of method, of the number of spikes, and the joint test.

python benchmarks/choosing.py methods | joint    # on paper_global()
python benchmarks/choosing.py spikes             # on the paper's synthetic model
"""

from __future__ import annotations

import itertools
import sys
import warnings

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

import xr_sof
from xr_sof.core import spikes
from xr_sof.core.estimator import fit_methods
from xr_sof.core.holdout import trials
from xr_sof.core.options import Options
from xr_sof.core.spectrum import Spectrum
from xr_sof.problem.outline import outline_of
from xr_sof.problem.reading import read_problem
from xr_sof.simulation.generator import Setting

REGIONS = {
    "Globe": {},
    "Northern half": {"lat": slice(0, 90)},
    "30°S to 30°N": {"lat": slice(-30, 30)},
    "30°N to 60°N": {"lat": slice(30, 60)},
    "60°S to the equator": {"lat": slice(-60, 0)},
    "North America": {"lat": slice(30, 60), "lon": slice(-140, -60)},
}


def problems() -> dict[str, xr.Dataset]:
    globe = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"])
    return {name: globe.sel(where) for name, where in REGIONS.items()}


def methods() -> None:
    for name, problem in problems().items():
        scores = problem.sof.validate(method=["sof", "rof", "auto"], repeats=2, progress=False)
        errors = [" / ".join(f"{value:.3f}" for value in row) for row in scores["rmse"].values]
        covered = " / ".join(f"{100 * value:.0f}" for value in scores["mean_coverage"].values[-1])
        print("|", " | ".join([name, *errors, covered]), "|", flush=True)


def joint() -> None:
    """The pseudo-observations are held-out noise alone."""
    for (name, problem), multipliers in itertools.product(problems().items(), ("estimate", 1)):
        options = Options(multipliers=multipliers)
        (case,) = read_problem(outline_of(problem)).cases
        held_out = trials(case.sample(options), options, seed=0, repeats=2, truth=0.0)
        p = np.array([fit_methods(trial, [options])[0].estimate.p_joint for _, trial in held_out])
        print(
            f"{name}, {multipliers=}: {np.mean(p <= 0.05):.1%} at 5%, {np.mean(p <= 0.1):.1%}",
            flush=True,
        )


def spike_counts() -> None:
    for n, m in itertools.product((260, 520), (100, 200, 400)):
        setting, rng, counts = Setting(N=n, m=m), np.random.default_rng(0), []
        for _ in range(500):
            spectrum = Spectrum(setting.noise(rng, m), 15)
            by_test = [spikes.count_spikes(spectrum, 10, level) for level in (0.005, 0.05)]
            counts.append([*by_test, spikes.count_by_penalty(spectrum, 10)])
        found = np.mean(np.array(counts) == setting.K, axis=0)
        print(
            f"| {n} | {m} |",
            " | ".join(f"{share:.0%}" for share in found),
            "|",
            np.mean(counts, 0),
            flush=True,
        )


if __name__ == "__main__":
    studies = {"methods": methods, "joint": joint, "spikes": spike_counts}
    if sys.argv[1:] not in ([name] for name in studies):
        sys.exit(__doc__)
    warnings.simplefilter("ignore", xr_sof.SofWarning)
    threadpool_limits(1)
    studies[sys.argv[1]]()
