"""Reduced problems from a folder of real data, which docs/validation.md describes."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import xarray as xr

import xr_sof

EXPERIMENTS = {"ALL": "historical", "NAT": "hist-nat", "GHG": "hist-GHG"}
COMBINE = {
    "ANT": {"ALL": 1, "NAT": -1},
    "NAT": ["NAT"],
    "GHG": ["GHG"],
    "OTH": {"ALL": 1, "NAT": -1, "GHG": -1},
}
REDUCTION = {
    "combine": COMBINE,
    "period": (1850, 2014),
    "baseline": (1960, 1989),
    "on_error": "skip",
}
REGIONS = ("WCE", "EPO", "ARO")
SUMMARY = "HadCRUT.5.0.2.0.analysis.summary_series.global.annual.csv"


def paper_global() -> xr.Dataset:
    return xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"])


def global_means(folder: str, control: str | None = None) -> xr.Dataset:
    own = Path(folder, "global_mean")
    runs = xr_sof.open_runs(own / "runs.csv", EXPERIMENTS | {"control": "piControl"})
    of_runs = runs.pop("control")
    obs = xr_sof.open_observations(own / SUMMARY)
    return obs.sof.reduce(runs, control or of_runs, **REDUCTION).compute()


def region(folder: str, name: str) -> xr.Dataset:
    forced, control = (
        xr.load_dataset(Path(folder, f"regions/{file}.nc"))["tas"].sel(region=name)
        for file in ("forced", "control")
    )
    control = control.rename(step="year").assign_coords(year=np.arange(control.sizes["step"]) + 1)
    runs = {name: forced[forced["experiment_id"] == exp] for name, exp in EXPERIMENTS.items()}
    # The tests use nothing of the observations but their gaps, so any run can stand in.
    return runs["ALL"][0].sof.reduce(runs, control, **REDUCTION)


def countries(folder: str, dealt_as: np.ndarray | None = None) -> xr.Dataset:
    """`dealt_as` keeps MIROC6's 50 pairs of runs alone, under these names of models."""
    obs, runs = (xr.load_dataset(Path(folder, f"countries/{n}.nc")) for n in ("observed", "runs"))
    is_natural = runs["experiment_id"] == "historical-nat"
    ensembles = {"ALL": runs.sel(run=~is_natural), "NAT": runs.sel(run=is_natural)}
    if dealt_as is not None:
        ensembles = {
            name: own.sel(run=own["source_id"] == "MIROC6").assign_coords(
                source_id=("run", dealt_as)
            )
            for name, own in ensembles.items()
        }
    return obs.sof.reduce(
        ensembles,
        "members",
        combine={name: COMBINE[name] for name in ("ANT", "NAT")},
        features="iso",
        join="inner",
        period=(1950, 2019),
        baseline=(1960, 1989),
    )
