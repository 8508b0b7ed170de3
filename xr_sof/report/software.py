"""The versions of the software behind an analysis."""

import platform
from importlib.metadata import version

_PACKAGES = (
    "xr-sof numpy scipy xarray dask intake-esm regionmask netCDF4 h5py zarr cftime matplotlib"
)


def software() -> dict[str, str]:
    return {"python": platform.python_version()} | {n: version(n) for n in _PACKAGES.split()}
