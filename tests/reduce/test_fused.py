"""The compiled pass gives what NumPy's path gives, or leaves the fields to it."""

import numpy as np
import pytest
import xarray as xr
from helpers import field, opened, reduce, save
from worlds import quietly

import xr_sof
from xr_sof import compiled
from xr_sof.reduce import pieces

pytest.importorskip("numba")
GRID = {"lat": np.arange(-82.5, 90, 15), "lon": np.arange(7.5, 360, 15)}


def edited(where, value):
    def edit(run):
        run[where] = value
        return run

    return edit


PLAIN = {
    "as it is": lambda run: run,
    "about zero": lambda run: (run - 280).assign_attrs(units="degC"),
    "north first": lambda run: run.isel(lat=slice(None, None, -1)),
}
ODD = {
    "a mask": edited(np.s_[:, 2, 3:9], np.nan),
    "one gap late": edited(np.s_[100, 2, 3], np.nan),
    "an undeclared fill value": edited(np.s_[77, 5, 5], -999),
    "an infinity": edited(np.s_[77, 5, 5], -np.inf),
    "cells of zeros": lambda run: edited(np.s_[:, 2, 3:9], 0)(run - 280).assign_attrs(units="degC"),
    "a flat field": edited(np.s_[50], 0),
    "double precision": lambda run: run.astype(float),
    "time last": lambda run: run.transpose("lat", "lon", "time"),
}


def outcome(folder, obs):
    with quietly():
        try:
            problem = reduce(opened(folder), obs=obs, region="GL", control=field(2, 1, 40))
        except xr_sof.SofError as error:
            return str(error)
    return problem[["member", "member_series", "findings"]]


@pytest.mark.parametrize("steps", [1, 7])
@pytest.mark.parametrize("form", [*PLAIN, *ODD, "to one mean", "declared as missing"])
def test_both_paths_agree(tmp_path, monkeypatch, form, steps):
    run = (PLAIN | ODD).get(form, lambda run: run)(field(1, 1955, 21, **GRID).astype("f4"))
    storage = {
        "zlib": True,
        "chunksizes": [steps if d == "time" else n for d, n in run.sizes.items()],
    }
    if form == "declared as missing":
        run[90:, 1, 1], storage["_FillValue"] = np.nan, 1e20
    save(tmp_path, run, encoding={"tas": storage})
    obs = field(100).mean(("lat", "lon"), keep_attrs=True) if form == "to one mean" else field(100)
    passes, in_one_pass = [], pieces.in_one_pass

    def spy(reader, rows, surveyor, source, target):
        found = in_one_pass(reader, rows, surveyor, source, target)
        if found is not None:
            regridder = pieces.Regridder(surveyor, source, target, None, None, None)
            plain = regridder._regridded(reader.read(rows.start, rows.stop))
            np.testing.assert_array_equal(found.survey, plain.survey)
            np.testing.assert_allclose(found.values, plain.values, rtol=1e-6, atol=1e-6)
        passes.append(found is not None)
        return found

    monkeypatch.setattr(compiled, "FEWEST_BYTES", 0)
    monkeypatch.setattr(pieces, "in_one_pass", spy)
    fast = outcome(tmp_path, obs)
    assert passes == [form in PLAIN or form == "to one mean"]
    monkeypatch.setenv("XR_SOF_FAST", "0")
    plain = outcome(tmp_path, obs)
    assert not passes[-1]
    if isinstance(plain, str):
        assert str(fast) == plain
    else:
        xr.testing.assert_allclose(fast, plain, atol=1e-4)


def test_the_sample_is_that_of_numpys_path(tmp_path, monkeypatch):
    run, seen = field(1, **GRID).astype("f4"), []
    save(tmp_path, run, encoding={"tas": {"zlib": True, "chunksizes": (7, 12, 24)}})
    monkeypatch.setattr(compiled, "FEWEST_BYTES", 0)
    monkeypatch.setattr(pieces.Surveyor, "of_plain_fields", lambda *given: seen.append(given[3]))
    reduce(opened(tmp_path))
    np.testing.assert_array_equal(seen[0], run.values.ravel()[::5])


def shifted_copy(folder, run, storage):
    save(folder, run, encoding=storage)
    save(folder / "again", run[60:120] + 1, encoding=storage)


def in_two_units(folder, run, storage):
    save(folder, run[:120], encoding=storage)
    save(folder / "later", (run[120:] - 273.15).assign_attrs(units="degC"), encoding=storage)


def stored_as(edit=lambda run: run, **more):
    def write(folder, run, storage):
        run = edit(run)
        chunks = [1 if dim == run.dims[0] else size for dim, size in run.sizes.items()]
        save(folder, run, encoding={"tas": storage["tas"] | {"chunksizes": chunks} | more})

    return write


STORED = {
    "a repeat that differs": shifted_copy,
    "two units": in_two_units,
    "backwards": stored_as(lambda run: run[::-1]),
    "longitude first": stored_as(lambda run: run.transpose("time", "lon", "lat")),
    "scaled": stored_as(scale_factor=np.float32(2)),
    "a small fill value": stored_as(edited(np.s_[90:, 1, 1], np.nan), _FillValue=281.5),
    "whole numbers": stored_as(lambda run: (run * 100).astype("i4").assign_attrs(units="cK")),
    "half of the globe": stored_as(lambda run: run.sel(lat=slice(0, None))),
}


@pytest.mark.parametrize("form", STORED)
def test_the_pass_reads_nothing_as_plain_that_is_not(tmp_path, monkeypatch, form):
    run = field(1, 1955, 21, **GRID).astype("f4")
    STORED[form](tmp_path, run, {"tas": {"zlib": True, "chunksizes": (1, 12, 24)}})
    monkeypatch.setattr(compiled, "FEWEST_BYTES", 0)
    fast = outcome(tmp_path, field(100))
    monkeypatch.setenv("XR_SOF_FAST", "0")
    plain = outcome(tmp_path, field(100))
    assert isinstance(plain, str) == (
        form in ("a repeat that differs", "a small fill value", "half of the globe")
    )
    if isinstance(plain, str):
        assert str(fast) == plain
    else:
        xr.testing.assert_allclose(fast, plain, atol=1e-4)
