"""The contrasts of control="members", in a form that does not depend on the order of the runs.

Helmert's contrasts set each run against those before it. Any rotation of them has the same
covariance, but calibration also looks at single blocks.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from xr_sof.arrays import Array
from xr_sof.problem.case import Case
from xr_sof.reduce.signals import contrast_name, contrasts


def with_unordered_contrasts(case: Case) -> Case:
    runs, blocks = case.runs, case.blocks
    slots: dict[str, dict[str, int]] = {}
    for slot in np.flatnonzero(blocks.used).tolist():
        name, _, number = str(blocks.run[slot]).rpartition(" ")
        slots.setdefault(name, {}).setdefault(number, slot)
    of_runs = np.array([*map(contrast_name, runs.model, runs.ensemble)])
    means, annual = case.means.control.astype(float), case.annual.control.astype(float)
    shapes = case.shapes(means)
    for name, by_number in slots.items():
        numbers = [str(number + 1) for number in range(len(by_number))]
        if set(numbers) != set(by_number):
            continue  # some were selected away, and the rest stay as they are
        own = [by_number[number] for number in numbers]
        sizes = runs.size[runs.is_sound & (of_runs == name)]
        sizes = sizes if len(sizes) == len(own) + 1 else np.ones(len(own) + 1)
        rotation = _rotation(shapes[own], sizes)
        means[own] = np.tensordot(rotation, means[own], 1)
        annual[own] = rotation @ annual[own]
    return replace(
        case, means=case.means._replace(control=means), annual=case.annual._replace(control=annual)
    )


def _rotation(helmert: Array, sizes: Array) -> Array:
    """To each run's own departure from the mean, less a share of the median run's, which has none.

    This is a Householder reflection, and treats all the other runs alike.
    """
    roots = np.sqrt(sizes / sizes.sum())
    to_departures = (contrasts(np.eye(len(sizes)), sizes) / np.sqrt(sizes)).T
    order = np.argsort(((to_departures @ helmert) ** 2).sum(1))
    pivot, others = order[len(order) // 2], np.delete(order, len(order) // 2)
    shares = roots[others] / (1 + roots[pivot])
    rotation = to_departures[others] - np.outer(shares, to_departures[pivot])
    if len(others) > 1:
        return rotation
    # Two runs are equally far from their mean, so a detail that means nothing settles the sign.
    (lone,) = rotation @ helmert
    skewness = np.sum(lone**3) / max(np.sum(lone**2) ** 1.5, np.finfo(float).tiny)
    return rotation if np.sin(100 * skewness) >= 0 else -rotation
