import errno

import pytest

import xr_sof
from xr_sof.files import atomic


@pytest.mark.parametrize(
    "fault", [OSError(errno.ENOSPC, "No space left on device"), RuntimeError("NetCDF: HDF error")]
)
def test_a_full_disk_is_named_and_the_old_file_stays(tmp_path, fault):
    path = tmp_path / "result.nc"
    path.write_text("old")
    message = r"result\.nc could not be written.*Free some space"
    with pytest.raises(xr_sof.SofError, match=message), atomic(path) as scratch:
        scratch.write_text("half")
        raise fault
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
