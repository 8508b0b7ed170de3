"""A small synthetic world with seven imperfect models, and ways to compare what is made of it."""

import contextlib
import functools
import warnings

import numpy as np
import xarray as xr
from helpers import LAT, LON

import xr_sof

COMBINE = {"ANT": {"ALL": 1, "NAT": -1}, "NAT": "NAT"}
YEARS = {"period": (1951, 1990), "baseline": (1961, 1980)}
CHANGE = {"reference": (1961, 1970), "target": (1971, 1980)}  # it holds the baseline's first mean
_TIME = np.linspace(0, 1, 40)[:, None, None]
_ANT = 3 * _TIME**2 * np.arange(2, 6)[:, None] / 3
_NAT = np.sin(14 * _TIME) * (1 + np.cos(np.arange(6)) / 2)
ESTIMATES = ("beta", "lower", "upper", "s2_x", "p_shape", "n_blocks", "n_features")
CHANGES = (
    *("change", "upper", "sd_simulated", "sd_models", "sd_observations"),
    *("total", "total_upper", "observed", "observed_sd"),
)


def annual(seed, signal=0.0, first=1951, years=40, noise=0.5, **attrs):
    values = 280 + signal + np.random.default_rng(seed).normal(0, noise, (years, 4, 6))
    coords = {"year": np.arange(first, first + years), "lat": LAT, "lon": LON}
    return xr.DataArray(values, coords, name="tas", attrs={"units": "K", **attrs})


def with_gaps(obs):
    obs = obs.copy()
    obs[11:13, 0, :3], obs[:8, 3], obs[17, 2, 3] = np.nan, np.nan, np.nan
    return obs


@functools.cache
def _inputs():
    forcings = {"ALL": [], "NAT": []}
    for m in range(7):
        natural = _NAT * (1 + m / 10 * _TIME)
        for k, (name, signal) in enumerate(
            {"ALL": _ANT * (_TIME + 0.1) ** (m / 8 - 0.4) + natural, "NAT": natural}.items()
        ):
            forcings[name] += [
                annual([k, m, r], signal, source_id=f"M{m}", member_id=f"r{r}", experiment_id=name)
                for r in range(3 + m % 2)
            ]
    control = [annual([9, m], 0, 1, 250, source_id=f"M{m}", member_id="r0") for m in range(7)]
    return annual(0, _ANT + _NAT), forcings, control


def inputs(gaps=False, realizations=False, **options):
    """The arguments of make_problem."""
    obs, forcings, control = _inputs()
    obs = with_gaps(obs) if gaps else obs
    given = {"obs": obs, "forcings": forcings, "control": control, "combine": COMBINE, **YEARS}
    if "features" not in options:
        given["box"] = (120, 90)
    if realizations:
        errors = [
            annual([8, i], noise=0.2).cumsum("year") - annual(0, noise=0).cumsum("year")
            for i in range(4)
        ]
        given["obs_ensemble"] = [(obs + error).assign_attrs(units="K") for error in errors]
    return given | options


def each_input(given, function):
    """The same arguments, with `function` applied to the observations and to every run."""
    changed = {"obs": function(given["obs"])}
    changed["forcings"] = {k: [function(run) for run in v] for k, v in given["forcings"].items()}
    for name in ("control", "obs_ensemble"):
        if isinstance(given.get(name), list):
            changed[name] = [function(run) for run in given[name]]
    return given | changed


@contextlib.contextmanager
def quietly():
    with warnings.catch_warnings(action="ignore", category=xr_sof.SofWarning):
        yield


def assert_alike(one, other, names, rtol=1e-5):
    for name in names:
        left, right = one[name].squeeze(drop=True), other[name].squeeze(drop=True)
        np.testing.assert_allclose(left.transpose(*right.dims), right, rtol, 1e-8, err_msg=name)


def assert_same_answers(one, other, change=CHANGE, rtol=1e-5):
    """Of two results: the estimates, a change, and the trend."""
    assert_alike(one, other, ESTIMATES, rtol)
    for years in (change, {}):
        assert_alike(one.sof.attributable(**years), other.sof.attributable(**years), CHANGES, rtol)
    if "model_series" in other and one.sizes.get("forcing") == one.n_forcings:
        names = ("change", "upper", "total", "total_upper", "sd_models", "sd_observations")
        assert_alike(constrained(one, **change), constrained(other, **change), names, rtol)


def constrained(result, **options):
    """These models' names all start alike, so each is made a family of its own."""
    families = {model: model for model in result["source_id"].values.tolist()}
    with quietly():
        return result.sof.attributable(approach="constrained", families=families, **options)
