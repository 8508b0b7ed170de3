"""Data to start from: real global means and a reduced problem, HadCRUT5, a synthetic archive."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pooch
import xarray as xr

from xr_sof.errors import DataError, ReadError, invalid, known_keywords
from xr_sof.formats import stamp, to_json
from xr_sof.io import published_runs
from xr_sof.io.observations import open_observations
from xr_sof.io.storage.netcdf import NetcdfFile
from xr_sof.io.storage.remote import read_bytes
from xr_sof.synthetic.archive import synthetic_archive

__all__ = ["global_means", "hadcrut5", "paper_global", "synthetic_archive"]

_DACC_URL = (
    "https://raw.githubusercontent.com/LiYanStat/dacc/"
    "e7c23aac10510b2e2e36ff28cd13bc1692973ea7/data/globalDat.rdata"
)
_DACC_SHA256 = "096cfae25d0a626e9318818204fe423a1129d7cbe00645dd5276493a6d6b36d8"
_HADCRUT5_URL = (
    "https://www.metoffice.gov.uk/hadobs/hadcrut5/data/HadCRUT.{0}/analysis/"
    "HadCRUT.{0}.analysis.anomalies.ensemble_mean.nc"
)
_GITHUB = "https://raw.githubusercontent.com"
_CUMMINS = "donaldcummins/detection/b84346ed29a1d73e55d9bb4df94f604e2f0b3dba/data"
_LEACH = "njleach/GIR/ec2637a9b96b694741ed0aca40a4b0cb57a74ba5/GIR/tools/cmip6_data"
_HADCRUT5_SERIES = (
    "ClimateIndicator/anthropogenic-warming-assessment/1a3ebbf5eddaa05908e5f82d987df7185c163095/"
    "attribution_methods/GlobalWarmingIndex/data/Temp/HadCRUT/"
    "HadCRUT.5.0.2.0.analysis.{}_series.global.annual.csv"
)
_GLOBAL_MEANS = {
    _HADCRUT5_SERIES.format("summary"): (
        "9d61faee710309e19f0792375c2e95fa1cafd0f91155dae7fff843cda671e5e3"
    ),
    _HADCRUT5_SERIES.format("ensemble"): (
        "f223e3f1b1ef21c4c6fea33bf6ca691e90df08dd20aee482c75fc99d58779243"
    ),
    f"{_CUMMINS}/CMIP6.rda": ("8dad7737c9e6b54b3c36ae604a6f1f3fe80fb9b6714ef522f93d0e7b50d0f087"),
    f"{_LEACH}/hist_tas.csv": ("948417261ae3da4eb07ccbc3d6e8f4b364e01b366ca3cc1ea901e9b147f43e39"),
    f"{_LEACH}/ssp_tas.csv": ("c7c36c42ce8303df62f208b70851c14caa3519fffc46a81f4e57435b8f7f8068"),
    f"{_LEACH}/piControl.csv": ("9875980790adadd30f34fe138a3e6325433e28fae3743ab7e670e52d794079ec"),
}
_MORICE = "HadCRUT 5.0.2.0 (Morice et al. 2021; Open Government Licence v3)"


class GlobalMeans(NamedTuple):
    observations: xr.Dataset
    obs_ensemble: xr.Dataset
    runs: dict[str, list[xr.Dataset]]


@known_keywords
def global_means(path: str | os.PathLike | None = None) -> GlobalMeans:
    """Real annual global temperatures: `observations`, their `obs_ensemble`, and CMIP6 `runs`.

    The observations are HadCRUT5 for 1850-2023, with 200 realizations (Morice et al. 2021; Open
    Government Licence v3). The runs are by experiment, as `open_runs` gives them:

    - `historical`, `hist-GHG`, `hist-nat` and `hist-aer` of 13 models, 1850-2014, as averaged by
      Cummins et al. (2022; GPL 3).
    - `historical-ssp245` and six other scenarios, and `piControl`, as averaged by Leach et al.
      (2021). Each ensemble's `left_out` names the runs that are withheld, and why.

    The CMIP6 terms of use apply to all runs. It is a download of 8 MB, made once.

    Args:
        path: A folder that holds the six files, instead of the download.

    Examples:
        >>> obs, obs_ensemble, runs = xr_sof.datasets.global_means()
        >>> "hist-nat" in runs
        True
    """
    summary, realizations, single, historical, scenarios, control = (
        _checked(f"{_GITHUB}/{name}", sha256, path) for name, sha256 in _GLOBAL_MEANS.items()
    )
    runs = published_runs.single_forcing_runs(single)
    runs |= published_runs.scenario_runs(historical, scenarios)
    runs["piControl"] = published_runs.control_runs(control)
    observed, ensemble = (
        # The files' 2024 is of its first months alone.
        open_observations(file).sel(time=slice(None, "2023")).assign_attrs(source=_MORICE)
        for file in (summary, realizations)
    )
    return GlobalMeans(observed, ensemble, dict(runs))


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


def _checked(url: str, sha256: str, folder: str | os.PathLike | None) -> Path:
    if folder is None:
        return _fetch(url, sha256)
    file = Path(folder).expanduser() / url.rpartition("/")[2]
    if not file.is_file():
        raise ReadError(f"{file} is not a file. Get it from {url}.")
    if pooch.file_hash(str(file)) != sha256:
        raise DataError(f"{file} is not the expected file. Get it from {url}.")
    return file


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
    except (OSError, ValueError) as error:
        is_absent = isinstance(error, FileNotFoundError) and url in str(error)
        why = "404, not found" if is_absent else error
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
