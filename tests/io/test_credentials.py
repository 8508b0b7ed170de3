"""No credential is in anything that a run shows or stores."""

import functools
import http.server
import threading
import traceback

import pytest
import yaml
from helpers import cli, save, series

import xr_sof
from xr_sof.credentials import public, public_address, unsigned

SECRETS = ("dummy-password", "dummy-signature", "dummy-bearer", "dummy-proxy")


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("run (https://ann:p@ss@host/a.nc) failed", "run (https://host/a.nc) failed"),
        ("https://ann:p/ss@host:8080/a.nc", "https://host:8080/a.nc"),
        ("https://ann@uni.edu:p/ss@host/a.nc", "https://host/a.nc"),
        ("https://ann:pass@host/a@b.nc", "https://host/a@b.nc"),
        ("(http://host/a.nc?name=a(1).nc&token=1) is gone", "(http://host/a.nc) is gone"),
        ('http://host/a.nc?filename="a.nc"&X-Amz-Signature=1', "http://host/a.nc"),
        ("s3://token@bucket/a@b.nc", "s3://bucket/a@b.nc"),
        ("http://host:80/a@b.nc", "http://host:80/a@b.nc"),
        ("url='http://host/a.nc?X-Amz-Signature=1&t=2'.", "url='http://host/a.nc'."),
        ("See http://host/get?key=1&file=a/b.nc. Why?", "See http://host/get?file=a/b.nc. Why?"),
    ],
)
def test_addresses_in_a_text(text, shown):
    assert public(text) == shown


def test_a_files_identity_outlasts_its_signature_but_tells_files_apart():
    assert unsigned("http://a:b@host/get?id=7&Expires=1&Signature=2") == "http://host/get?id=7"
    assert unsigned("http://host/a.nc?token=1") == "http://host/a.nc"
    assert unsigned("http://host/get?key=a.nc&token=1") == "http://host/get?key=a.nc"
    one, other = (unsigned(f"http://host/get?key=dummy-{n}") for n in (1, 2))
    assert one != other and "dummy" not in one


def test_an_address_may_hold_spaces():
    assert (
        public_address("http://ann:my pass@host/my data/a.nc?sig=1 2") == "http://host/my data/a.nc"
    )
    assert public_address("/my data/what?.nc") == "/my data/what?.nc"


@pytest.fixture
def served(tmp_path):
    class Handler(http.server.SimpleHTTPRequestHandler):
        def do_GET(self):
            server.logins.append((self.path, self.headers.get("Authorization")))
            if "refused" in self.path:
                return self.send_error(403)
            if "guarded" in self.path and not self.headers.get("Authorization"):
                return self.send_error(401)
            return super().do_GET()

        def log_message(self, *_):
            pass

    handler = functools.partial(Handler, directory=tmp_path / "served")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.logins, server.host = [], f"127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def write_catalog(folder, host, absent, login="ann:dummy-password@", name="runs.csv"):
    runs = {("hist-GHG", f"r{i}"): series(i, 1951, 70, trend=0.1, units="K") for i in range(3)}
    runs["piControl", "r1"] = series(9, 1, 2200, units="K")
    names = {key: save(folder, run, "M", *key).name for key, run in runs.items()}
    names["hist-GHG", "r8"] = save(
        folder, runs["hist-GHG", "r0"] * 2, member="r8", form="zarr"
    ).name
    rows = ["source_id,experiment_id,member_id,path"]
    for (experiment, member), file in (names | {("hist-GHG", "r9"): absent}).items():
        query = "" if file.endswith("zarr") else "?X-Amz-Signature=dummy-signature"
        rows.append(f"M,{experiment},{member},http://{login}{host}/{file}{query}")
    (folder / name).write_text("\n".join(rows))
    return f"http://{login}{host}/{name}?sig=dummy-signature"


@pytest.mark.long
@pytest.mark.parametrize("absent", ["gone.nc", "gone.zarr", "refused.nc", "refused.zarr"])
def test_nothing_that_a_recipe_writes_holds_one(served, tmp_path, absent):
    catalog = write_catalog(tmp_path / "served", served.host, absent)
    series(7, 1951, 70, trend=0.1, units="K").to_netcdf(tmp_path / "obs.nc")
    options = {"cookies": {"id": "dummy-bearer"}, "proxy": f"http://a:dummy-proxy@{served.host}"}
    groups = {"GHG": "hist-GHG", "control": "piControl"}
    recipe = {
        "documentation": {"title": "Secrets"},
        "sources": {"catalog": catalog, "observations": "obs.nc", "on_error": "skip"},
        "datasets": [{"dataset": "*"}],
        "diagnostics": {
            "d": {
                "variables": {n: {"short_name": "index", "exp": e} for n, e in groups.items()},
                "scripts": {"s": {"script": "fingerprint"}},
            }
        },
    }
    recipe["sources"]["storage_options"] = {
        "remote_options": options,
        "cookies": options["cookies"],
    }
    (tmp_path / "r.yml").write_text(yaml.safe_dump(recipe))
    out = tmp_path / "out"
    done = cli("run", tmp_path / "r.yml", "--output", out, "--cache", out / "cache", "--debug")
    assert done.exit_code == ("refused" in absent), done.output
    texts = {path: str(path.read_bytes()) for path in out.rglob("*") if path.is_file()}
    texts["output"] = done.output + cli("inspect", catalog, "--variable", "index").output
    texts["traceback"] = "".join(traceback.format_exception(done.exception or ValueError()))
    assert absent in texts["output"] + texts["traceback"] + str(list(texts.values()))
    assert not [(where, s) for where, text in texts.items() for s in SECRETS if s in text]


def test_a_catalog_gets_the_login_only_if_it_asks_for_one(served, tmp_path):
    options = {"headers": {"Authorization": "Bearer dummy-bearer"}}
    for name, expected in (("runs.csv", [None]), ("guarded.csv", [None, "Bearer dummy-bearer"])):
        folder = tmp_path / "served" / name[:-4]
        catalog = write_catalog(folder, f"{served.host}/{folder.name}", "gone.nc", "", name)
        (run,) = xr_sof.open_runs(catalog, "piControl", storage_options=options)["piControl"]
        assert [login for path, login in served.logins if name in path] == expected
        assert "dummy" not in str(run.attrs)
