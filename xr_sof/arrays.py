"""The types of the NumPy arrays that every stage passes on."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]


Index = tuple[int | slice, ...]
