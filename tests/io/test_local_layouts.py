"""Local files in every layout, whole or cut short, and paths as Windows writes them."""

import ntpath
from types import SimpleNamespace

import h5py
import netCDF4
import numpy as np
import pandas as pd
import pytest
from helpers import field

from xr_sof.files import local_path
from xr_sof.io.catalogs import locations
from xr_sof.io.catalogs.file_names import facets_in_name
from xr_sof.io.catalogs.versions import versions
from xr_sof.io.storage import chunks
from xr_sof.io.storage.classic import classic_size
from xr_sof.io.storage.netcdf import NetcdfFile


def read(path, index):
    file = NetcdfFile(str(path))
    file.open()
    return file.read("v", index)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA"])
@pytest.mark.parametrize("seed", range(12))
def test_a_classic_file_that_lost_one_byte_is_refused(tmp_path, form, seed):
    rng, path = np.random.default_rng(seed), tmp_path / "a.nc"
    with netCDF4.Dataset(path, "w", format=form) as file:
        file.history = "x" * int(rng.integers(9))
        file.createDimension("time", None if seed % 3 else 5)
        file.createDimension("x", 3)
        for number in range(rng.integers(1, 4)):
            dims = [("time",), ("x",), ("time", "x")][rng.integers(3)]
            own = file.createVariable(
                "v" * (number + 1), rng.choice(["i1", "i2", "f4", "f8"]), dims
            )
            own.flags = np.arange(number + 1, dtype="i2")
            own[:] = np.ones([{"time": 5, "x": 3}[dim] for dim in dims])
    whole = path.read_bytes()
    with path.open("rb") as file:
        assert classic_size(file) == len(whole)
    for size in (len(whole) - 1, len(whole) // 2, 6):
        path.write_bytes(whole[:size])
        with pytest.raises(OSError, match="cut short"):
            NetcdfFile(str(path)).check_complete(set())


def test_a_classic_file_of_another_writer_is_whole(tmp_path):
    for unlimited in ([], ["time"]):
        field(1).astype("i2").to_netcdf(tmp_path / "a.nc", engine="scipy", unlimited_dims=unlimited)
        with (tmp_path / "a.nc").open("rb") as file:
            assert classic_size(file) == (tmp_path / "a.nc").stat().st_size


@pytest.mark.parametrize("unlimited", [(0,), (1,), (2,), (0, 2)])
def test_any_unlimited_axis_in_the_newer_format(tmp_path, unlimited):
    values = np.random.default_rng(0).random((6, 6, 6))
    most = [None if axis in unlimited else 6 for axis in range(3)]
    with h5py.File(tmp_path / "a.nc", "w", libver=("v110", "v110")) as file:
        file.create_dataset("v", data=values, chunks=(2, 2, 2), maxshape=most)
    np.testing.assert_array_equal(read(tmp_path / "a.nc", (slice(1, 6),) * 3), values[1:, 1:, 1:])


@pytest.mark.parametrize("slab", [8, 50, 200, 10**4])
def test_an_unchunked_variable_is_read_in_slabs_along_any_axis(tmp_path, monkeypatch, slab):
    monkeypatch.setattr(chunks, "SLAB_BYTES", slab)
    values = np.random.default_rng(0).random((2, 1, 7, 5))
    with h5py.File(tmp_path / "a.nc", "w") as file:
        index = chunks.ChunkIndex.of(file.create_dataset("v", data=values))
    assert index.places[..., 1].max() <= slab
    wanted = (1, 0, slice(2, 7), slice(0, 5))
    found = index.read(wanted, lambda extents: chunks.read_extents(tmp_path / "a.nc", extents))
    np.testing.assert_array_equal(found, values[wanted])


def test_what_our_reader_cannot_decode_goes_to_the_library(tmp_path, monkeypatch):
    def refuse(*_):
        raise OSError("an unknown layout")

    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createVariable("v", "f4", file.createDimension("x", 9).name, zlib=True)[:] = range(9)
    monkeypatch.setattr(chunks.ChunkIndex, "_unfiltered", refuse)
    assert read(tmp_path / "a.nc", (slice(2, 4),)).tolist() == [2, 3]


def test_windows_paths(monkeypatch):
    held = {r"D:\moved\runs\a.nc"}
    path = SimpleNamespace(**vars(ntpath) | {"exists": held.__contains__, "realpath": str})
    monkeypatch.setattr(locations, "os", SimpleNamespace(path=path))
    base = locations.folder_of(r"D:\moved\catalog.json")
    assert locations.located("catalog.csv", base) == r"D:\moved\catalog.csv"
    assert locations.located(r"runs\a.nc", "https://host/data") == "https://host/data/runs/a.nc"
    for relative in ("runs/a.nc", r"runs\a.nc"):
        table = pd.DataFrame({"path": [r"C:\old\runs\a.nc"], "relative_path": [relative]})
        assert set(locations.locate_assets(table, "path", base)) == held
    assert local_path("file:///C:/data/a.nc") == "C:/data/a.nc"
    asset = r"C:\my_data\v20190429\tas_Amon_M_hist-nat_r1i1p1f1_gn_185001-201412.nc"
    assert facets_in_name(asset)["source_id"] == "M"
    assert "20190429" in versions(pd.Series([""], dtype="string"), pd.Series([asset])).item()
