"""A netCDF file's variables as a Dataset, whichever way their values are read."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from xr_sof.arrays import Array, Index


class Described(NamedTuple):
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype
    attrs: dict[str, object]
    chunks: tuple[int, ...] | None


def lazy_dataset(
    variables: dict[str, Described], attrs: dict[str, object], values: Callable[[str], Array]
) -> xr.Dataset:
    """Decoded but for time. `values` gives a whole variable as stored: it is for coordinates."""
    lazy = {}
    for name, own in variables.items():
        data = indexing.LazilyIndexedArray(_Values(name, own, values))
        lazy[name] = xr.Variable(own.dims, data, dict(own.attrs), {"chunksizes": own.chunks})
    decoded, rest, named = xr.conventions.decode_cf_variables(
        lazy, attrs, decode_times=False, decode_timedelta=False
    )
    coords = {name: own for name, own in decoded.items() if name in named or own.dims == (name,)}
    fields = {name: own for name, own in decoded.items() if name not in coords}
    for name, axis in coords.items():
        if axis.dims == (name,):
            axis.load()
    # Nothing selects by label, and building the indexes takes a third as long as opening the file.
    return xr.Dataset(fields, xr.Coordinates(coords, indexes={}), rest)


class _Values(BackendArray):
    def __init__(self, name: str, described: Described, values: Callable[[str], Array]) -> None:
        self._name, self._values = name, values
        self.shape, self.dtype = described.shape, described.dtype.newbyteorder("=")

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, index: Index) -> Array:
        return np.asarray(self._values(self._name)[index], self.dtype)
