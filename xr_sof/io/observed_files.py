"""One file of observations: netCDF or text, as it is or compressed."""

from __future__ import annotations

import bz2
import gzip
import lzma
import tempfile
import zipfile
import zlib
from pathlib import Path

import xarray as xr

from xr_sof.cf.containers import one_group
from xr_sof.cf.dates import has_time
from xr_sof.errors import DataError, OptionError, ReadError, listing
from xr_sof.io.storage.netcdf import NETCDF_MARKS, NetcdfFile
from xr_sof.io.text.series import Corrections, read_series

MOST_UNPACKED = 2**32  # bytes
_OPENERS = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_ZIP = b"PK\x03\x04"


def open_file(file: Path, column: str | None, group: str | None, given: Corrections) -> xr.Dataset:
    try:
        with file.open("rb") as handle:
            raw = handle.read(6)
            is_packed = raw.startswith((*_OPENERS, _ZIP))
            if is_packed:
                raw = _unpacked(file, raw)
            elif raw[:4] not in NETCDF_MARKS:
                raw += handle.read()
        if raw[:4] not in NETCDF_MARKS:
            if group is not None:
                raise OptionError(
                    f"{file} is text, which has no groups. Leave group={group!r} out."
                )
            return read_series(file, raw, column, given)
        if not is_packed:
            return _open_netcdf(file, group, str(file))
        with tempfile.TemporaryDirectory() as folder:
            (scratch := Path(folder, "unpacked.nc")).write_bytes(raw)
            with _open_netcdf(scratch, group, str(file)) as ds:
                return ds.load()
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        why = getattr(error, "strerror", None) or error
        raise ReadError(
            f"The observations {file} could not be read: {why}. Pass a netCDF or text file."
        ) from error


def _unpacked(file: Path, start: bytes) -> bytes:
    if start.startswith(_ZIP) and not zipfile.is_zipfile(file):
        raise DataError(f"{file} is not a text file, nor a whole zip file. Fetch or save it again.")
    if start.startswith(_ZIP):
        with zipfile.ZipFile(file) as archive:
            names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
            if "[Content_Types].xml" in names or "mimetype" in names:
                raise DataError(f"{file} is a spreadsheet. Save the sheet as CSV.")
            if len(names) != 1:
                raise DataError(f"{file} is a zip file of {listing(names)}. Unpack the right one.")
            with archive.open(names[0]) as member:
                raw = member.read(MOST_UNPACKED + 1)
    else:
        opener = next(own for mark, own in _OPENERS.items() if start.startswith(mark))
        with opener(file, "rb") as stream:  # type: ignore[operator]
            raw = stream.read(MOST_UNPACKED + 1)
    if len(raw) > MOST_UNPACKED:
        raise DataError(f"{file} unpacks to over 4 GiB, too much to hold. Unpack it on disk first.")
    return raw


def _open_netcdf(file: Path, group: str | None, label: str) -> xr.Dataset:
    NetcdfFile(str(file)).check_complete(set())
    options: dict = {"engine": "netcdf4", "decode_timedelta": False}
    try:
        ds = xr.open_dataset(file, **options)
    except (ValueError, OverflowError):  # such as "months since", which the reduction can read
        options["decode_times"] = False
        ds = xr.open_dataset(file, **options)
    if group is None and has_time(ds):
        return ds
    ds.close()
    try:
        tree = xr.open_datatree(file, **options)
    except (ValueError, OverflowError):
        options["decode_times"] = False
        tree = xr.open_datatree(file, **options)
    ds = one_group(tree, group, label) if tree.children or group else tree.to_dataset()
    ds.attrs = tree.attrs | ds.attrs
    ds.set_close(tree.close)
    return ds
