"""Opening observations."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from xr_sof.errors import DataError, ReadError, known_keywords, listing
from xr_sof.io.catalogs.selection import natural_order
from xr_sof.io.catalogs.stitching import stitch
from xr_sof.io.storage.assets import open_asset
from xr_sof.io.storage.netcdf import NETCDF_MARKS, NetcdfFile
from xr_sof.io.text.series import read_series


@known_keywords
def open_observations(
    path: str | os.PathLike | Sequence[str | os.PathLike], *, column: str | None = None
) -> xr.Dataset:
    """Open gridded observations in netCDF, or a series in a text file.

    Args:
        path: The file, whose kind is told from its contents. A list or a pattern such as
            `"members/*.nc"` opens netCDF files lazily, along the dimension `realization`.
        column: The text file's column, by name or as `"column 3"`; `"table 2"` or
            `"table 2: NAME"` reads a later table. By default the only one, the one named
            "anomaly", the twelve months, or the mean of "Realization 1", "Realization 2", ...
            Those are also kept singly, in the variable `realizations`.

    Raises:
        ReadError: The file cannot be opened.
        DataError: A row of text cannot be understood; the message gives its line.

    Examples:
        >>> archive = xr_sof.datasets.synthetic_archive("synthetic-archive")
        >>> xr_sof.open_observations(archive.observations)["tas_mean"].dims
        ('time', 'latitude', 'longitude')
    """
    if not isinstance(path, str | os.PathLike):
        return _open_members([os.path.expanduser(member) for member in path], path)
    file = Path(path).expanduser()
    if not file.exists() and re.search(r"[*?[]", str(file)):
        return _open_members(sorted(glob.glob(str(file)), key=natural_order), path)
    try:
        with file.open("rb") as handle:
            is_netcdf = handle.read(4) in NETCDF_MARKS
        if is_netcdf:
            storage = NetcdfFile(str(file))
            storage.check_complete(set())
            ds = _open_netcdf(file)
        else:
            ds = read_series(file, column)
    except OSError as error:
        raise ReadError(
            f"The observations {file} could not be read: {error.strerror or error}. "
            "Pass a netCDF or text file."
        ) from error
    ds.encoding["source"] = str(file.resolve())
    return ds


def _open_netcdf(file: Path) -> xr.Dataset:
    try:
        return xr.open_dataset(file, engine="netcdf4", decode_timedelta=False)
    except (ValueError, OverflowError):  # such as "months since", which the reduction can read
        return xr.open_dataset(file, engine="netcdf4", decode_times=False, decode_timedelta=False)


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
