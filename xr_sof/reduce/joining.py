"""Keeping the features that all inputs have, for join="inner"."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from xr_sof.cf.runs import Run
from xr_sof.errors import DataError, listing

Shared = dict[str, set[str]]  # labels by dimension


def shared_labels(
    inputs: Mapping[str, list[Run]],
) -> tuple[Shared, dict[str, dict[str, list[str]]]]:
    """The labels that every run has, and the others by dimension and an input that lacks them."""
    having: dict[str, dict[str, list[set[str]]]] = {}
    for name, runs in inputs.items():
        for features in (run.features for run in runs if run.features is not None):
            for dim in features.sizes:
                if (keys := features.keys(dim)) is not None:
                    having.setdefault(dim, {}).setdefault(name, []).append(set(keys))
    shared, lost = {}, dict[str, dict[str, list[str]]]()
    for dim, by_input in having.items():
        kept = set.union(*(labels for own in by_input.values() for labels in own))
        examples = [
            f"{name} has {listing(sorted(own[0]), 3)}" for name, own in by_input.items() if own
        ]
        for name, own in by_input.items():
            if lacking := kept - set.intersection(*own):
                lost.setdefault(dim, {})[name] = sorted(lacking)
                kept -= lacking
        if not kept:
            raise DataError(
                f"join='inner' leaves no label of {dim!r}: {'; '.join(examples)}. Give the inputs "
                "the same labels."
            )
        shared[dim] = kept
    return shared, lost


def with_labels(run: Run, shared: Shared) -> Run:
    """Values of other labels are not even screened, as if they had never been given."""
    if run.features is None:
        return run
    index = {}
    for dim, labels in shared.items():
        keys = run.features.keys(dim)
        if keys is not None and set(keys) != labels:
            index[dim] = np.flatnonzero([key in labels for key in keys])
    if not index:
        return run
    return replace(run, data=run.data.isel(index), features=run.features.isel(index), reader=None)
