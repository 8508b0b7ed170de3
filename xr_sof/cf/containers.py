"""The runs in whatever holds them, and their values as plain numbers."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from xr_sof.cf.timeaxis import SEASON_KEY
from xr_sof.errors import DataError, listing, unknown

_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value")


def items_of(ensemble: object, name: str) -> list[tuple[str, object]]:
    """Each node of a DataTree that holds data is one item, as is each column of a DataFrame."""
    if isinstance(ensemble, xr.DataTree):
        nodes = _nodes_with_data(ensemble)
        return [(name if len(nodes) == 1 else f"{name}[{path}]", ds) for path, ds in nodes.items()]
    if isinstance(ensemble, pd.DataFrame):
        return [(f"{name}[{key}]", own.rename(None)) for key, own in ensemble.items()]
    if isinstance(ensemble, Mapping) and not isinstance(ensemble, xr.Dataset):
        return [(f"{name}[{key}]", item) for key, item in ensemble.items()]
    if isinstance(ensemble, list | tuple):
        return [(f"{name}[{index}]", item) for index, item in enumerate(ensemble)]
    return [(name, ensemble)]


def _nodes_with_data(tree: xr.DataTree) -> dict[str, xr.Dataset]:
    """A parent that holds only bounds or cell areas has fewer dimensions than the data."""
    nodes = {node.relative_to(tree): node.to_dataset() for node in tree.subtree if node.data_vars}
    ranks = {
        path: max(
            own.ndim * ("bnd" not in str(n) and "bound" not in str(n))
            for n, own in ds.data_vars.items()
        )
        for path, ds in nodes.items()
    }
    leaves = {node.relative_to(tree) for node in tree.leaves}
    return {
        path: ds
        for path, ds in nodes.items()
        if path in leaves or ranks[path] == max(ranks.values())
    }


def one_group(tree: xr.DataTree, group: str | None, label: str) -> xr.Dataset:
    nodes = _nodes_with_data(tree)
    if group is not None:
        every = {node.relative_to(tree): node for node in tree.subtree}
        if (group.strip("/") or ".") not in every:
            raise DataError(f"{label}: {unknown('group', group, nodes)}")
        return every[group.strip("/") or "."].to_dataset()
    if len(nodes) != 1:
        raise DataError(
            f"{label} has data in {len(nodes)} groups ({listing(nodes)}). Choose one with "
            "group=... of open_observations."
        )
    return next(iter(nodes.values()))


def as_xarray(item: object, label: str) -> xr.Dataset | xr.DataArray:
    if isinstance(item, xr.Dataset | xr.DataArray):
        return item
    if isinstance(item, xr.DataTree):
        return one_group(item, None, label)
    if isinstance(item, pd.DataFrame):
        return xr.Dataset({str(key): as_xarray(own, label) for key, own in item.items()})
    if isinstance(item, pd.Series):
        return _from_series(item, label)
    raise DataError(
        f"{label} is a {type(item).__name__}. Pass what open_runs gives; a DataArray, Dataset or "
        "DataTree; a pandas Series; or a list or dict of them."
    )


def _from_series(series: pd.Series, label: str) -> xr.DataArray:
    index, attrs = series.index, {str(key): value for key, value in series.attrs.items()}
    if isinstance(index, pd.MultiIndex) and index.nlevels == 2:  # years and months
        index = pd.Index([f"{year}-{month}" for year, month in index])
    if isinstance(index, pd.PeriodIndex):
        is_yearly = index.freqstr.startswith("Y-")
        if is_yearly and (last := index[0].end_time.month) < 12:
            attrs.setdefault(SEASON_KEY, [*range(last + 1, 13), *range(1, last + 1)])
        index = (
            index.year if is_yearly else index.start_time + (index.end_time - index.start_time) / 2
        )
    if isinstance(index, pd.RangeIndex) and index.start == 0:
        raise DataError(f"{label} has no dates or years as its index. Set them with .set_index.")
    if getattr(index, "tz", None) is not None:
        index = index.tz_localize(None)
    try:
        values = series.to_numpy(float, na_value=np.nan)
    except (ValueError, TypeError) as error:
        raise DataError(
            f"{label} holds more than numbers: {error}. Convert or drop those."
        ) from None
    name = None if series.name is None else str(series.name)
    return xr.DataArray(values, {"time": index.to_numpy()}, ["time"], name, attrs)


def as_numbers(data: xr.Variable) -> xr.Variable:
    """Unpacked, if the file was opened without that; and in days, if the values are durations."""
    if data.dtype.kind == "m":
        return _in_days(data)
    if not any(key in data.attrs for key in _PACKING):
        return data
    decoded = xr.decode_cf(
        xr.Dataset({"values": data}),
        decode_times=False,
        decode_timedelta=False,
        decode_coords=False,
    )
    return decoded.variables["values"]


def _in_days(data: xr.Variable) -> xr.Variable:
    return xr.Variable(
        data.dims, data.data / np.timedelta64(1, "D"), data.attrs | {"units": "days"}
    )
