"""The chunk reader gives the netCDF library's values, bit for bit, or says that it cannot."""

from concurrent.futures import ThreadPoolExecutor

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import assert_same, field, opened, random_netcdf, reduce, save

import xr_sof
from xr_sof.io.storage.netcdf import NetcdfFile


def by_library(path, name, index):
    with netCDF4.Dataset(path) as file:
        file.set_auto_maskandscale(False)
        values = np.asarray(file[name][index])
    return values.astype(values.dtype.newbyteorder("="))


def assert_same_bits(found, expected):
    assert (found.dtype, found.shape, found.tobytes()) == (
        expected.dtype,
        expected.shape,
        expected.tobytes(),
    )


@pytest.fixture
def no_library(monkeypatch):
    monkeypatch.delattr(NetcdfFile, "_by_library")


@pytest.mark.parametrize("seed", range(120))
def test_any_type_order_chunking_and_filter(seed, tmp_path, no_library):
    rng = np.random.default_rng(seed)
    shape = random_netcdf(tmp_path / "a.nc", rng)
    file = NetcdfFile(str(tmp_path / "a.nc"))
    file.open()
    whole = tuple(slice(0, size) for size in shape)
    for _ in range(3):
        ends = [sorted(rng.choice(size + 1, 2, replace=False).tolist()) for size in shape]
        index = (
            slice(*ends[0]),
            *(own[0] if rng.random() < 0.3 else slice(*own) for own in ends[1:]),
        )
        assert_same_bits(file.read_stored("v", index), by_library(tmp_path / "a.nc", "v", index))
    assert_same_bits(file.read_stored("v", whole), by_library(tmp_path / "a.nc", "v", whole))
    np.testing.assert_array_equal(file.read("v", whole), xr.load_dataset(tmp_path / "a.nc")["v"])


def test_every_real_file(real):
    for path in sorted((real / "data/cmip_files").glob("*.nc")):
        file = NetcdfFile(str(path))
        theirs = xr.load_dataset(path, decode_times=False, decode_timedelta=False)
        xr.testing.assert_identical(file.open(), theirs.drop_indexes(list(theirs.indexes)))
        for name, variable in file.open().variables.items():
            if variable.ndim and variable.dtype.kind in "iuf":
                index = (slice(None),) * variable.ndim
                assert_same_bits(file.read_stored(name, index), by_library(path, name, index))
        assert all(file._indexes.values()) == h5py.is_hdf5(path)


@pytest.mark.parametrize("how", ["zstd", "short"])
def test_what_it_does_not_know_goes_to_the_library(tmp_path, how):
    with netCDF4.Dataset(tmp_path / "a.nc", "w") as file:
        file.createDimension("time", None)
        file.createVariable("time", "f8", "time")[:] = np.arange(9)
        if how == "zstd" and not file.has_zstd_filter():
            pytest.skip("this netCDF library has no zstd")
        file.createVariable("v", "f4", "time", compression="zstd" if how == "zstd" else None)[
            : 9 if how == "zstd" else 5
        ] = 1
    file = NetcdfFile(str(tmp_path / "a.nc"))
    file.open()
    assert_same_bits(file.read_stored("v", (slice(0, 9),)), by_library(tmp_path / "a.nc", "v", ...))
    assert file._indexes == {"v": None}


def test_a_chunk_that_skipped_its_filters(tmp_path, no_library):
    path = save(tmp_path, field(1), encoding={"tas": {"zlib": True, "chunksizes": (1, 4, 6)}})
    with h5py.File(path, "r+") as file:
        file["tas"].id.write_direct_chunk((7, 0, 0), field(1)[7].values.tobytes(), filter_mask=3)
    np.testing.assert_array_equal(opened(tmp_path)[0]["tas"], field(1))


@pytest.mark.parametrize("guard", [{"zlib": True}, {"fletcher32": True}])
def test_a_damaged_chunk_names_the_file(tmp_path, guard):
    path = save(tmp_path, field(1), encoding={"tas": {"chunksizes": (12, 4, 6), **guard}})
    with h5py.File(path) as file:
        offset = file["tas"].id.get_chunk_info(3).byte_offset
    data = bytearray(path.read_bytes())
    data[offset + 100] ^= 4
    path.write_bytes(data)
    with pytest.raises(xr_sof.ReadError, match=f"{path.name}.*chunk at byte {offset} is damaged"):
        reduce(opened(tmp_path))


def test_two_hdf5_libraries_in_many_threads(tmp_path):
    paths = [
        save(tmp_path, field(i), member=f"r{i}i1p1f1", encoding={"tas": {"zlib": True}})
        for i in range(4)
    ]
    held_open = xr.open_dataset(paths[0])

    def read(number):
        file = NetcdfFile(str(paths[number % 4]))
        file.open()
        index = (slice(None),) * 3
        return file.read("tas", index) if number % 3 else file._by_library("tas", index)

    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(read, range(120)))
    np.testing.assert_array_equal(found, [field(i).values for i in range(4)] * 30)
    assert_same(reduce(held_open), reduce(field(0)))
