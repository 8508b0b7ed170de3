"""Reading one local netCDF file."""

from __future__ import annotations

import os

import netCDF4
import numpy as np
import xarray as xr
from xarray.backends.netCDF4_ import NETCDF4_PYTHON_LOCK

from xr_sof.arrays import Array, Index

_MISSING = ("_FillValue", "missing_value")
_PACKING = (*_MISSING, "scale_factor", "add_offset", "_Unsigned")


class NetcdfFile:
    def __init__(self, path: str) -> None:
        if "://" in path:
            raise OSError("netCDF is read from local disks only; download it, or use Zarr stores")
        self._path = os.path.abspath(path)
        self._opened_as = self._state()

    def _state(self) -> tuple[int, ...]:
        stat = os.stat(self._path)
        return stat.st_size, stat.st_mtime_ns

    def open(self) -> xr.Dataset:
        return xr.open_dataset(
            self._path, engine="netcdf4", decode_times=False, decode_timedelta=False
        )

    def check_complete(self, names: set[str]) -> None:
        """The netCDF library reads the lost end of a classic-format file as zeros."""
        with open(self._path, "rb") as raw:
            if raw.read(3) != b"CDF":
                return
        with NETCDF4_PYTHON_LOCK, netCDF4.Dataset(self._path) as file:
            needed = sum(v.size * v.dtype.itemsize for v in file.variables.values())
        if self._opened_as[0] < needed:
            raise OSError(f"it is cut short, at {self._opened_as[0]} of {needed} bytes")

    def read(self, variable: str, index: Index) -> Array:
        if self._state() != self._opened_as:
            raise OSError("it has changed since it was opened")
        # The C libraries are not thread-safe, and xarray does not hold its lock while it opens.
        with NETCDF4_PYTHON_LOCK, netCDF4.Dataset(self._path) as file:
            stored = file[variable]
            stored.set_auto_maskandscale(False)
            raw = stored[index]
            packing = {
                name: stored.getncattr(name) for name in _PACKING if name in stored.ncattrs()
            }
        if raw.dtype.kind == "f" and set(packing) <= set(_MISSING):
            marks = np.hstack([[], *packing.values()])
            # CMIP files declare 1e20 but seldom hold it, and masking would copy every field.
            if (marks >= 1e19).all() and raw.max() < 1e19:
                return raw
        dims = [f"axis_{i}" for i in range(raw.ndim)]
        return xr.decode_cf(xr.Dataset({"values": (dims, raw, packing)}))["values"].values

    def identity(self, variable: str, index: Index) -> object:
        # Copying can keep the time of modification, but not that of change.
        return self._path, self._opened_as, os.stat(self._path).st_ctime_ns
