"""Data to start from: a real reduced problem, HadCRUT5, and a synthetic archive."""

from __future__ import annotations

import os
import re
from pathlib import Path

import numpy as np
import pooch
import xarray as xr
from aiohttp import ClientError

from xr_sof.errors import DataError, ReadError, invalid, known_keywords
from xr_sof.formats import stamp, to_json
from xr_sof.io.observations import open_observations
from xr_sof.io.storage.netcdf import NetcdfFile
from xr_sof.io.storage.remote import read_bytes
from xr_sof.synthetic.archive import synthetic_archive

__all__ = ["hadcrut5", "paper_global", "synthetic_archive"]

_DACC_URL = (
    "https://raw.githubusercontent.com/LiYanStat/dacc/"
    "e7c23aac10510b2e2e36ff28cd13bc1692973ea7/data/globalDat.rdata"
)
_DACC_SHA256 = "096cfae25d0a626e9318818204fe423a1129d7cbe00645dd5276493a6d6b36d8"
_HADCRUT5_URL = (
    "https://www.metoffice.gov.uk/hadobs/hadcrut5/data/HadCRUT.{0}/analysis/"
    "HadCRUT.{0}.analysis.anomalies.ensemble_mean.nc"
)


@known_keywords
def paper_global(path: str | os.PathLike | None = None) -> xr.Dataset:
    """A real reduced problem: global temperature, 1951-2020, with the paper's dimensions.

    It has 13 five-year means of 54 boxes, the fingerprints GHG, AER, NAT and ANT, and 181 control
    blocks of CMIP6. ANT is the sum of GHG and AER, so select the forcings to fit. The data are
    `globalDat` of the R package dacc (Li, Chen and Yan; GPL 3 or later), a 1 MB download.
    Their control blocks, unlike the rest, are not centred on 1961-1990.

    Args:
        path: A local copy of `globalDat.rdata`, instead of the download.

    Examples:
        >>> xr_sof.datasets.paper_global().sizes["period"]
        13
    """
    import rdata

    file = _fetch(_DACC_URL, _DACC_SHA256) if path is None else Path(path).expanduser()
    if not file.is_file():
        raise ReadError(f"{file} is not a file. Pass the path of globalDat.rdata.")
    if pooch.file_hash(str(file)) != _DACC_SHA256:
        raise DataError(f"{file} is not the expected globalDat.rdata. Get it from {_DACC_URL}.")
    data = rdata.read_rda(file)["globalDat"]
    obs = np.where(np.isnan(data["Y"]), np.nan, data["Y"])  # R's NA is a NaN that raises warnings
    control = np.ascontiguousarray(data["ctlruns"])  # R stores by column
    dims, shape, kelvin = ("period", "lon", "lat"), (13, 9, 6), {"units": "K"}
    variables = {
        "obs": (dims, obs.reshape(shape), kelvin),
        "fingerprint": (("forcing", *dims), data["X"].values.T.reshape(-1, *shape), kelvin),
        "n_runs": ("forcing", np.asarray(data["nruns.X"])),
        "control": (("block", *dims), control.reshape(-1, *shape), kelvin),
    }
    coords = {
        "period": [year for year in range(1955, 2021, 5) if year != 1965],
        "lon": ("lon", np.arange(-160.0, 180, 40), {"units": "degrees_east"}),
        "lat": ("lat", np.arange(-75.0, 90, 30), {"units": "degrees_north"}),
        "forcing": data["X"]["dim_1"].values,
        "source_id": ("block", [name.split("_")[0] for name in data["ctlruns"]["dim_0"].values]),
    }
    source = "globalDat of the R package dacc 0.0-6 (Li, Chen and Yan; GPL 3 or later)"
    combine = {"GHG": ["GHG"], "AER": ["AER"], "NAT": ["NAT"], "ANT": ["GHG", "AER"]}
    attrs = stamp("problem") | {"source": source, "years_per_mean": 5, "variable": "tas"}
    attrs["reduction"] = to_json({"combine": combine, "region": ["GL"], "baseline": [1961, 1990]})
    attrs |= {"box_counts": to_json({"GL": 54}), "cell_size": to_json({"lat": 30, "lon": 40})}
    return xr.Dataset(variables, coords, attrs)


@known_keywords
def hadcrut5(version: str = "5.0.2.0") -> xr.Dataset:
    """The HadCRUT5 analysis, monthly anomalies from 1961-1990 on a 5-degree grid.

    Downloaded once from the Met Office (Morice et al. 2021; Open Government Licence v3).

    Args:
        version: As the Met Office numbers its releases.

    Examples:
        >>> xr_sof.datasets.hadcrut5()["tas_mean"].dims
        ('time', 'latitude', 'longitude')
    """
    if not (isinstance(version, str) and re.fullmatch(r"5(\.\d+){3}", version)):
        raise invalid("version", version, "a release of HadCRUT5, such as '5.0.2.0'")
    # The file grew month by month under one name, so no checksum is pinned.
    return open_observations(_fetch(_HADCRUT5_URL.format(version), None))


def download_folder() -> Path:
    return Path(os.environ.get("XR_SOF_DATA_DIR") or pooch.os_cache("xr-sof"))


def _fetch(url: str, sha256: str | None) -> Path:
    """Without a checksum, the file must at least be whole netCDF."""

    def download(url: str, output_file: str, *_: object, **__: object) -> None:
        Path(output_file).write_bytes(read_bytes(url, None))
        if sha256 is None and not _is_netcdf(Path(output_file)):
            raise ValueError("what the server sent is not a whole netCDF file")

    path = download_folder() / url.rpartition("/")[2]
    try:
        if sha256 is None and path.exists() and not _is_netcdf(path):
            path.replace(path.with_name(f"{path.name}.unreadable"))
        return Path(pooch.retrieve(url, sha256, path.name, path.parent, downloader=download))
    except (OSError, ValueError, ClientError) as error:
        why = (
            "404, not found"
            if isinstance(error, FileNotFoundError) and url in str(error)
            else error
        )
        raise ReadError(
            f"{url} could not be downloaded: {why}. Fetch it another way, and save it as {path}."
        ) from error


def _is_netcdf(path: Path) -> bool:
    try:
        file = NetcdfFile(str(path))
        file.check_complete(set())
        return bool(file.open().data_vars)
    except OSError:
        return False
