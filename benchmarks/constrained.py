"""Constrained change against scaling, and projections, with each model held out in turn.

python benchmarks/constrained.py attribution FOLDER RUNS    # up to RUNS of each model play
python benchmarks/constrained.py projections                # on datasets.global_means()
"""

from __future__ import annotations

import sys
import warnings

import numpy as np
import xarray as xr
from real_inputs import REGIONS, global_means, region
from threadpoolctl import threadpool_limits

import xr_sof
from xr_sof.validation import responses

BOTH = ["scaling", "constrained"]
YEARS = {"reference": (1850, 1899), "target": (2005, 2014)}
SCENARIOS = ("ssp126", "ssp245", "ssp370", "ssp585")


def attribution(folder: str, runs: str) -> None:
    responses.MOST_RUNS = int(runs)  # a study can afford more trials than `validate` makes
    problems = {"Globe": global_means(folder)} | {name: region(folder, name) for name in REGIONS}
    ratios = []
    for name, problem in problems.items():
        tests = [
            problem.sof.validate(
                test="responses", forcings=forcings, approach=BOTH, progress=False, **YEARS
            )
            for forcings in (["ANT", "NAT"], ["GHG", "OTH", "NAT"])
        ]
        names = ["rmse", "mean_coverage", "true_error", "unconstrained_error"]
        scores = xr.concat([own[names] for own in tests], "forcing")
        own = scores.sel(approach="constrained")
        ratios.append((own["rmse"] / scores["rmse"].sel(approach="scaling")).values)
        pairs = zip(ratios[-1], own["mean_coverage"].values, strict=True)
        cells = [f"{ratio:.2f}; {share:.0%}" for ratio, share in pairs]
        print("|", " | ".join([name, *cells, f"{own['mean_coverage'].mean():.0%}"]), "|")
        print(
            "Against the model mean:",
            (own["true_error"] / own["unconstrained_error"]).values.round(2),
        )
    print("Geometric means:", np.exp(np.log(ratios).mean(0)).round(3))


def projections() -> None:
    obs, ensemble, runs = xr_sof.datasets.global_means()
    years = {"period": (1850, 2019), "baseline": (1960, 1989)}
    for scenario in SCENARIOS:
        forcings = {"ALL": runs[f"historical-{scenario}"]}
        scores = obs.sof.reduce(forcings, runs["piControl"], **years, until=2099).sof.validate(
            test="projections",
            reference=(1850, 1899),
            target=(2080, 2099),
            approach=BOTH,
            progress=False,
        )
        scaled, own = (scores.sel(approach=name).squeeze() for name in BOTH)
        result = obs.sof.fit(
            forcings, runs["piControl"], **years, until=2100, obs_ensemble=ensemble
        )
        later = result.sof.project(reference=(1850, 1900), target=(2081, 2100))
        print(
            f"| {scenario} | {own['n_trials']:.0f} | {own['unconstrained_error']:.2f} | "
            f"{scaled['true_error']:.2f} | {own['true_error']:.2f} | "
            f"{own['true_error'] / own['unconstrained_error']:.2f} | "
            f"{scaled['mean_coverage']:.0%} | {own['mean_coverage']:.0%} |\n"
            f"2081-2100, {result['n_models']:.0f} models: {later['total']:.2f} "
            f"({later['total_lower']:.2f} to {later['total_upper']:.2f}); alone "
            f"{later['models_mean']:.2f} ({later['models_lower']:.2f} to "
            f"{later['models_upper']:.2f})",
            flush=True,
        )
        recent = result.sof.project(reference=(1850, 1900), target=(1995, 2014))
        print(f"1995-2014: {recent['total']:.2f}; alone {recent['models_mean']:.2f}")


if __name__ == "__main__":
    studies = {("attribution", 4): attribution, ("projections", 2): projections}
    if (study := studies.get((*sys.argv[1:2], len(sys.argv)))) is None:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", xr_sof.SofWarning)
    threadpool_limits(1)
    study(*sys.argv[2:])
