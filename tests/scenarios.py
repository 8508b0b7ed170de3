"""A synthetic world of annual series to 2100, whose observations are those of one more model."""

import functools

import numpy as np
import xarray as xr

from xr_sof.datasets import GlobalMeans

YEARS = np.arange(1850, 2101)
MODELS = ["Alpha-1", "ALPHA2", "Beta", "Gamma", "Delta", "Epsilon", "Zeta", "Eta", "Theta", "Iota"]
COMBINE = {"ANT": {"ALL": 1, "NAT": -1}, "NAT": "NAT"}
PERIOD = {"period": (1851, 2020)}
LATER = {"reference": (1851, 1900), "target": (2081, 2100)}
EARLIER = {"reference": (1851, 1900), "target": (2011, 2020)}


def responses(rng):
    """To human and to natural forcing."""
    time = (YEARS - 1850) / 170
    human = rng.normal(1, 0.2) * time**3 - rng.normal(0.2, 0.1) * np.exp(
        -(((time - 0.7) / 0.2) ** 2)
    )
    return human, -rng.normal(0.4, 0.1) * np.isin(YEARS, [1884, 1885, 1903, 1964, 1992, 1993])


def run(rng, signal, years=YEARS, **attrs):
    values = 287 + signal + rng.normal(0, 0.1, len(years))
    about = {"synthetic": "yes", **attrs}
    return xr.Dataset({"tas": ("year", values, {"units": "K"})}, {"year": years}, about)


@functools.cache
def world(seed=0):
    """The arguments of make_problem, and the true forced response."""
    rng, forcings, control = np.random.default_rng(seed), {"ALL": [], "NAT": []}, []
    for index, model in enumerate(MODELS):
        human, natural = responses(rng)
        for name, signal in (("ALL", human + natural), ("NAT", natural)):
            forcings[name] += [
                run(rng, signal, source_id=model, experiment_id=name, member_id=f"r{member}")
                for member in range(1 + index % 3)
            ]
        control.append(run(rng, 0, np.arange(1, 701), source_id=model, member_id="r0"))
    truth = sum(responses(rng))
    obs = run(rng, truth).sel(year=slice(None, 2023))
    given = {"obs": obs, "forcings": forcings, "control": control, "combine": COMBINE, **PERIOD}
    return given, truth


def realizations(obs):
    errors = np.random.default_rng(1).normal(0, 0.005, (8, obs.sizes["year"])).cumsum(1)
    return obs.assign(tas=(("realization", "year"), obs["tas"].values + errors, {"units": "K"}))


def toy_global_means(path=None):
    given, _ = world()
    everything, natural = given["forcings"].values()
    runs = {"historical": everything, "hist-nat": natural, "piControl": given["control"]}
    runs |= {f"historical-ssp{number}": everything for number in (126, 245, 370, 585)}
    return GlobalMeans(given["obs"], realizations(given["obs"]), runs)
