"""Coverage and the shape test on four sets of real noise, and what names and order change.

python benchmarks/calibration.py noise FOLDER
python benchmarks/calibration.py order FOLDER
python benchmarks/calibration.py countries FOLDER

FOLDER holds global_mean/ and countries/, as docs/validation.md describes them.
"""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator

import numpy as np
import xarray as xr
from real_inputs import countries, global_means, paper_global
from threadpoolctl import threadpool_limits

import xr_sof

YEARS = {"reference": (1950, 1969), "target": (2010, 2019)}


def problems(folder: str) -> Iterator[tuple[str, xr.Dataset]]:
    yield "paper_global()", paper_global()
    yield "Global means, control runs", global_means(folder).sel(forcing=["ANT", "NAT"])
    yield "Global means, members", global_means(folder, "members").sel(forcing=["ANT", "NAT"])
    yield "Countries, members", countries(folder)


def percents(values: xr.DataArray) -> str:
    return " / ".join(f"{100 * value:.0f}" for value in np.ravel(values))


def noise(folder: str) -> None:
    for name, problem in problems(folder):
        for centre in ("baseline", "period"):
            cells = [name, centre]
            two_runs = problem.assign(n_runs=xr.full_like(problem["n_runs"], 2))
            for own in (problem, two_runs):
                scores = own.sof.validate(centre=centre, repeats=2, progress=False)
                cells += [
                    percents(scores["mean_coverage"]),
                    percents(scores["coverage"]),
                    f"{100 * scores['model_p_shape_rejected'].mean():.1f}",
                ]
            print("|", " | ".join(cells), "|", flush=True)


def shuffled(problem: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """With other names for the models, and every dimension but time in another order."""
    dims = [dim for dim in ("block", "run", "lat", "lon", "iso") if dim in problem.dims]
    problem = problem.isel({dim: rng.permutation(problem.sizes[dim]) for dim in dims})
    models, number = np.unique(problem["source_id"], return_inverse=True)
    names = rng.permutation(len(models)).astype(str)[number]
    return problem.assign_coords(source_id=("block", names)).isel(forcing=[1, 0])


def order(folder: str) -> None:
    rng, names = np.random.default_rng(0), ["beta", "upper", "p_shape"]
    for name, problem in problems(folder):
        first = problem.sof.fit()[names]
        others = [shuffled(problem, rng).sof.fit()[names] for _ in range(10)]
        largest = max(float(abs(other - first).to_dataarray().max()) for other in others)
        print(f"{name}: the largest change in 10 shuffles is {largest:.0e}", flush=True)


def of_countries(folder: str) -> None:
    problem = countries(folder)
    models, counts = np.unique(problem["run_source_id"], return_counts=True)
    single = problem["run_source_id"].isin(models[counts == 2])  # one run of each experiment
    for name, own in (("All models", problem), ("Two or more runs", problem.sel(run=~single))):
        scores = own.sof.validate(test="responses", progress=False, **YEARS).sel(forcing="ANT")
        parts = own.sof.fit().sof.attributable(**YEARS).sel(forcing="ANT")
        print(
            f"{name}: true {scores['true_error']:.3f}, claimed {scores['claimed_error']:.3f}, "
            f"covers {scores['mean_coverage']:.0%}; the real sd_models is {parts['sd_models']:.3f}"
        )
    for sizes in ([5, 5, 6, 6, 6, 6, 6, 5, 5], [3, 3, 1, 10, 1, 5, 19, 5, 3]):
        found = []
        for seed in range(12):
            names = np.random.default_rng(seed).permutation(np.arange(9).repeat(sizes)).astype(str)
            change = countries(folder, dealt_as=names).sof.fit().sof.attributable(**YEARS)
            found.append(change["sd_models"].sel(forcing="ANT").item())
        usual = np.sqrt(np.mean(np.square(found)))
        print(f"MIROC6 dealt into models of {sizes} runs: sd_models is {usual:.3f}")


if __name__ == "__main__":
    studies = {"noise": noise, "order": order, "countries": of_countries}
    if len(sys.argv) != 3 or sys.argv[1] not in studies:
        sys.exit(__doc__)
    warnings.simplefilter("ignore", xr_sof.SofWarning)
    threadpool_limits(1)
    studies[sys.argv[1]](sys.argv[2])
