"""Synthetic climate models that differ from each other, and from the truth, in known ways."""

from __future__ import annotations

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.cf.runs import SYNTHETIC_KEY
from xr_sof.formats import to_json

N_MODELS, N_MEMBERS, N_BLOCKS = 12, 5, 12  # the last two are for each model
YEARS = np.arange(1854, 2015, 5)
_TIME = np.linspace(0, 1, len(YEARS))
_ERUPTIONS = np.isin(YEARS, [1884, 1889, 1904, 1964, 1984, 1994])
_RESPONSES = np.array([1.1 * _TIME**3, 0.15 * _TIME - 0.3 * _ERUPTIONS])  # ANT and NAT, in K


def _noise(rng: np.random.Generator, count: int) -> Array:
    white = rng.normal(0, 0.05, (count, len(YEARS) + 1))
    return white[:, 1:] + 0.5 * white[:, :-1]


def _world(rng: np.random.Generator, shape_spread: float) -> Array:
    """Each response has its own amplitude, and slow waves of about `shape_spread` its size."""
    waves = np.cos(np.pi * np.outer([1, 2, 3], _TIME)) / np.sqrt(3)
    shapes = rng.normal(0, shape_spread, (2, 3)) @ waves * np.ptp(_RESPONSES, axis=1)[:, None] / 2
    return _RESPONSES * rng.normal(1, 0.15, (2, 1)) + shapes


def imperfect_models(rng: np.random.Generator, *, shape_spread: float) -> tuple[xr.Dataset, Array]:
    """A reduced problem whose observed world is drawn as its twelve models are.

    Also returns that world's true change for ANT and NAT, 2005-2014 over 1850-1899.
    """
    members, ensembles, models = [], [], []
    for model in range(N_MODELS):
        human, natural = _world(rng, shape_spread)
        for ensemble, response in (("ALL", human + natural), ("NAT", natural)):
            members.append(response + _noise(rng, N_MEMBERS))
            ensembles += [ensemble] * N_MEMBERS
            models += [f"SYNTH-{model}"] * N_MEMBERS
    member, is_natural = np.vstack(members), np.array(ensembles) == "NAT"
    weights = np.array([np.where(is_natural, -1, 1), is_natural]) / (N_MODELS * N_MEMBERS)
    truth = _world(rng, shape_spread)
    variables = {
        "obs": ("period", truth.sum(0) + _noise(rng, 1)[0], {"units": "K"}),
        "fingerprint": (("forcing", "period"), weights @ member),
        "n_runs": ("forcing", 1 / (weights**2).sum(1)),
        "control": (("block", "period"), _noise(rng, N_MODELS * N_BLOCKS)),
        "member": (("run", "period"), member),
        "run_weight": (("forcing", "run"), weights),
    }
    coords = {
        "period": YEARS,
        "forcing": ["ANT", "NAT"],
        "run_ensemble": ("run", ensembles),
        "run_source_id": ("run", models),
        "source_id": ("block", np.repeat(list(dict.fromkeys(models)), N_BLOCKS)),
    }
    change = truth[:, YEARS > 2005].mean(1) - truth[:, YEARS < 1900].mean(1)
    reduction = to_json({"combine": {"ANT": {"ALL": 1, "NAT": -1}, "NAT": ["NAT"]}})
    return xr.Dataset(variables, coords, {SYNTHETIC_KEY: "yes", "reduction": reduction}), change
