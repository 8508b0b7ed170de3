"""Coverage of attributable change when the models are imperfect.

python benchmarks/imperfect_models.py synthetic [TRIALS]
python benchmarks/imperfect_models.py global CATALOG OBS
python benchmarks/imperfect_models.py regions FOLDER     # with forced.nc and control.nc
"""

from __future__ import annotations

import sys
import warnings
from pathlib import Path

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

import xr_sof
from xr_sof.synthetic.models import imperfect_models

EXPERIMENTS = {"ALL": "historical", "NAT": "hist-nat", "GHG": "hist-GHG"}
REDUCTION = {
    "combine": {
        "ANT": {"ALL": 1, "NAT": -1},
        "NAT": ["NAT"],
        "GHG": ["GHG"],
        "OTH": {"ALL": 1, "NAT": -1, "GHG": -1},
    },
    "period": (1850, 2014),
    "baseline": (1960, 1989),
    "on_error": "skip",
}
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
                f"| {name} | {len(forcings)} | {forcing} | {one.coverage:.0%} | "
                f"{every.coverage:.0%} | {every.true_error:.3f} | {one.claimed_error:.3f} | "
                f"{every.claimed_error:.3f} | "
                f"{every.n_trials.item()} trials, {every.unbounded:.0%} unbounded",
                flush=True,
            )


def global_means(catalog: str, observations: str) -> None:
    runs = xr_sof.open_runs(catalog, EXPERIMENTS | {"control": "piControl"})
    control = runs.pop("control")
    obs = xr_sof.open_observations(observations)
    held_out("Globe", obs.sof.reduce(runs, control, **REDUCTION).compute())


def regions(folder: str) -> None:
    forced, control = (
        xr.load_dataset(Path(folder, f"{name}.nc"))["tas"] for name in ("forced", "control")
    )
    control = control.rename(step="year").assign_coords(year=np.arange(control.sizes["step"]) + 1)
    for region in ("WCE", "EPO", "ARO"):
        own = forced.sel(region=region)
        runs = {name: own[own["experiment_id"] == exp] for name, exp in EXPERIMENTS.items()}
        # The test uses nothing of the observations but their gaps, so any run can stand in.
        held_out(region, runs["ALL"][0].sof.reduce(runs, control.sel(region=region), **REDUCTION))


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
    studies = {"synthetic": synthetic, "global": global_means, "regions": regions}
    if len(sys.argv) < 2 or sys.argv[1] not in studies:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", xr_sof.SofWarning)
    threadpool_limits(1)
    studies[sys.argv[1]](*sys.argv[2:])
