import multiprocessing
import os
import signal

import numpy as np
import pytest
from helpers import assert_same, field, opened, reduce, save

import xr_sof
from xr_sof.io.storage.assets import Asset

FINER = {"lat": np.arange(-75.0, 90, 30), "lon": np.arange(0.0, 360, 40)}


@pytest.fixture
def reads(monkeypatch):
    paths, read = [], Asset.read
    monkeypatch.setattr(
        Asset, "read", lambda self, *rows: paths.append(self.path) or read(self, *rows)
    )
    return paths


def write_runs(folder, form="nc"):
    for member in (1, 2, 3):
        run = field(member, 1936, 40, **FINER)
        for tag, part in (("a", run[:240]), ("b", run[240:])):
            save(folder / "runs", part, member=f"r{member}i1p1f1", tag=tag, form=form)


def cached(folder, **options):
    runs = opened(folder / "runs")
    return reduce(runs, runs[:1], cache=folder / "cache", **({"detrend": False} | options))


@pytest.mark.parametrize("form", ["nc", "zarr"])
def test_a_new_region_or_period_reads_nothing_and_a_changed_file_is_read_again(
    tmp_path, reads, form
):
    write_runs(tmp_path, form)
    runs = opened(tmp_path / "runs")
    other = {"obs": field(0, 1936, 40), "region": "NH", "period": (1936, 1975)}
    expected = reduce(runs, runs[:1], detrend=False, **other)
    assert_same(cached(tmp_path), reduce(runs, runs[:1], detrend=False), atol=0)
    reads.clear()
    assert_same(cached(tmp_path, **other), expected, atol=0)
    assert not reads

    changed = save(
        tmp_path / "runs", field(9, **FINER), member="r3i1p1f1", tag="b", form=form, mode="w"
    )
    problem = cached(tmp_path)
    assert reads == [str(changed)]
    np.testing.assert_allclose(problem.member[2], reduce(field(9, **FINER)).member[0])
    assert cached(tmp_path, obs=field(0, **FINER)).sizes["box"] == 54 and len(reads) > 6


@pytest.mark.parametrize(
    "damage", [lambda b: b[:100], lambda b: b"", lambda b: b[:9000] + b"\1\2" + b[9002:]]
)
def test_a_damaged_entry_is_rebuilt(tmp_path, damage):
    write_runs(tmp_path)
    expected = cached(tmp_path)
    for entry in (tmp_path / "cache").iterdir():
        entry.write_bytes(damage(entry.read_bytes()))
    assert_same(cached(tmp_path), expected, atol=0)


def test_an_entry_from_a_newer_release_is_refused(tmp_path):
    write_runs(tmp_path)
    cached(tmp_path)
    entry = next((tmp_path / "cache").iterdir())
    np.savez(entry, **dict(np.load(entry)) | {"xr_sof_format": 2})
    with pytest.raises(xr_sof.DataError, match=f"{entry.name} has format version 2"):
        cached(tmp_path)


def test_arrays_without_an_identity_are_not_cached_silently(tmp_path):
    with pytest.warns(xr_sof.SofWarning, match="no identity"):
        reduce(field(1), cache=tmp_path)


def in_a_process(catalog, cache, last_write=None):
    import dask

    writes, replace = [], os.replace

    def replace_or_die(*paths):
        writes.append(paths)
        if len(writes) == last_write:
            os.kill(os.getpid(), signal.SIGKILL)
        replace(*paths)

    os.replace = replace_or_die
    runs = xr_sof.open_runs(catalog, "hist-nat")["hist-nat"]
    with dask.config.set(scheduler="synchronous"):
        reduce(runs, runs[:1], cache=cache)


@pytest.mark.parametrize(
    ("last_writes", "exits", "left"), [([4], [-signal.SIGKILL], 3), ([None, None], [0, 0], 0)]
)
@pytest.mark.long
def test_a_killed_run_resumes_and_two_processes_share(
    tmp_path, reads, monkeypatch, last_writes, exits, left
):
    write_runs(tmp_path)
    given = xr_sof.write_catalog(tmp_path / "runs"), tmp_path / "cache"
    monkeypatch.syspath_prepend(os.path.dirname(__file__))
    work = __import__("test_cache").in_a_process  # under a name that a new process can import
    processes = [
        multiprocessing.get_context("spawn").Process(target=work, args=(*given, n))
        for n in last_writes
    ]
    for process in processes:
        process.start()
    assert [process.join() or process.exitcode for process in processes] == exits
    problem = cached(tmp_path)
    assert len(set(reads)) == left
    runs = opened(tmp_path / "runs")
    assert_same(problem, reduce(runs, runs[:1], detrend=False), atol=0)
