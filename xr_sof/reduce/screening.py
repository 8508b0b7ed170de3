"""Checks that need the reduced values: padding, copies, and runs of the wrong size."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from xr_sof.arrays import Array
from xr_sof.cf.left_out import Entry, Fault
from xr_sof.errors import DataError

CONTROL = "control"
MAX_RATIO = 50  # real runs of one experiment differ in size by a factor of a few


class Status(IntEnum):
    """Why a run or a block is not used. The numbers are stored in files."""

    USED = 0
    NOT_IN_PERIOD = 1
    MISSING_STEPS = 2
    DUPLICATE = 3
    NO_PARTNER = 4
    FAULTY = 5  # the problem's `findings` say how


REASONS = {
    Status.MISSING_STEPS: "has time steps that are all NaN (padding, or a hole)",
    Status.DUPLICATE: "has values identical to another run's",
    Status.NO_PARTNER: "its model lacks another experiment of the sum",
}


def size(features: Array) -> float:
    return float(np.sqrt(np.nanmean(features**2)))


class Screened(NamedTuple):
    status: Array
    faults: list[Fault]
    copies: list[tuple[str, str]]  # each with the run that it copies
    varies: Array


def screen(features: Sequence[Array | None], names: Sequence[str], obs_size: float) -> Screened:
    """The status of each run or block of one ensemble. Constant ones are set to exactly zero."""
    status, varies = np.zeros(len(features), np.int8), np.ones(len(features), bool)
    seen: dict[bytes, str] = {}
    by_run: dict[str, list[Array]] = {}
    copies = []
    for index, (values, name) in enumerate(zip(features, names, strict=True)):
        if values is None:
            status[index] = Status.MISSING_STEPS
            continue
        if size(values) <= 1e-10 * obs_size:
            values *= 0
            varies[index] = False
        elif (key := np.nan_to_num(values).tobytes()) in seen:
            status[index] = Status.DUPLICATE
            copies.append((name, seen[key]))
        else:
            seen[key] = name
        by_run.setdefault(name, []).append(values)
    faults = _wrong_sizes({name: size(np.stack(values)) for name, values in by_run.items()})
    status[np.isin(names, [fault.run for fault in faults])] = Status.FAULTY
    return Screened(status, faults, list(dict.fromkeys(copies)), varies)


def _wrong_sizes(sizes: dict[str, float]) -> list[Fault]:
    ranked = sorted(sizes, key=sizes.__getitem__)
    faults = []
    for name in ranked:
        typical = ranked[len(ranked) // 2]
        if max(sizes[name], sizes[typical]) > MAX_RATIO * min(sizes[name], sizes[typical]):
            constant = " (they are constant)" if 0 in (sizes[name], sizes[typical]) else ""
            message = (
                f"The anomalies of {name} have a size of {sizes[name]:.3g}, against "
                f"{sizes[typical]:.3g} for {typical} of the same ensemble{constant}. Check its "
                "units and values, or leave it out."
            )
            faults.append(Fault(name, message))
    if faults and 2 * len(faults) >= len(sizes):
        raise DataError(faults[0].message)  # with no majority, it is not known which are wrong
    return faults


def left_out_runs(ensembles: Array, names: Array, status: Array) -> list[Entry]:
    """The record of the forced runs whose status says why they are left out."""
    return [
        {"ensemble": str(ensemble), "run": str(name), "reason": REASONS[code]}
        for ensemble, name, code in zip(ensembles, names, status, strict=True)
        if code in REASONS
    ]


def left_out_blocks(names: Array, status: Array) -> list[Entry]:
    """Likewise for control runs. One that still gives other blocks says how many it loses."""
    entries, in_use = [], set(names[status == Status.USED].tolist())
    for (name, code), count in Counter(zip(names.tolist(), status.tolist(), strict=True)).items():
        if code in REASONS:
            entry = {"ensemble": CONTROL, "run": name, "reason": f"a block {REASONS[code]}"}
            entries.append(entry | {"blocks": str(count)} if name in in_use else entry)
    return entries
