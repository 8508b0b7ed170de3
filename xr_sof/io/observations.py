"""Opening observations."""

from __future__ import annotations

import os
from pathlib import Path

import xarray as xr

from xr_sof.errors import ReadError, known_keywords
from xr_sof.io.netcdf import NetcdfFile
from xr_sof.io.text_series import read_series

_NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


@known_keywords
def open_observations(path: str | os.PathLike, *, column: str | None = None) -> xr.Dataset:
    """Open gridded observations in netCDF, or a series in a text file.

    Args:
        path: The file. Its kind is told from its contents.
        column: The text file's column, by name or as `"column 3"`; `"table 2"` or
            `"table 2: NAME"` reads a later table. By default the only one, the one named
            "anomaly", the twelve months, or the mean of "Realization 1", "Realization 2", ...

    Raises:
        ReadError: The file cannot be opened.
        DataError: A row of text cannot be understood; the message gives its line.

    Examples:
        >>> archive = xr_sof.datasets.synthetic_archive("synthetic-archive")
        >>> xr_sof.open_observations(archive.observations)["tas_mean"].dims
        ('time', 'latitude', 'longitude')
    """
    file = Path(path).expanduser()
    try:
        with file.open("rb") as handle:
            is_netcdf = handle.read(4) in _NETCDF_MARKS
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
