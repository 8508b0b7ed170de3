import numpy as np
import pytest
import xarray as xr
from helpers import field, no_compute, toy_problem

import xr_sof
from xr_sof.core import folds, spectrum


def test_a_result_is_a_plain_dataset_that_survives_netcdf(tmp_path):
    result = toy_problem().sof.fit(
        method=["sof", "rof"], period={"early": (1951, 1990), "all": (1951, 2020)}
    )
    assert result.residual.dims == ("method", "period", "year", "box")
    assert (result.detected == (result.lower > 0)).all()
    assert (
        result.consistent == (result.detected & (result.lower <= 1) & (result.upper >= 1))
    ).all()
    result.to_netcdf(tmp_path / "result.nc")
    stored = xr.load_dataset(tmp_path / "result.nc")
    xr.testing.assert_identical(stored, result)
    assert stored.sof.summary() == result.sof.summary()


def test_reused_multipliers_count_as_estimated():
    problem = toy_problem()
    first = problem.sof.fit(method=["sof", "eof"])
    again = problem.sel(forcing=["ANT"]).sof.fit(method="eof", multipliers=first)
    assert (
        again.s2_x == first.s2_x.sel({"method": "eof"})
        and np.isnan(again.p_level)
        and np.isfinite(again.dof)
    )
    for options in ({"method": "rof"}, {"calibrate": False}):
        with pytest.raises(xr_sof.OptionError, match="reuse"):
            problem.sof.fit(multipliers=first, **options)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda p: p.drop_vars("n_runs").sof.fit(), "lacks n_runs"),
        (
            lambda p: p.assign(control=p.control.isel(box=0)).sof.fit(),
            "shapes do not match: control",
        ),
        (lambda p: p.sof.fit(period=(1951, 2025)), "outside the problem's 1951-2020"),
        (lambda p: p.sof.fit(period=(1953, 1990)), "cuts its 5-year means"),
        (lambda p: p.sof.fit(region="NA"), "Unknown region of this problem"),
        (lambda p: p.sof.fit(method=["sof", "sof"]), "each method once"),
        (lambda p: p.sof.table(), "but got a problem"),
        (lambda p: field(0).sof.fit(), "pass forcings="),
        (lambda p: field(0).sof.fit({"F": field(1)}), "both forcings"),
        (lambda p: field(0).sof.fit({"F": field(1)}, field(2), levl=0.9), "Did you mean 'level'"),
        (lambda p: p.isel(block=slice(3)).chunk().sof.fit(), "Too few control blocks"),
        (lambda p: p.chunk().sof.fit(level=2), "level=2"),
    ],
)
def test_misuse_is_refused_before_anything_is_computed(attempt, message):
    with no_compute(), pytest.raises(ValueError, match=message):
        attempt(toy_problem())


@pytest.mark.parametrize("calibrate", [True, False])
def test_listed_methods_share_their_spectra_and_equal_single_fits(calibrate, monkeypatch):
    problem, methods = toy_problem(), ["sof", "eof", "rof"]
    alone = [problem.sof.fit(method=method, calibrate=calibrate) for method in methods]
    made, make = [], spectrum.eigenpairs
    for module in (spectrum, folds):
        monkeypatch.setattr(module, "eigenpairs", lambda *given: made.append(1) or make(*given))
    listed = problem.sof.fit(method=methods, calibrate=calibrate)
    assert len(made) == (7 if calibrate else 1)  # one of all blocks, and one for each model's fold
    for name in ("beta", "upper", "p_shape", "s2_x"):
        np.testing.assert_allclose(listed[name], [one[name] for one in alone], rtol=1e-8)


def test_estimator_selects_a_method_and_hinders_nothing(tmp_path):
    problem = toy_problem()
    both, alone = problem.sof.fit(method=["sof", "rof"]), problem.sof.fit(method="rof")
    both.to_netcdf(tmp_path / "result.nc")
    stored = xr.load_dataset(tmp_path / "result.nc")
    for result in (both, stored):
        xr.testing.assert_allclose(result.sel(estimator="rof").beta, alone.beta)
    change = both.sof.attributable().sel(estimator="rof")
    xr.testing.assert_allclose(change.change, alone.sof.attributable().change)
    assert xr.concat([both.beta, stored.beta, alone.beta], "method").sizes["method"] == 5
    assert both.beta.stack(fit=["method", "forcing"]).size == 4
