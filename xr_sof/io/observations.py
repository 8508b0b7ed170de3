"""Opening observations."""

from __future__ import annotations

import os
from pathlib import Path

import xarray as xr

from xr_sof.errors import ReadError, known_keywords
from xr_sof.io.csv_series import read_series
from xr_sof.io.netcdf import NetcdfFile

_NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


@known_keywords
def open_observations(path: str | os.PathLike, *, column: str | None = None) -> xr.Dataset:
    """Open gridded observations in netCDF, or a series in CSV, such as HadCRUT5's.

    Args:
        path: The file. Its kind is told from its contents.
        column: The CSV column to read. By default the only one, the one named "anomaly", or the
            mean of the columns "Realization 1", "Realization 2", and so on.

    Raises:
        ReadError: The file cannot be opened.
        DataError: A CSV row cannot be understood; the message gives its line.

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
            ds = xr.open_dataset(file, engine="netcdf4", decode_timedelta=False)
        else:
            ds = read_series(file, column)
    except OSError as error:
        raise ReadError(
            f"The observations {file} could not be read: {error.strerror or error}. "
            "Pass a netCDF or CSV file."
        ) from error
    ds.encoding["source"] = str(file.resolve())
    return ds
