"""Opening observations."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from xr_sof.cf.containers import as_xarray, one_group
from xr_sof.cf.dates import find_time, read_stamps
from xr_sof.cf.meaning import SCALE_KEY, SOURCE_KEYS, STATISTICS, USER
from xr_sof.cf.metadata import varying_in_time
from xr_sof.cf.timeaxis import SEASON_KEY, TimeAxis, is_season
from xr_sof.errors import (
    DataError,
    OptionError,
    ReadError,
    invalid,
    known_keywords,
    listing,
    unknown,
)
from xr_sof.io.catalogs.selection import natural_order
from xr_sof.io.catalogs.stitching import stitch
from xr_sof.io.observed_files import open_file
from xr_sof.io.storage.assets import open_asset
from xr_sof.io.text.series import Corrections

Paths = str | os.PathLike | Sequence[str | os.PathLike]
InMemory: TypeAlias = xr.Dataset | xr.DataArray | xr.DataTree | pd.Series | pd.DataFrame


@known_keywords
def open_observations(
    path: Paths | InMemory,
    *,
    column: str | None = None,
    units: str | None = None,
    months: Sequence[int] | None = None,
    statistic: str | None = None,
    group: str | None = None,
) -> xr.Dataset:
    """Open gridded observations in netCDF, or a series in a text file, and correct what they mean.

    `xr-sof inspect FILE` and a problem's summary show how they are understood.

    Args:
        path: The file, which may be compressed; its kind is told from its contents. A list or a
            pattern such as `"members/*.nc"` opens netCDF files lazily, along the dimension
            `realization`. Data that are open already, from xarray or pandas, will do too.
        column: The text file's column, by name or as `"column 3"`; `"table 2"` or
            `"table 2: NAME"` reads a later table. By default the only one, the one named
            "anomaly", the twelve months, or the mean of "Realization 1", "Realization 2", ...
            Those are also kept singly, in the variable `realizations`.
        units: Those of the numbers as they are in the file, with any scale: `"0.1 degC"`.
        months: What one value a year stands for, such as `[12, 1, 2]`. The runs are then averaged
            over those months.
        statistic: What each value is of its month or year: `"mean"`, `"sum"`, `"maximum"` or
            `"minimum"`.
        group: The netCDF group that holds the data, if there are several.

    Raises:
        ReadError: The file cannot be opened.
        DataError: A row of text cannot be understood; the message gives its line.

    Examples:
        >>> archive = xr_sof.datasets.synthetic_archive("synthetic-archive")
        >>> xr_sof.open_observations(archive.observations)["tas_mean"].dims
        ('time', 'latitude', 'longitude')
    """
    given = _checked(units, months, statistic)
    for name, value in (("column", column), ("group", group)):
        if not isinstance(value, str | None):
            raise invalid(name, value, "one name, and open each series on its own")
    if isinstance(path, InMemory):
        return _corrected(_in_memory(path, column, group), given, "The observations")
    if isinstance(path, str | os.PathLike):
        file = Path(path).expanduser()
        if file.exists() or not re.search(r"[*?[]", str(file)):
            ds = _corrected(open_file(file, column, group, given), given, str(file))
            ds.encoding["source"] = str(file.resolve())
            return ds
        paths = sorted(glob.glob(str(file)), key=natural_order)
    else:
        paths = _paths(path)
    if group is not None:
        raise OptionError(
            "group=... is for one file. Open each, and pass the list as obs_ensemble."
        )
    return _corrected(_open_members(paths, path), given, str(paths[0]))


def _paths(given: object) -> list[str]:
    members = list(given) if isinstance(given, Iterable) else [given]
    if odd := [member for member in members if not isinstance(member, str | os.PathLike)]:
        raise OptionError(
            f"The observations cannot be opened from a {type(odd[0]).__name__}. Pass a path, a "
            "list of paths, or data from xarray or pandas."
        )
    return [os.path.expanduser(member) for member in members]  # type: ignore[arg-type]


def _checked(units: object, months: object, statistic: str | None) -> Corrections:
    if not (units is None or (isinstance(units, str) and units.strip())):
        raise invalid("units", units, "text such as 'degC' or '0.1 mm/month'")
    season = None if months is None else np.ravel(np.asarray(months, object)).tolist()
    if season is not None and not is_season(season):
        raise invalid("months", months, "months from 1 to 12 in order, such as [12, 1, 2]")
    if statistic not in (None, *STATISTICS):
        raise OptionError(unknown("statistic", statistic, STATISTICS))
    return Corrections(units, None if season is None else tuple(map(int, season)), statistic)


def _in_memory(data: InMemory, column: str | None, group: str | None) -> xr.Dataset:
    if isinstance(data, xr.DataTree):
        return one_group(data, group, "The DataTree")
    if isinstance(data, pd.DataFrame) and column is not None:
        if column not in data:
            raise OptionError(unknown("column", column, data.columns))
        data = data[column]
    found = as_xarray(data, "The observations")
    if isinstance(found, xr.DataArray):
        return found.to_dataset(name=found.name or "observed")
    return found.copy()


def _corrected(ds: xr.Dataset, given: Corrections, label: str) -> xr.Dataset:
    facts = [name for name, value in given._asdict().items() if value is not None]
    if not facts:
        return ds
    time_name, time_dim = find_time(ds, label)
    for name in varying_in_time(ds, time_dim):
        attrs = dict(ds.variables[name].attrs)
        if given.units is not None:
            if SCALE_KEY in attrs:
                raise OptionError(
                    f"{label} were multiplied by {attrs[SCALE_KEY]:g} when their file was read. "
                    "Pass units=... together with the file's path."
                )
            attrs["units"] = given.units
        if given.statistic is not None:
            attrs["cell_methods"] = f"time: {given.statistic}"
        if given.months is not None:
            attrs[SEASON_KEY] = list(given.months)
            if TimeAxis.of(read_stamps(ds, time_name, name, label, []), label).per_year == 12:
                raise OptionError(
                    f"{label} has a value for each month, but months=... of open_observations says "
                    "what one value a year stands for. To analyse a season, pass it to reduce."
                )
        earlier = str(attrs.get(SOURCE_KEYS[USER], "")).split()
        attrs[SOURCE_KEYS[USER]] = " ".join(dict.fromkeys([*earlier, *facts]))
        ds.variables[name].attrs = attrs
    return ds


def _open_members(paths: list[str], given: object) -> xr.Dataset:
    if not paths:
        raise ReadError(f"No file matches {str(given)!r}. Correct the path.")
    if len(set(map(os.path.realpath, paths))) < len(paths):
        raise DataError(f"A file is listed twice among {listing(paths)}. List each once.")
    members = [
        stitch([[open_asset(path, "netcdf", "A realization", None)]], path, {}) for path in paths
    ]
    (name,), first = members[0].data_vars, members[0]
    for path, member in zip(paths, members, strict=True):
        is_alike = name in member and member[name].attrs.get("units") == first[name].attrs.get(
            "units"
        )
        if not (is_alike and member.coords.equals(first.coords)):
            raise DataError(
                f"{path} differs from {paths[0]} in its variable, units, time axis or grid. Pass "
                "realizations of one data set."
            )
    stacked = xr.Variable.concat([member.variables[name] for member in members], "realization")
    ds = xr.Dataset(
        {name: stacked}, first.coords, {"assets": "\n".join(map(os.path.abspath, paths))}
    )
    return ds.assign_coords(realization=np.arange(len(paths)) + 1)
