"""Coverage and the shape test on four sets of real noise, and what names and order change.

python benchmarks/calibration.py noise FOLDER
python benchmarks/calibration.py order FOLDER
python benchmarks/calibration.py countries FOLDER
python benchmarks/calibration.py few-runs

FOLDER holds global_mean/ and countries/, as docs/validation.md describes them.
"""

from __future__ import annotations

import itertools
import sys
import warnings
from collections.abc import Iterator

import numpy as np
import xarray as xr
from real_inputs import countries, global_means, paper_global
from scipy.linalg import toeplitz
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
                    percents(scores["coverage" if own is problem else "unbounded"]),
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


def few_runs() -> None:
    """Synthetic: three boxes of 14 means, with Gaussian noise that persists in time and space."""
    time = np.linspace(0, 1, 14)
    in_time, in_space = toeplitz(0.5 ** np.arange(14)), toeplitz(0.6 ** np.arange(3))
    root = np.linalg.cholesky(np.kron(in_time, in_space))
    signals = np.repeat([8 * time**2, 2 * np.sin(9 * time), 3 * np.cos(5 * time)], 3, axis=1)
    labels = {"boxes": np.arange(42) % 3, "models": np.arange(80) // 8}
    for method, (p, runs) in itertools.product(("sof", "eof", "rof"), ((2, 25), (2, 2), (3, 2))):
        rng, rejected = np.random.default_rng(0), []
        for _ in range(800):
            z = rng.standard_normal((84, 42)) @ root.T
            obs, means = signals[:p].sum(0) + z[0], signals[:p] + z[1 : 1 + p] / runs**0.5
            fit = xr_sof.estimate(
                obs, means, z[4:], [runs] * p, **labels, method=method, centre="period"
            )
            rejected.append(fit.p_shape <= 0.05)
        print(f"{method}, {p} forcings of {runs} runs: {np.mean(rejected):.1%}", flush=True)


if __name__ == "__main__":
    studies = {"noise": noise, "order": order, "countries": of_countries}
    is_synthetic = sys.argv[1:] == ["few-runs"]
    if not is_synthetic and (len(sys.argv) != 3 or sys.argv[1] not in studies):
        sys.exit(__doc__)
    warnings.simplefilter("ignore", xr_sof.SofWarning)
    threadpool_limits(1)
    if is_synthetic:
        few_runs()
    else:
        studies[sys.argv[1]](sys.argv[2])
