"""netCDF files behind a server on loopback that speaks HTTP, and enough of S3 and GCS."""

import email.utils
import gzip
import http.server
import io
import json
import pickle
import re
import socket
import threading
import time
import urllib.parse
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import assert_same, end_stamped, field, random_netcdf, reduce, save, write_table
from kerchunk.hdf import SingleHdf5ToZarr

import xr_sof
from xr_sof.io.storage import ranges, remote, retries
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
        if fault == "log in":
            return self.answer(200, b"<!DOCTYPE html><title>Sign in</title>")
        if isinstance(fault, tuple):
            return self.answer(fault[0], b"", **{"Retry-After": fault[1]})
        if fault in (400, 403, 416, 501) and web.only_ranges and "Range" not in self.headers:
            fault = None
        if isinstance(fault, int) or not path.is_file():
            return self.answer(fault or 404, b"")
        data, stamp = path.read_bytes(), str(path.stat().st_mtime_ns)
        if "/o/" in url.path and "alt=media" not in url.query:
            about = {"name": path.name, "bucket": "b", "size": str(len(data)), "generation": stamp}
            return self.answer(200, json.dumps(about).encode())
        asked = re.fullmatch(r"bytes=(\d+)-(\d+)", self.headers.get("Range", ""))
        if fault in ("no length", "no length, cut"):
            self.send_response(200)
            self.end_headers()
            self.close_connection = True
            return self.wfile.write(data if fault == "no length" else data[:-9])
        if fault == "compressed":
            return self.answer(200, gzip.compress(data), ETag="gz", **{"Content-Encoding": "gzip"})
        if not asked or fault == "no ranges":
            return self.answer(200, data, ETag=stamp)
        start, stop = int(asked[1]) + (fault == "shifted"), min(int(asked[2]) + 1, len(data))
        stop = min(stop, start + 1000) if fault == "shorter" else stop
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
    monkeypatch.setattr(retries, "RETRY_DELAYS", (0.001,) * 4)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.folder, server.requests, server.sent = tmp_path, 0, 0
        server.fault, server.handle_error = lambda number: None, lambda *_: None
        server.only_ranges = False
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def runs_at(web, path, protocol="http", **keywords):
    url = f"{web.url}/{path.name}" if protocol == "http" else f"{protocol}://b/{path.name}"
    options = None if protocol == "http" else {"endpoint_url": web.url}
    table = write_table(web.folder / "runs.csv", [("hist-nat", url)], "path")
    return xr_sof.open_runs(table, "hist-nat", storage_options=options, **keywords)["hist-nat"]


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


MANNERS = ["no ranges", "shifted", "shorter", "no length", "compressed", 400, 403, 416, 501]


@pytest.mark.parametrize("fault", MANNERS)
@pytest.mark.parametrize("after", [0, 1, "opening"])
def test_any_trouble_with_ranges_gives_way_to_one_download(web, fault, after):
    run, web.only_ranges = end_stamped(field(1)), True
    path = save(web.folder, run, encoding={"time": {"units": "days since 1950-01-01"}})
    web.fault = lambda number: fault if after != "opening" and number > after else None
    runs = runs_at(web, path, on_error="skip")
    web.fault = lambda number: fault
    for _ in range(2):
        assert_same(reduce(runs, on_error="skip"), reduce(field(1)))
    assert web.sent < 4.5 * path.stat().st_size  # a reply that is not wanted may be whole too


@pytest.mark.parametrize("protocol", ["http", "s3", "gs"])
def test_classic_files_and_buckets_that_stop_giving_ranges(web, protocol):
    classic = save(web.folder, field(1), tag="classic", format="NETCDF3_64BIT")
    assert_same(reduce(runs_at(web, classic, protocol)), reduce(field(1)))
    runs = runs_at(web, save(web.folder, field(1)), protocol)
    web.fault = lambda number: "no ranges"
    assert_same(reduce(runs), reduce(field(1)))


@pytest.mark.parametrize("protocol", ["http", "s3", "gs"])
@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT"])
def test_a_file_that_is_replaced_is_an_error_and_never_mixed(web, protocol, form):
    path = save(web.folder, field(1, **FINE), format=form)
    runs = pickle.loads(pickle.dumps(runs_at(web, path, protocol)))
    save(web.folder, field(2, 1966, **FINE), format=form)
    for download in Path(ranges._downloads().name).iterdir():  # as on another machine
        download.unlink()
    with pytest.raises(xr_sof.ReadError, match=f"{path.name}.*has changed.*no run is left out"):
        reduce([*runs, field(3, source_id="M")], on_error="skip")


@pytest.mark.parametrize("protocol", ["http", "s3", "gs"])
@pytest.mark.parametrize("fault", [400, 401, 403, 407, "log in"])
def test_a_refusal_is_an_error_and_never_a_run_left_out(web, protocol, fault):
    path = save(web.folder, field(1))
    runs = runs_at(web, path, protocol)
    web.fault = lambda number: fault
    with pytest.raises(xr_sof.ReadError, match="no run is left out"):
        reduce([*runs, field(3, source_id="M")], on_error="skip")
    with pytest.raises(xr_sof.ReadError, match="no run is left out"):
        runs_at(web, path, protocol, on_error="skip")


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_64BIT"])
def test_a_download_of_no_stated_length_that_breaks_off_is_no_fault_of_the_run(web, form):
    web.fault = lambda number: "no length, cut"
    with pytest.raises(xr_sof.ReadError, match="no run is left out"):
        runs_at(web, save(web.folder, field(1), format=form), on_error="skip")


def test_the_server_is_left_alone_for_as_long_as_it_asks(web, monkeypatch):
    monkeypatch.setattr(retries, "RETRY_DELAYS", ())  # such a pause is not one of the tries
    path, asked = save(web.folder, field(1)), []

    def fault(number):
        asked.append(time.time())
        return {1: (429, 1), 2: (503, email.utils.formatdate(asked[0] + 3.5))}.get(number)

    web.fault = fault
    assert_same(reduce(runs_at(web, path)), reduce(field(1)))
    assert asked[1] >= asked[0] + 1 and asked[2] >= int(asked[0] + 3.5)
    web.fault = lambda number: (429, 86400)
    with pytest.raises(xr_sof.ReadError, match="left alone for 86400 s"):
        runs_at(web, path, on_error="skip")


def test_a_time_axis_in_scattered_pieces_costs_one_download_and_workers_only_their_chunks(web):
    with netCDF4.Dataset(path := web.folder / "a.nc", "w") as file:
        for name, size in {"time": None, "lat": 36, "lon": 72}.items():
            file.createDimension(name, size)
        file.createVariable("time", "f8", "time", chunksizes=(1,))
        file["time"].setncatts({"units": "days since 1850-01-01", "calendar": "360_day"})
        for name, values in FINE.items():
            file.createVariable(name, "f8", name)[:] = values
        file.createVariable("tas", "f4", tuple(file.dimensions), chunksizes=(1, 36, 72))
        for step in range(400):
            file["tas"][step], file["time"][step] = np.full((36, 72), step), 15 + 30 * step
            file.sync()
    (run,) = runs_at(web, path)
    assert web.requests < 10 and web.sent < 1.1 * path.stat().st_size
    copy, web.sent = pickle.loads(pickle.dumps(run)), 0
    for download in Path(ranges._downloads().name).iterdir():
        download.unlink()
    assert (copy.encoding["xr_sof_reader"].read(12, 24)[:, 0, 0] == np.arange(12, 24)).all()
    assert web.sent < 0.05 * path.stat().st_size


def test_proxies_of_the_environment_and_options_of_other_protocols(web, monkeypatch):
    path = save(web.folder, field(1))
    monkeypatch.setenv("http_proxy", web.url)
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name)
    table = write_table(web.folder / "runs.csv", [("hist-nat", path.name)], "path")
    options = {"anon": False, "client_kwargs": {"region_name": "eu-west-1"}}
    with socket.socket() as closed:  # only the proxy answers for this port
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}/{table.name}"
        runs = xr_sof.open_runs(url, "hist-nat", storage_options=options)["hist-nat"]
        assert_same(reduce(runs), reduce(field(1)))
    assert remote.options_for("s3://b/a.nc", {"headers": {}, "key": "k"}) == {"key": "k"}


@pytest.mark.parametrize("place", ["local", "http", "s3"])
@pytest.mark.parametrize("as_templates", [False, True])
def test_references_give_the_files_values(web, place, as_templates):
    run = field(1).astype("f4")
    path = save(web.folder, run, encoding={"tas": {"zlib": True, "chunksizes": (60, 4, 6)}})
    target = {"local": str(path), "http": f"{web.url}/{path.name}", "s3": f"s3://b/{path.name}"}
    if as_templates:  # and the protocol is left to remote_protocol
        target["s3"] = f"b/{path.name}"
    written = SingleHdf5ToZarr(io.BytesIO(path.read_bytes()), target[place]).translate()
    if as_templates:
        written["templates"] = {"u": target[place]}
        for value in written["refs"].values():
            if isinstance(value, list):
                value[0] = "{{u}}"
    (web.folder / "a.json").write_text(json.dumps(written))
    table = write_table(web.folder / "runs.csv", [("hist-nat", f"{web.url}/a.json")], "path")
    options = {
        "remote_protocol": "s3" if place == "s3" else None,
        "remote_options": {"endpoint_url": web.url},
    }
    runs = xr_sof.open_runs(table, "hist-nat", storage_options=options)["hist-nat"]
    for _ in range(2):
        problem = reduce(
            pickle.loads(pickle.dumps(runs)), runs, cache=web.folder / "cache", detrend=False
        )
        assert_same(problem, reduce(run, run, detrend=False), atol=0)
    path.write_bytes(path.read_bytes()[:-2000])
    with pytest.raises(xr_sof.ReadError, match=r"cut short|has changed"):
        reduce(runs)


def test_opendap_is_refused_with_a_remedy(tmp_path):
    (tmp_path / "runs.csv").write_text(
        "source_id,experiment_id,member_id,path,format\nM,hist-nat,r1,http://127.0.0.1/dodsC/a.nc,opendap"
    )
    with pytest.raises(xr_sof.DataError, match=r"OPeNDAP.*fileServer"):
        xr_sof.open_runs(tmp_path / "runs.csv", "hist-nat")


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
    assert web.requests == 2 * (1 + len(retries.RETRY_DELAYS))  # for ranges, and for the download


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
