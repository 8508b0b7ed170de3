"""What tells the cases of a problem, or the fits of a result, from one another."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from xr_sof.errors import listing

CASE_DIMS = ("method", "region", "period", "model")


def label_text(name: str, label: object) -> str:
    """A number says nothing without its dimension's name."""
    return label if isinstance(label, str) else f"{name} {label}"


@dataclass(frozen=True)
class Labels:
    """Entries come in the order of an array of these `sizes`: the last dimension is fastest."""

    sizes: dict[str, int] = field(default_factory=dict)
    coords: dict[str, xr.Variable] = field(default_factory=dict)

    @classmethod
    def of(cls, name: str, labels: Sequence[str], listed: bool = True) -> Labels:
        """Only labels that were asked for as a list make a dimension."""
        if listed:
            return cls({name: len(labels)}, {name: xr.Variable(name, np.array(labels))})
        return cls({}, {name: xr.Variable((), np.array(labels[0]))})

    def __mul__(self, faster: Labels) -> Labels:
        return Labels(self.sizes | faster.sizes, self.coords | faster.coords)

    def without(self, dim: str) -> Labels:
        sizes = {name: size for name, size in self.sizes.items() if name != dim}
        return Labels(
            sizes, {name: own for name, own in self.coords.items() if dim not in own.dims}
        )

    def where(self) -> list[dict[str, Any]]:
        """The coordinates of each entry."""
        rows: list[dict[str, Any]] = [
            dict(zip(self.sizes, position, strict=True))
            for position in np.ndindex(*self.sizes.values())
        ]
        for name, coordinate in self.coords.items():
            values = coordinate.to_base_variable().set_dims(self.sizes).values.ravel().tolist()
            for row, value in zip(rows, values, strict=True):
                row[name] = value
        return rows

    def places(self) -> list[str]:
        """Each entry's labels as text, which is empty for a lone one."""
        return [", ".join(label_text(dim, row[dim]) for dim in self.sizes) for row in self.where()]

    def variable(self, rows: ArrayLike, dims: Sequence[str] = (), **attrs: str) -> xr.Variable:
        values = np.asarray(rows)
        values = values.reshape((*self.sizes.values(), *values.shape[1:]))
        return xr.Variable((*self.sizes, *dims), values, attrs, fastpath=values.ndim > 0)


def prefix(place: str) -> str:
    return f"[{place}] " if place else ""


def placed(notes: Sequence[Sequence[str]], places: Sequence[str]) -> list[str]:
    """Each distinct note once, led by the places that it concerns unless it concerns all."""
    where: dict[str, list[str]] = {}
    for own, place in zip(notes, places, strict=True):
        for note in dict.fromkeys(own):
            where.setdefault(note, []).append(place)
    return [
        note if len(own) == len(places) else prefix(listing(own, 12, "; ")) + note
        for note, own in where.items()
    ]
