import pytest
import xarray as xr

import xr_sof


@pytest.mark.long
def test_the_synthetic_archives_truth_is_recovered(archive, regional_problem):
    result = regional_problem.sof.fit()
    truth = xr.DataArray([archive.truth["ANT"], archive.truth["NAT"]], dims="forcing")
    # Three standard errors leave a right method about one chance in twenty over 16 estimates.
    assert (abs(result.beta - truth) < 3 * result.stderr).all()
    assert (result.stderr.sel(region="GL") < 0.1).all()
    assert "synthetic" in result.attrs


def test_the_synthetic_archive_is_reused_and_overwrites_nothing(archive):
    written = archive.observations.stat().st_mtime_ns
    assert xr_sof.datasets.synthetic_archive(archive.catalog.parent) == archive
    with pytest.raises(xr_sof.OptionError, match="holds other files"):
        xr_sof.datasets.synthetic_archive(archive.catalog.parent, seed=1)
    assert archive.observations.stat().st_mtime_ns == written
