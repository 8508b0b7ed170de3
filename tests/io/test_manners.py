"""However a server behaves, a run is read rightly or the analysis stops. None is left out."""

import collections
import http.server
import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from helpers import field, save, write_table

import xr_sof
from xr_sof.errors import PassingError
from xr_sof.io.storage import retries

RUN = field(1)


@pytest.fixture
def server(tmp_path, monkeypatch):
    """`manner(handler, attempt)` answers a request itself, or returns None."""
    monkeypatch.setattr(retries, "RETRY_DELAYS", (0.001,) * 3)

    class Handler(http.server.SimpleHTTPRequestHandler):
        def __init__(self, *args):
            super().__init__(*args, directory=tmp_path)

        def do_GET(self):
            attempts[self.path] += 1
            if web.manner(self, attempts[self.path]) is None:
                super().do_GET()

        def answer(self, status, body=b"", has_length=True, **headers):
            self.send_response(status)
            for name, value in (headers | {"Content-Length": len(body)}).items():
                if has_length or name != "Content-Length":
                    self.send_header(name.replace("_", "-"), value)
            self.end_headers()
            self.wfile.write(body)
            return True

        def log_message(self, *_):
            pass

    attempts = collections.Counter()
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as web:
        web.url, web.manner = f"http://127.0.0.1:{web.server_port}", lambda *_: None
        web.folder = tmp_path
        threading.Thread(target=web.serve_forever, args=(0.01,), daemon=True).start()
        yield web
        web.shutdown()


def read(server, *names, **options):
    rows = [f"M,hist-nat,r{i},{server.url}/{name}" for i, name in enumerate(names)]
    header = "source_id,experiment_id,member_id,path"
    (server.folder / "runs.csv").write_text("\n".join([header, *rows]))
    runs = xr_sof.open_runs(f"{server.url}/runs.csv", "hist-nat", on_error="skip", **options)
    return np.array([run.tas.values for run in runs["hist-nat"]])


@pytest.mark.parametrize("form", ["netcdf", "zarr"])
@pytest.mark.parametrize(
    "page",
    [
        b'<?xml version="1.0"?>\n<html>Log in</html>',
        b"\xef\xbb\xbf<!DOCTYPE html>",
        b"<!-- A licence -->\n<html>",
        b'{"error": "token expired"}',
    ],
)
def test_a_message_in_place_of_data_stops_the_analysis(server, form, page):
    name = save(server.folder, RUN, form=form).name
    server.manner = lambda h, _: h.answer(200, page) if h.path.endswith((".nc", "time/0")) else None
    with pytest.raises(PassingError, match="refuses us"):
        read(server, name)


def cut_short(handler):
    with open(handler.translate_path(handler.path), "rb") as file:
        whole = file.read()
    return handler.answer(200, whole.rpartition(b"\n")[0][: len(whole) - 9], has_length=False)


@pytest.mark.parametrize("ending", ["runs.csv", "tas/0.0.0"])
@pytest.mark.parametrize("slip", [cut_short, lambda handler: handler.answer(202)])
def test_one_slip_is_made_good(server, ending, slip):
    name = save(server.folder, RUN, form="zarr").name
    server.manner = lambda h, attempt: slip(h) if h.path.endswith(ending) and attempt == 1 else None
    np.testing.assert_array_equal(read(server, name, name), [RUN, RUN])


@pytest.mark.parametrize("status", [503, 429, 401])
def test_a_stores_listing_is_a_request_like_any_other(server, status):
    store = save(server.folder, RUN, form="zarr")
    (store / ".zmetadata").unlink()

    def manner(handler, attempt):
        if handler.path.rstrip("/").endswith(".zarr"):
            links = "".join(f'<a href="/{store.name}/{p.name}">x</a>' for p in store.iterdir())
            page = {"body": links.encode(), "Content_Type": "text/html"}
            return handler.answer(status) if attempt == 1 else handler.answer(200, **page)
        return None

    server.manner = manner
    if status == 401:
        with pytest.raises(PassingError, match="refuses us"):
            read(server, store.name)
    else:
        np.testing.assert_array_equal(read(server, store.name), [RUN])


def test_a_signed_store(server):
    name = save(server.folder, RUN, form="zarr").name
    server.manner = lambda h, _: (
        h.answer(403) if ".zarr" in h.path and not h.path.endswith("?sig=1") else None
    )
    np.testing.assert_array_equal(read(server, f"{name}?sig=1"), [RUN])


def test_not_found_for_a_range_alone(server):
    name = save(server.folder, RUN).name
    server.manner = lambda h, _: h.answer(404) if "Range" in h.headers else None
    np.testing.assert_array_equal(read(server, name), [RUN])


def test_files_that_only_a_key_tells_apart(server):
    """They have one size, one tag and the same first bytes."""
    runs = [RUN, RUN.where(RUN.time < RUN.time[-1], RUN + 1)]
    files = [bytes(run.to_dataset(name="tas").to_netcdf(engine="scipy")) for run in runs]

    def manner(handler, _):
        if "key=" not in handler.path:
            return None
        whole = files[int(handler.path[-1])]
        if "Range" not in handler.headers:
            return handler.answer(200, whole, ETag="same")
        first = whole[: 2**16]
        said = f"bytes 0-{len(first) - 1}/{len(whole)}"
        return handler.answer(206, first, ETag="same", Content_Range=said)

    server.manner = manner
    np.testing.assert_array_equal(read(server, "get?key=0", "get?key=1"), runs)


def test_a_header_is_the_login_even_beside_a_netrc(server, monkeypatch):
    (netrc := server.folder / "netrc").write_text("machine 127.0.0.1 login a password dummy\n")
    monkeypatch.setenv("NETRC", str(netrc))
    name, headers = save(server.folder, RUN).name, {"Authorization": "Bearer dummy"}
    server.manner = lambda h, _: (
        None if h.headers["Authorization"] == "Bearer dummy" else h.answer(401)
    )
    np.testing.assert_array_equal(read(server, name, storage_options={"headers": headers}), [RUN])


@pytest.mark.long
@pytest.mark.skipif(os.name == "nt", reason="Windows has other signals")
def test_a_program_that_waits_for_a_server_can_be_stopped(server):
    asked = threading.Event()
    server.manner = lambda h, _: asked.set() or h.answer(503, Retry_After="800")
    rows = [(name, f"{server.url}/{name}.nc") for name in ("hist-nat", "hist-GHG")]
    command = [
        sys.executable,
        "-m",
        "xr_sof",
        "inspect",
        write_table(server.folder / "t.csv", rows, "path"),
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as program:
        try:
            assert asked.wait(120)
            program.send_signal(signal.SIGTERM)
            said = program.communicate(timeout=120)[1]
        finally:
            program.kill()
    assert "Aborted" in said and "Traceback" not in said
