"""The arrays of one regression, checked and cleared of missing features."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from xr_sof.arrays import Array
from xr_sof.core.centring import Centring
from xr_sof.errors import DataError

MAX_CONTROL_VALUES = 200_000_000
MAX_GRAM_SIDE = 10_000


@dataclass(frozen=True)
class Sample:
    y: Array  # (N,)
    x: Array  # (N, p)
    control: Array  # (m, N)
    d: Array  # (p, p): covariance of the fingerprints' errors, in units of one run's
    names: tuple[str, ...]
    observed: Array  # which of the caller's features these N are, or are contrasts of
    boxes: Array  # (N,) integers: features of one box share a scale
    models: Array | None = None  # (m,)
    member_variance: Array | None = None  # (N,)
    centring: Centring | None = None

    def centred(self) -> Sample:
        """As contrasts within each box."""
        centring = Centring.of(self.boxes)
        if not centring.groups:
            raise DataError(
                "centre='period' compares each box's time means with one another, but no box has "
                "two. Give the problem a dimension `period` (or `estimate` its boxes=...), or keep "
                "centre='baseline'."
            )
        sample = replace(
            self,
            y=centring.contrasts(self.y),
            x=centring.contrasts(self.x.T).T,
            control=centring.contrasts(self.control),
            boxes=centring.contrast_boxes,
            centring=centring,
        )
        _check_count(sample)
        if not np.abs(sample.y).max() > 1e-12 * np.abs(self.y).max():
            raise DataError("The observations do not change with time: nothing can be fitted.")
        return sample

    def as_fitted(self, vectors: Array) -> Array:
        """From rows on all of the caller's features."""
        observed = vectors[..., self.observed]
        return observed if self.centring is None else self.centring.contrasts(observed)

    def as_observed(self, vectors: Array) -> Array:
        """Back to rows on the observed features."""
        return vectors if self.centring is None else self.centring.anomalies(vectors)

    def scaled(self, scale: Array) -> Sample:
        variance = None if self.member_variance is None else self.member_variance / scale**2
        return replace(
            self,
            y=self.y / scale,
            x=self.x / scale[:, None],
            control=self.control / scale,
            member_variance=variance,
        )

    def alpha(self) -> float:
        """The variance of single forced runs over that of control blocks; 1 without members."""
        if self.member_variance is None:
            return 1.0
        ratio = self.member_variance.sum() * len(self.control) / np.vdot(self.control, self.control)
        if ratio < 1e-12:
            raise DataError(
                "The members of the forced ensembles do not differ, so alpha cannot be estimated. "
                "Pass alpha=1 or fixed multipliers."
            )
        return float(ratio)


def check_size(n_features: int, n_blocks: int) -> None:
    if n_features * n_blocks > MAX_CONTROL_VALUES or min(n_features, n_blocks) > MAX_GRAM_SIDE:
        raise DataError(
            f"{n_features:,} features by {n_blocks:,} control blocks is too large: the limits are "
            f"{MAX_CONTROL_VALUES:,} for their product and {MAX_GRAM_SIDE:,} for the smaller of "
            "the two. Use larger boxes or longer time means."
        )


def make_sample(
    obs: ArrayLike,
    fingerprints: ArrayLike,
    control: ArrayLike,
    n_runs: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    error_correlation: ArrayLike | None = None,
    boxes: ArrayLike | None = None,
    models: ArrayLike | None = None,
    centre: str = "baseline",
) -> Sample:
    y, x, z = (np.asarray(a, dtype=float) for a in (obs, np.atleast_2d(fingerprints), control))
    if y.ndim != 1 or x.ndim != 2 or z.ndim != 2 or not len(y) == x.shape[1] == z.shape[1]:
        raise DataError(
            f"The shapes do not match: obs {y.shape}, fingerprints {x.shape}, control {z.shape}. "
            "Pass obs as (N,), fingerprints as (forcings, N) and control as (blocks, N)."
        )
    check_size(len(y), len(z))
    labels = tuple(f"forcing {i}" for i in range(len(x))) if names is None else tuple(names)
    _shaped("names", labels, (len(x),))
    observed = ~np.isnan(y)
    box = np.arange(len(y)) if boxes is None else _shaped("boxes", boxes, y.shape)
    sample = Sample(
        y=y[observed],
        x=x[:, observed].T,
        control=z if observed.all() else z.compress(observed, axis=1),
        d=_error_covariance(n_runs, error_correlation, len(x)),
        names=labels,
        observed=observed,
        boxes=np.unique(box[observed], return_inverse=True)[1],
        models=None if models is None else _shaped("models", models, (len(z),)),
    )
    _check_values(sample)
    return sample.centred() if centre == "period" else sample


def _shaped(name: str, values: ArrayLike, shape: tuple[int, ...]) -> Array:
    array = np.atleast_1d(values)
    if array.shape != shape:
        raise DataError(f"{name} has shape {array.shape}, but the other arrays need {shape}.")
    return array


def _error_covariance(n_runs: ArrayLike, correlation: ArrayLike | None, p: int) -> Array:
    sizes = _shaped("n_runs", n_runs, (p,)).astype(float)
    if not (np.isfinite(sizes) & (sizes > 0)).all():
        raise DataError(f"n_runs is {sizes.tolist()}: each must be a positive, finite number.")
    matrix = np.eye(p) if correlation is None else _shaped("error_correlation", correlation, (p, p))
    if np.abs(matrix - matrix.T).max() > 1e-9 or not np.linalg.eigvalsh(matrix)[0] > 1e-9:
        raise DataError(
            "The fingerprints' errors do not have a positive definite correlation: one forcing "
            "is a sum of the others. Fit only forcings that are distinct, for example with "
            "problem.sel(forcing=['ANT', 'NAT'])."
        )
    return matrix / np.sqrt(np.outer(sizes, sizes))


def _check_count(sample: Sample) -> None:
    n, p = sample.x.shape
    if p == 0:
        raise DataError("There is no fingerprint: give at least one forcing.")
    if n <= p:
        raise DataError(
            f"Only {n} observed features are left for {p} forcings; at least {p + 1} are needed. "
            "Use a longer period, shorter time means or smaller boxes."
        )


def _check_values(sample: Sample) -> None:
    _check_count(sample)
    arrays = {
        "The observations": sample.y,
        **{f"The values of fingerprint {k}": sample.x[:, i] for i, k in enumerate(sample.names)},
        "The control blocks": sample.control,
    }
    for what, values in arrays.items():
        if not np.isfinite(values).all():
            where = np.nonzero(~np.isfinite(values))
            block = f"block {where[0][0]}, " if values.ndim == 2 else ""
            raise DataError(
                f"{what} hold NaN or infinity where the observations have a value (first at "
                f"{block}feature {np.flatnonzero(sample.observed)[where[-1][0]]}). Fill the gap, "
                "or set the observations to NaN there."
            )
    if np.ptp(sample.y) == 0:
        raise DataError(f"The observations are constant ({sample.y[0]:g}): nothing can be fitted.")
    if len(sample.control) > 1 and all((z == sample.control[0]).all() for z in sample.control):
        raise DataError(
            "The control blocks are constant, so they say nothing of internal variability. "
            "Pass runs that vary."
        )


def odd_sizes(sample: Sample) -> list[str]:
    """Warnings about arrays that cannot be in the control blocks' units.

    Anything that holds internal variability is at least about as large as its share of it, and
    no forced change is hundreds of times larger.
    """
    control = np.vdot(sample.control, sample.control) / len(sample.control)
    ratios = np.sqrt(np.append(sample.y @ sample.y, (sample.x**2).sum(0)) / control)
    shares = np.sqrt(np.append(1, sample.d.diagonal()))
    return [
        f"The anomalies of {name} are {ratio:.3g} times as large as those of the control blocks. "
        "Check the units."
        for name, ratio, share in zip(
            ("the observations", *sample.names), ratios, shares, strict=True
        )
        if ratio > 500 or 0 < ratio < share / 50
    ]
