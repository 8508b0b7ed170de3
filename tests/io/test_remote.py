"""Zarr stores behind real servers on loopback."""

import collections
import functools
import http.server
import json
import threading

import intake
import pandas as pd
import pytest
from helpers import assert_same, field, reduce, save, write_table

import xr_sof
from xr_sof.io.storage import remote, retries


@pytest.fixture
def store(tmp_path):
    return save(tmp_path / "served", field(1).chunk(time=60), form="zarr")


@pytest.fixture
def server(store, monkeypatch):
    """Serves the store; `fault(path, attempt)` gives a status, "cut" or None."""
    monkeypatch.setattr(retries, "RETRY_DELAYS", (0.001,) * 4)

    class Handler(http.server.SimpleHTTPRequestHandler):
        def do_GET(self):
            web.attempts[self.path] += 1
            fault = web.fault(self.path, web.attempts[self.path])
            if fault == "cut":
                self.send_response(200)
                self.send_header("Content-Length", "1000")
                self.end_headers()
                self.wfile.write(b"short")
            elif fault:
                self.send_error(fault)
            else:
                super().do_GET()

        def log_message(self, *args):
            pass

    handler = functools.partial(Handler, directory=store.parent)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as web:
        web.attempts, web.fault = collections.Counter(), lambda path, attempt: None
        web.catalog = f"http://127.0.0.1:{web.server_port}/runs.csv"
        write_table(store.parent / "runs.csv", [("hist-nat", store.name)])
        threading.Thread(target=web.serve_forever, args=(0.01,), daemon=True).start()
        yield web
        web.shutdown()


def from_catalog(catalog, **keywords):
    return reduce(xr_sof.open_runs(catalog, "hist-nat", **keywords)["hist-nat"])


def test_transient_faults_are_retried(server):
    server.fault = lambda path, attempt: {1: 503, 2: "cut", 3: 429}.get(attempt)
    assert_same(from_catalog(server.catalog), reduce(field(1)))
    assert {count for path, count in server.attempts.items() if path.endswith(".0.0")} == {4}


@pytest.mark.parametrize("fault", [403, 404, 500, "cut"])
@pytest.mark.parametrize("chunk", ["tas/2.0.0", "time/0"])
def test_a_chunk_that_cannot_be_read_names_the_run(server, fault, chunk):
    server.fault = lambda path, attempt: fault if path.endswith(chunk) else None
    with pytest.raises(xr_sof.ReadError, match=f"M hist-nat r1i1p1f1.*{chunk}"):
        from_catalog(server.catalog)


@pytest.mark.parametrize(
    "damage", [lambda p: p.unlink(), lambda p: p.write_bytes(p.read_bytes()[:50])]
)
def test_a_lost_or_damaged_local_chunk(store, damage):
    damage(store / "tas/3.0.0")
    with pytest.raises(xr_sof.ReadError, match="M hist-nat r1i1p1f1"):
        from_catalog(xr_sof.write_catalog(store.parent))


def test_a_cached_remote_run_is_not_fetched_again(server, tmp_path):
    for _ in range(2):
        runs = xr_sof.open_runs(server.catalog, "hist-nat")["hist-nat"]
        problem = reduce(runs, runs, cache=tmp_path / "cache", detrend=False)
        chunks = [count for path, count in server.attempts.items() if path.endswith(".0.0")]
        assert bool(chunks) == (_ == 0)
        server.attempts.clear()
    assert_same(problem, reduce(field(1), field(1), detrend=False))


def test_s3_is_read_anonymously_by_default(store, tmp_path):
    import s3fs
    from moto.server import ThreadedMotoServer

    moto = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    moto.start()
    try:
        place = {"endpoint_url": f"http://127.0.0.1:{moto.get_host_and_port()[1]}"}
        keys = {"key": "dummy", "secret": "dummy", **place}
        filesystem = s3fs.S3FileSystem(**keys)
        write_table(store.parent / "runs.csv", [("hist-nat", store.name)])
        for bucket in ("public", "private"):
            filesystem.call_s3("create_bucket", Bucket=bucket)
            filesystem.put(f"{store.parent}/", bucket, recursive=True)
        rule = {
            "Effect": "Allow",
            "Principal": "*",
            "Action": "s3:*",
            "Resource": "arn:aws:s3:::public/*",
        }
        filesystem.call_s3(
            "put_bucket_policy", Bucket="public", Policy=json.dumps({"Statement": [rule]})
        )

        expected = reduce(field(1))
        assert_same(from_catalog("s3://public/runs.csv", storage_options=place), expected)
        assert_same(from_catalog("s3://private/runs.csv", storage_options=keys), expected)
        with pytest.raises(xr_sof.ReadError):
            from_catalog("s3://private/runs.csv", storage_options=place)
    finally:
        moto.stop()


def test_default_credentials_and_the_missing_extra(monkeypatch):
    assert remote.options_for("gs://bucket/run", None) == {"token": "anon"}
    assert remote.options_for("s3://bucket/run", {"profile": "mine"}) == {"profile": "mine"}
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    with pytest.raises(xr_sof.OptionError, match=r"pip install 'xr-sof\[cloud\]'"):
        remote.options_for("gs://bucket/run", None)


def test_to_dataset_dict_of_intake_esm(server, store):
    """Over HTTP, because intake-esm opens neither local Zarr nor netCDF reliably."""
    save(store.parent, field(2), member="r2i1p1f1", form="zarr")
    path = xr_sof.write_catalog(store.parent)
    table = pd.read_csv(path.with_suffix(".csv"))
    table["path"] = table["path"].str.replace(str(store.parent), server.catalog.rpartition("/")[0])
    catalog = intake.open_esm_datastore({"esmcat": json.loads(path.read_text()), "df": table})
    problem = reduce(catalog.to_dataset_dict(progressbar=False))
    assert_same(problem, reduce([field(1), field(2)]))
    assert list(problem.run_name) == ["M hist-nat r1i1p1f1", "M hist-nat r2i1p1f1"]


@pytest.mark.parametrize("when", ["opening", "reading"])
def test_a_passing_fault_never_leaves_a_run_out(server, when):
    if when == "reading":
        runs = xr_sof.open_runs(server.catalog, "hist-nat", on_error="skip")["hist-nat"]
    server.fault = lambda path, attempt: None if path.endswith(".csv") else 503
    with pytest.raises(xr_sof.ReadError, match="no run is left out for it"):
        if when == "opening":
            xr_sof.open_runs(server.catalog, "hist-nat", on_error="skip")
        reduce([*runs, field(2, source_id="M")], on_error="skip")


def test_absent_keys_may_be_refused_but_a_store_that_is_refused_is_an_error(server, store):
    server.fault = lambda path, attempt: None if (store.parent / path[1:]).exists() else 403
    assert_same(from_catalog(server.catalog), reduce(field(1)))
    for status in (401, 403):
        server.fault = lambda path, attempt, own=status: None if path.endswith(".csv") else own
        with pytest.raises(xr_sof.ReadError, match=r"refuses us.*no run is left out"):
            xr_sof.open_runs(server.catalog, "hist-nat", on_error="skip")


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_shards_from_a_server_that_ignores_ranges(server, store):
    encoding = {"tas": {"chunks": (12, 4, 6), "shards": (120, 4, 6)}}
    save(store.parent, field(1, years=25), form="zarr", mode="w", zarr_format=3, encoding=encoding)
    assert_same(from_catalog(server.catalog), reduce(field(1, years=25)))
