import ipaddress
import os
import socket
import warnings
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import matplotlib
import numpy as np
import pytest
import xarray as xr
from helpers import COMBINE, DAMIP, groups, toy_problem
from scenarios import toy_global_means
from threadpoolctl import threadpool_limits

import xr_sof
from xr_sof.io.catalogs import reading

matplotlib.use("Agg")
os.environ |= {"AWS_EC2_METADATA_DISABLED": "true", "NO_GCE_CHECK": "true"}
os.environ |= {"no_proxy": "127.0.0.1,localhost", "NO_PROXY": "127.0.0.1,localhost"}
REAL_DATA = Path(os.environ.get("XR_SOF_TEST_DATA", Path(__file__).parents[2] / "shared"))


@pytest.fixture(autouse=True, scope="session")
def one_blas_thread():
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)

    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def no_helper_process():
    """The tests keep every core busy already. tests/recipe/test_helper.py starts its own."""
    with mock.patch("xr_sof.recipe.helper.helping", lambda wanted: nullcontext()):
        yield


@pytest.fixture(autouse=True)
def loopback_only(monkeypatch):
    look_up = socket.getaddrinfo

    def guarded(host, *args, **kwargs):
        assert host in (None, "localhost") or ipaddress.ip_address(host).is_loopback, host
        return look_up(host, *args, **kwargs)

    monkeypatch.setattr(socket, "getaddrinfo", guarded)


@pytest.fixture(scope="session")
def real():
    if not (REAL_DATA / "data").is_dir():
        pytest.skip(f"the real data are not in {REAL_DATA}; set XR_SOF_TEST_DATA")
    return REAL_DATA


@pytest.fixture(scope="session")
def real_global(real):
    return xr.load_dataset(real / "data/paper_global/global.nc")


@pytest.fixture(scope="session")
def real_series(real):
    """HadCRUT5's global mean, and the keywords that reduce the real CMIP6 runs with it."""
    folder = real / "data/global_mean"
    obs = xr_sof.open_observations(
        folder / "HadCRUT.5.0.2.0.analysis.summary_series.global.annual.csv"
    )
    return obs, {**groups(xr_sof.open_runs(folder / "runs.csv", DAMIP)), "combine": COMBINE}


@pytest.fixture(scope="session")
def real_series_problem(real_series):
    obs, keywords = real_series
    with warnings.catch_warnings(action="ignore", category=xr_sof.SofWarning):
        return obs.sof.reduce(**keywords).compute()


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    return xr_sof.datasets.synthetic_archive(tmp_path_factory.mktemp("archive"))


@pytest.fixture(scope="session")
def regional_problem(archive):
    obs = xr_sof.open_observations(archive.observations)
    runs = groups(xr_sof.open_runs(archive.catalog, DAMIP))
    return obs.sof.reduce(
        **runs, combine=COMBINE, region=xr_sof.regions, obs_is_anomaly=True
    ).compute()


@pytest.fixture
def offline(archive, tmp_path, monkeypatch):
    (tmp_path / "synthetic-archive").symlink_to(archive.catalog.parent)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(
        reading, "public_catalogs", lambda: {"pangeo-gcs": {"url": str(archive.catalog)}}
    )
    monkeypatch.setattr(
        xr_sof.datasets, "hadcrut5", lambda: xr_sof.open_observations(archive.observations)
    )
    monkeypatch.setattr(xr_sof.datasets, "paper_global", toy_problem)
    monkeypatch.setattr(xr_sof.datasets, "global_means", toy_global_means)


@pytest.fixture(scope="session")
def real_regions(real):
    """Observations, forced runs and control runs of AR6 regions."""
    obs, forced, control = (
        xr.load_dataset(real / f"data/regions/{name}.nc")["tas"].assign_attrs(units="K")
        for name in ("observed", "forced", "control")
    )
    return obs, forced, control.rename(step="year").assign_coords(year=np.arange(2000) + 1)


@pytest.fixture(scope="session")
def real_historical(real):
    """The global means of 1850-2014, with HadCRUT5's realizations."""
    folder = real / "data/global_mean"
    ensemble, summary = map(xr_sof.open_observations, sorted(folder.glob("HadCRUT*.csv")))
    names = {"ALL": "historical", "NAT": "hist-nat", "GHG": "hist-GHG", "control": "piControl"}
    runs = xr_sof.open_runs(folder / "runs.csv", names)
    control = runs.pop("control")
    combine = {
        "ANT": {"ALL": 1, "NAT": -1},
        "NAT": "NAT",
        "GHG": "GHG",
        "OTH": {"ALL": 1, "NAT": -1, "GHG": -1},
    }
    years = {"period": (1850, 2014), "baseline": (1960, 1989)}
    with warnings.catch_warnings(action="ignore", category=xr_sof.SofWarning):
        return summary.sof.reduce(
            runs, control, combine=combine, obs_ensemble=ensemble, **years
        ).compute()
