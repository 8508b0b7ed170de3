"""netCDF files behind a server on loopback that speaks HTTP, and enough of S3 and GCS."""

import http.server
import json
import os
import pickle
import re
import threading
import time
import urllib.parse

import h5py
import numpy as np
import pytest
import xarray as xr
from helpers import assert_same, end_stamped, field, random_netcdf, reduce, save, write_table

import xr_sof
from xr_sof.io.storage import ranges, remote
from xr_sof.io.storage.netcdf import NetcdfFile
from xr_sof.io.storage.remote_netcdf import RemoteNetcdf

FINE = {"lat": np.arange(-87.5, 90, 5), "lon": np.arange(2.5, 360, 5)}
MONTHLY = {"tas": {"zlib": True, "chunksizes": (1, 36, 72)}}


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version, wbufsize = "HTTP/1.1", -1

    def do_GET(self):
        web, url = self.server, urllib.parse.urlparse(self.path)
        path = web.folder / urllib.parse.unquote(url.path).rpartition("/")[2]
        web.requests += 1
        fault = web.fault(web.requests)
        if fault == "silence":
            time.sleep(1)
            self.close_connection = True
            return None
        if isinstance(fault, int) or not path.is_file():
            return self.answer(fault or 404, b"")
        data, stamp = path.read_bytes(), str(path.stat().st_mtime_ns)
        if "/o/" in url.path and "alt=media" not in url.query:
            about = {"name": path.name, "bucket": "b", "size": str(len(data)), "generation": stamp}
            return self.answer(200, json.dumps(about).encode())
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if not asked or fault == "no ranges":
            return self.answer(200, data, ETag=stamp)
        start, stop = int(asked[1]) + (fault == "shifted"), min(int(asked[2]) + 1, len(data))
        span = {"Content-Range": f"bytes {start}-{stop - 1}/{len(data)}"}
        return self.answer(206, data[start:stop], ETag=stamp, **span)

    do_HEAD = do_GET

    def answer(self, status, body, **headers):
        self.send_response(status)
        for name, value in (headers | {"Content-Length": len(body)}).items():
            self.send_header(name, value)
        self.end_headers()
        if self.command == "GET":
            self.server.sent += len(body)
            self.wfile.write(body)

    def log_message(self, *args):
        pass


@pytest.fixture
def web(tmp_path, monkeypatch):
    monkeypatch.setattr(remote, "RETRY_DELAYS", (0.001,) * 4)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.folder, server.requests, server.sent = tmp_path, 0, 0
        server.fault, server.handle_error = lambda number: None, lambda *_: None
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def runs_at(web, path, protocol="http"):
    url = f"{web.url}/{path.name}" if protocol == "http" else f"{protocol}://b/{path.name}"
    options = None if protocol == "http" else {"endpoint_url": web.url}
    table = write_table(web.folder / "runs.csv", [("hist-nat", url)], "path")
    return xr_sof.open_runs(table, "hist-nat", storage_options=options)["hist-nat"]


@pytest.mark.parametrize("protocol", ["http", "s3", "gs"])
def test_few_requests_fetch_little_more_than_the_chunks_needed(web, protocol):
    run = field(1, 1930, 60, **FINE).astype("f4")
    path = save(web.folder, run, encoding=MONTHLY, unlimited_dims=["time"])
    with h5py.File(path) as file:
        needed = sum(file["tas"].id.get_chunk_info(i).size for i in range(26 * 12, 46 * 12))
    runs = runs_at(web, path, protocol)
    assert web.sent < 0.05 * path.stat().st_size
    web.sent = web.requests = 0
    assert_same(reduce(pickle.loads(pickle.dumps(runs[0]))), reduce(run), atol=0)
    assert needed <= web.sent <= 1.2 * needed and web.requests <= 4


@pytest.mark.parametrize("seed", range(15))
def test_any_layout_equals_the_local_file(web, seed):
    shape = random_netcdf(web.folder / "a.nc", np.random.default_rng(seed))
    here, there = NetcdfFile(str(web.folder / "a.nc")), RemoteNetcdf(f"{web.url}/a.nc", None)
    xr.testing.assert_identical(there.open(), here.open())
    index = tuple(slice(size // 3, size) for size in shape)
    assert there.read("v", index).tobytes() == here.read("v", index).tobytes()


def test_every_real_file_equals_its_local_copy(web, real):
    web.folder = real / "data/cmip_files"
    for path in sorted(web.folder.glob("*.nc")):
        xr.testing.assert_identical(
            RemoteNetcdf(f"{web.url}/{path.name}", None).open(), NetcdfFile(str(path)).open()
        )


@pytest.mark.parametrize(
    ("how", "fault"), [({"format": "NETCDF3_64BIT"}, None), ({}, "no ranges"), ({}, "shifted")]
)
def test_what_cannot_be_read_by_ranges_is_downloaded(web, how, fault):
    web.fault = lambda number: fault
    path = save(
        web.folder,
        end_stamped(field(1)),
        encoding={"time": {"units": "days since 1950-01-01"}},
        **how,
    )
    assert_same(reduce(runs_at(web, path)), reduce(field(1)))


@pytest.mark.parametrize("protocol", ["http", "s3", "gs"])
def test_a_file_that_changes_or_a_server_that_stops_giving_ranges(web, protocol):
    path = save(web.folder, field(1, **FINE))
    runs = runs_at(web, path, protocol)
    web.fault = lambda number: "no ranges"
    with pytest.raises(xr_sof.ReadError, match=f"{path.name}.*ignores byte ranges"):
        reduce(runs)
    web.fault = lambda number: None
    os.utime(path, (0, 0))
    with pytest.raises(xr_sof.ReadError, match=f"{path.name}.*has changed"):
        reduce(runs)


@pytest.mark.parametrize(
    "damage", [lambda data: data[:-9000], lambda data: b"<html>Sign in</html>"]
)
def test_a_cut_file_or_a_web_page_is_named(web, damage):
    path = save(web.folder, field(1))
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(xr_sof.ReadError, match=f"{path.name}.* could not be read"):
        runs_at(web, path)


@pytest.mark.parametrize("protocol", ["http", "s3", "gs"])
def test_one_budget_of_retries_and_a_time_out_on_every_protocol(web, protocol, monkeypatch):
    monkeypatch.setattr(remote, "SILENCE", 0.3)
    runs = runs_at(web, save(web.folder, field(1)), protocol)
    web.requests, web.fault = 0, {1: "silence", 2: 503}.get
    assert_same(reduce(runs), reduce(field(1)))
    web.requests, web.fault = 0, lambda number: 503
    with pytest.raises(xr_sof.ReadError, match="no run is left out for it"):
        reduce(runs, on_error="skip")
    assert web.requests == 1 + len(remote.RETRY_DELAYS)


def test_the_cache_spares_the_server(web):
    path = save(web.folder, field(1))
    for is_warm in (False, True):
        runs = runs_at(web, path)
        web.requests = 0
        problem = reduce(runs, runs, cache=web.folder / "cache", detrend=False)
        assert (web.requests == 0) == is_warm
    assert_same(problem, reduce(field(1), field(1), detrend=False))


@pytest.mark.parametrize("seed", range(10))
def test_merged_requests_hold_every_extent_and_little_else(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.integers(1, 10 ** rng.integers(2, 7), 200)
    offsets = np.cumsum(sizes + rng.integers(0, 10 ** rng.integers(1, 7), 200)) - sizes
    requests = ranges.merged(list(zip(offsets.tolist(), sizes.tolist(), strict=True))[::-1])
    for offset, size in zip(offsets, sizes, strict=True):
        assert any(
            start <= offset and offset + size <= start + length for start, length in requests
        )
    assert sum(length for _, length in requests) <= 1.15 * sizes.sum() + ranges.SPARE_BYTES


def test_only_the_expected_download_is_kept(web, monkeypatch):
    monkeypatch.setenv("XR_SOF_DATA_DIR", str(web.folder / "kept"))
    monkeypatch.setattr(xr_sof.datasets, "_HADCRUT5_URL", web.url + "/HadCRUT.{0}.nc")
    served = web.folder / "HadCRUT.5.1.0.0.nc"
    field(1).to_netcdf(served)
    whole = served.read_bytes()
    for wrong in (b"<html>Down for maintenance</html>", whole[:-500]):
        served.write_bytes(wrong)
        with pytest.raises(xr_sof.ReadError, match="not a whole netCDF file"):
            xr_sof.datasets.hadcrut5(version="5.1.0.0")
        assert not list((web.folder / "kept").iterdir())
    served.write_bytes(whole)
    np.testing.assert_array_equal(xr_sof.datasets.hadcrut5(version="5.1.0.0")["tas"], field(1))
    with pytest.raises(xr_sof.OptionError, match="a release of HadCRUT5"):
        xr_sof.datasets.hadcrut5(version="../5")
