"""Coverage of attributable change when the models are imperfect.

python benchmarks/imperfect_models.py synthetic [TRIALS]
python benchmarks/imperfect_models.py real FOLDER
"""

from __future__ import annotations

import sys
import warnings

import numpy as np
import xarray as xr
from real_inputs import REGIONS, global_means, region
from threadpoolctl import threadpool_limits

import xr_sof
from xr_sof.synthetic.models import imperfect_models

YEARS = {"reference": (1850, 1899), "target": (2005, 2014)}


def held_out(name: str, problem: xr.Dataset) -> None:
    for forcings in (["ANT", "NAT"], ["GHG", "OTH", "NAT"]):
        alone, whole = (
            problem.sel(forcing=forcings).sof.validate(
                test="responses", uncertainty=parts, progress=False, **YEARS
            )
            for parts in ("scaling", "all")
        )
        for forcing in forcings:
            one, every = alone.sel(forcing=forcing), whole.sel(forcing=forcing)
            print(
                f"| {name} | {len(forcings)} | {forcing} | {one.mean_coverage:.0%} | "
                f"{every.mean_coverage:.0%} | {every.true_error:.3f} | {one.claimed_error:.3f} | "
                f"{every.claimed_error:.3f} | "
                f"{every.n_trials.item()} trials, {every.unbounded:.0%} unbounded",
                flush=True,
            )


def real(folder: str) -> None:
    held_out("Globe", global_means(folder))
    for name in REGIONS:
        held_out(name, region(folder, name))


def synthetic(n_trials: str = "1000") -> None:
    for spread in (0, 0.15):
        covered: dict[str, list] = {"scaling": [], "all": []}
        doubted = 0
        for trial in range(int(n_trials)):
            problem, truth = imperfect_models(np.random.default_rng(trial), shape_spread=spread)
            result = problem.sof.fit()
            for parts, hits in covered.items():
                change = result.sof.attributable(uncertainty=parts, **YEARS)
                hits.append((change["lower"].values <= truth) & (truth <= change["upper"].values))
            doubted += "differs from the observed" in change.attrs["warnings"]
        print(f"The total is said to differ from the observed change in {doubted} trials.")
        print(
            f"Synthetic, shapes differ by {spread}:",
            {k: np.mean(v, 0).round(3) for k, v in covered.items()},
        )


if __name__ == "__main__":
    studies = {"synthetic": synthetic, "real": real}
    if len(sys.argv) < 2 or sys.argv[1] not in studies:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", xr_sof.SofWarning)
    threadpool_limits(1)
    studies[sys.argv[1]](*sys.argv[2:])
