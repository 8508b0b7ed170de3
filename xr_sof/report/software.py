"""The versions of the software behind an analysis."""

import platform
from importlib.metadata import version

from xr_sof._version import __version__

_PACKAGES = "numpy scipy xarray dask intake-esm regionmask netCDF4 h5py zarr cftime matplotlib"


def software() -> dict[str, str]:
    own = {"python": platform.python_version(), "xr-sof": __version__}
    return own | {n: version(n) for n in _PACKAGES.split()}
