"""The figures of docs/validation.md that come from real control runs."""

from __future__ import annotations

import argparse
import itertools
import warnings
from dataclasses import replace

import numpy as np
import xarray as xr
from inputs import TRENDS, fit_keywords
from threadpoolctl import threadpool_limits

import xr_sof
from xr_sof.core.estimator import fit_sample
from xr_sof.core.holdout import trials
from xr_sof.core.options import Options
from xr_sof.problem.outline import outline_of
from xr_sof.problem.reading import read_problem

REPEATS = 3
SHOWN = ("mean_coverage", "rmse", "length", "model_p_level_rejected", "model_p_shape_rejected")


def held_out(name: str, problem: xr.Dataset) -> None:
    for calibrate, methods in ((True, ["sof"]), (False, ["sof", "eof", "rof"])):
        for multipliers in ("estimate", 1):
            options = {"method": methods, "calibrate": calibrate, "multipliers": multipliers}
            scores = problem.sof.validate(**options, repeats=REPEATS, progress=False)
            for method in methods:
                one = scores.sel({"method": method})
                shown = {
                    key: one[key].mean(set(one[key].dims) & {"source_id"}).values.round(3).tolist()
                    for key in SHOWN
                }
                print(name, method, f"{calibrate=} {multipliers=}", shown, flush=True)


def altered(problem: xr.Dataset, multipliers: object) -> None:
    """Trials in which a forcing is left out of the fit, fades, or is absent from the truth."""
    options = Options(multipliers=multipliers)
    (case,) = read_problem(outline_of(problem)).cases
    sample = case.sample(options)
    without_ant = [
        fit_sample(replace(t, x=t.x[:, 1:], d=t.d[1:, 1:], names=t.names[1:]), options).p_shape
        for _, t in trials(sample, options, seed=0, repeats=REPEATS)
    ]
    print(
        f"{multipliers=}: p_shape rejects {np.mean(np.array(without_ant) <= 0.05):.3f} without ANT"
    )
    for size in (1, 0.3, 0.1, 0):
        faded = replace(sample, x=sample.x * [1, size])
        fits = [
            fit_sample(t, options)
            for _, t in trials(faded, options, seed=0, repeats=REPEATS, truth=np.array([1, 0]))
        ]
        length = np.array([fit.upper[1] - fit.lower[1] for fit in fits])
        print(
            f"{multipliers=}, NAT at {size} of its size and absent from the truth: median length "
            f"{np.median(length):.1f}, unbounded {np.isinf(length).mean():.3f}, "
            f"detected {np.mean([fit.detected[1] for fit in fits]):.3f}",
            flush=True,
        )


def recentred(problem: xr.Dataset) -> None:
    """The control blocks of this problem are not anomalies from the baseline, as the rest is."""
    names = ["obs", "fingerprint", "control"]
    in_baseline = problem[names].sel(period=slice(1970, 1990)).mean("period")
    print({name: float(np.sqrt((in_baseline[name] ** 2).mean())) for name in names})
    for centre, calibrate in itertools.product(("baseline", "period"), (True, False)):
        print(problem.sof.fit(centre=centre, calibrate=calibrate).sof.summary())


def global_means(catalog: str, observations: str) -> None:
    obs = xr_sof.open_observations(observations)
    keywords = fit_keywords(xr_sof.open_runs(catalog, list(TRENDS)))
    problem = obs.sof.reduce(**keywords).compute()
    print(problem.sof.fit(multipliers=1, calibrate=False).sof.summary())
    result = obs.sof.fit(**keywords, period=(1851, 2020), centre="period")
    print(result.sof.attributable(reference=(1851, 1900), target=(2011, 2020)).sof.summary())
    held_out("global means", problem)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--series", nargs=2, metavar=("CATALOG", "OBS"), help="use global means instead"
    )
    series = parser.parse_args().series
    warnings.simplefilter("ignore", xr_sof.SofWarning)
    threadpool_limits(1)
    if series:
        global_means(*series)
    else:
        globe = xr_sof.datasets.paper_global().sel(forcing=["ANT", "NAT"])
        held_out("globe", globe)
        held_out("northern half", globe.sel(lat=slice(0, 90)))
        held_out("to 1990", globe.sel(period=slice(None, 1990)))
        for given in ("estimate", 1):
            altered(globe, given)
        recentred(globe)
