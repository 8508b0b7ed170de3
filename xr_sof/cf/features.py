"""Data with no grid whose values are fitted jointly: regions, stations, bands or depths."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from xr_sof.arrays import Array, as_text
from xr_sof.cf.metadata import load_coordinate
from xr_sof.errors import DataError, listing


@dataclass(frozen=True, eq=False)
class Features:
    sizes: dict[str, int]
    coords: dict[str, xr.Variable]  # all that lie along these dimensions

    @classmethod
    def of(cls, ds: xr.Dataset, variable: str, dims: Sequence[str], label: str) -> Features:
        field = ds.variables[variable]
        for dim in dims:
            if dim not in field.dims:
                raise DataError(
                    f"{label} has no dimension {dim!r}, only {listing(field.dims)}. With "
                    "features=..., the observations and every run need it."
                )
        coords = {}
        for name, along in ds.variables.items():
            if (
                (name in ds.coords or name == "area")
                and along.dims
                and set(along.dims) <= set(dims)
            ):
                coords[str(name)] = xr.Variable(
                    along.dims, load_coordinate(along, along.dims), along.attrs
                )
        return cls({dim: field.sizes[dim] for dim in dims}, coords)

    @staticmethod
    def are_alike(one: Features | None, other: Features | None) -> bool:
        if one is None or other is None:
            return one is other
        labels = [(one.coords[d], other.coords.get(d)) for d in one.sizes if d in one.coords]
        return one.sizes == other.sizes and all(own.equals(theirs) for own, theirs in labels)

    def labels(self, dim: str) -> Array | None:
        return self.coords[dim].values if dim in self.coords else None

    def keys(self, dim: str) -> list[str] | None:
        """The labels as they are matched."""
        labels = self.labels(dim)
        return None if labels is None else _keys(labels)

    def isel(self, index: dict[str, Array]) -> Features:
        sizes = {dim: len(index[dim]) if dim in index else n for dim, n in self.sizes.items()}
        coords = {name: own.isel(index, missing_dims="ignore") for name, own in self.coords.items()}
        return Features(sizes, coords)

    def name(self, cell: int) -> str:
        place = np.unravel_index(cell, list(self.sizes.values()))
        parts = []
        for dim, index in zip(self.sizes, place, strict=True):
            labels = self.labels(dim)
            parts.append(f"{dim} {index if labels is None else labels[index]}")
        return ", ".join(parts)

    def weights(self, label: str) -> Array:
        """For area means: the coordinate `area`, else the cosine of latitude, else equal."""
        latitude = next((name for name in ("lat", "latitude") if name in self.coords), None)
        weights = xr.Variable((), 1.0)
        if "area" in self.coords:
            weights = self.coords["area"].astype(float)
        elif latitude is not None:
            along = self.coords[latitude]
            weights = xr.Variable(along.dims, np.cos(np.radians(along.values.astype(float))))
        values = weights.set_dims(self.sizes).values.ravel()
        if not (valid := np.isfinite(values) & (values > 0)).all():
            raise DataError(
                f"The area or latitude of {self.name(int(valid.argmin()))} in {label} gives no "
                "positive weight. Correct it, or drop that coordinate for equal weights."
            )
        return values

    def order_like(self, observed: Features, label: str) -> Array:
        """The flat index that puts these features in the order of the observed ones."""
        places = [self._places(dim, observed, label) for dim in self.sizes]
        return np.ravel_multi_index(np.ix_(*places), list(self.sizes.values())).ravel()

    def _places(self, dim: str, observed: Features, label: str) -> Array:
        own, wanted = self.labels(dim), observed.labels(dim)
        if own is None and wanted is None and self.sizes[dim] == observed.sizes[dim]:
            return np.arange(self.sizes[dim])
        if own is None or wanted is None:
            raise DataError(
                f"The {dim!r} of {label} cannot be matched with the observations'. Give both a "
                "coordinate with the same labels."
            )
        keys, wanted_keys = _keys(own), _keys(wanted)
        if len(set(keys)) < len(keys) or len(set(wanted_keys)) < len(wanted_keys):
            raise DataError(
                f"The labels of {dim!r} repeat in {label} or the observations. Make them distinct."
            )
        if set(keys) != set(wanted_keys):
            raise DataError(
                f"The labels of {dim!r} in {label} differ from the observations': it lacks "
                f"{listing(sorted(set(wanted_keys) - set(keys)))}, and has besides "
                f"{listing(sorted(set(keys) - set(wanted_keys)))}. Select the same ones in both, "
                "or pass join='inner'."
            )
        place = {key: index for index, key in enumerate(keys)}
        return np.array([place[key] for key in wanted_keys])


def _keys(labels: Array) -> list[str]:
    """A depth or a latitude is the same in single and double precision."""
    if labels.dtype.kind == "f":
        return [np.format_float_positional(x + 0, trim="-") for x in labels.astype(np.float32)]
    return as_text(labels).tolist()
