"""Fingerprints, and noise, as weighted sums of runs. The weights also give the covariance D."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np

from xr_sof.arrays import Array
from xr_sof.errors import DataError, OptionError, invalid, listing, unknown
from xr_sof.reduce.options import Combination, Weighting


@dataclass(frozen=True)
class Signal:
    """A forcing of the regression, as a sum of ensembles."""

    name: str
    terms: dict[str, float]
    weighting: str

    def run_weights(self, ensemble: Array, model: Array, usable: Array, sizes: Array) -> Array:
        """An input that is a mean of several runs counts as that many."""
        groups = {term: usable & (ensemble == term) for term in self.terms}
        if self.weighting == "run":
            model = np.full(len(model), "")
        present = [set(model[group].tolist()) for group in groups.values()]
        if "" in set.union(*present) and len(set.union(*present)) > 1:
            raise DataError(
                f"Some runs of {self.name} name their climate model and some do not. Give each a "
                "source_id attribute, or pass weighting='run'."
            )
        shared = set.intersection(*present)
        if not shared:
            raise DataError(
                f"No climate model has usable runs of all of {listing(self.terms)}, so {self.name} "
                "cannot be formed within models. Add runs, or pass weighting='run'."
            )
        weights = np.zeros(len(model))
        for term, group in groups.items():
            for name in shared:
                runs = group & (model == name)
                weights[runs] = self.terms[term] * sizes[runs] / (sizes[runs].sum() * len(shared))
        return weights


def make_signals(
    ensembles: Sequence[str], combine: Combination | None, weighting: Weighting
) -> list[Signal]:
    if combine is None:
        combine = {name: [name] for name in ensembles}
    if not (isinstance(combine, Mapping) and combine):
        raise OptionError(f"combine={combine!r} is not valid: pass {{'ANT': ['GHG', 'AER'], ...}}.")
    rules = weighting if isinstance(weighting, Mapping) else dict.fromkeys(combine, weighting)
    for name in rules:
        if name not in combine:
            raise OptionError(unknown("forcing in weighting", name, combine))
    signals = []
    for name, parts in combine.items():
        terms = terms_of(f"combine[{name!r}]", parts)
        for term in terms:
            if term not in ensembles:
                raise OptionError(unknown(f"ensemble in combine[{name!r}]", term, ensembles))
        signals.append(Signal(str(name), terms, rules.get(name, "model")))
    return signals


def terms_of(option: str, parts: object) -> dict[str, float]:
    if isinstance(parts, str):
        return {parts: 1}
    if isinstance(parts, list | tuple) and parts:
        if all(isinstance(part, str) for part in parts) and len(set(parts)) == len(parts):
            return dict.fromkeys(parts, 1)
    elif isinstance(parts, Mapping) and parts and all(map(_is_weight, parts.values())):
        return dict(parts)
    raise invalid(
        option,
        parts,
        "distinct names, ['GHG', 'AER'], or non-zero weights, {'ALL': 1, 'NAT': -1}",
    )


def effective_runs(weights: Array, sizes: Array) -> Array:
    """How many runs a plain mean would need to have as little noise as each sum."""
    return 1 / (weights**2 / sizes).sum(-1)


def contrast_name(model: str, ensemble: str) -> str:
    """That of the blocks from one model's runs of one ensemble, before their numbers."""
    return f"{model} {ensemble} contrast".strip()


def contrasts(runs: Array, sizes: Array) -> Array:
    """Helmert's n - 1 orthonormal contrasts of one model's n runs: noise without the response."""
    counts = sizes.cumsum()[:-1, None]
    means = (runs * sizes[:, None]).cumsum(0)[:-1] / counts
    return (means - runs[1:]) / np.sqrt(1 / counts + 1 / sizes[1:, None])


def _is_weight(value: object) -> bool:
    return isinstance(value, Real) and math.isfinite(value) and value != 0
