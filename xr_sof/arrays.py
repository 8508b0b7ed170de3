"""The NumPy arrays that every stage passes on: their types, their labels and their copies."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


Index = tuple[int | slice, ...]


def as_text(labels: ArrayLike) -> Array:
    """Labels may be numbers, bytes or objects, or have NumPy's or pandas' newer string types."""
    values = np.asarray(labels)
    return (values.astype(object) if values.dtype.kind == "T" else values).astype(str)


def tolerance(values: Array) -> float:
    """How far a copy may differ: a Dataset may have been saved in single precision."""
    sizes = np.abs(values[np.isfinite(values)])
    return 1e-5 * float(sizes.max(initial=0))


def agree(one: Array, other: Array, allowed: float) -> bool | None:
    """Whether they are the same wherever both are finite; None if that is nowhere."""
    one, other = np.broadcast_arrays(one, other)
    known = np.isfinite(one) & np.isfinite(other)
    return bool((np.abs(one[known] - other[known]) <= allowed).all()) if known.any() else None
