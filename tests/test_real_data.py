"""Results on real observations and CMIP6 runs, against an independent implementation's."""

import functools
import http.server
import json
import threading
import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import cli, save

import xr_sof


@pytest.fixture(scope="module")
def expected(real):
    cases = json.loads((real / "expected/paper_global.json").read_text())
    return [case for case in cases if not case["calibrate"]]


@pytest.fixture(scope="module")
def calibrated_cases(real):
    return json.loads((real / "expected/calibration.json").read_text())


def assert_matches(result, case):
    assert result.n_features == case["n_features"]
    assert (abs(result.beta - case["beta"]) / case["stderr"] < 0.03).all(), case
    np.testing.assert_allclose((result.upper - result.beta) / 1.645, case["stderr"], rtol=0.03)


def test_every_uncalibrated_case_of_the_global_problem(real_global, expected):
    assert len(expected) == 27
    for case in expected:
        problem = real_global.sel(forcing=case["forcings"], period=slice(None, case["last_year"]))
        result = problem.sof.fit(
            **{key: case[key] for key in ("method", "calibrate", "multipliers")}
        )
        assert_matches(result, case)
        assert result.s2_x == pytest.approx(case["s2_x"], rel=1e-3)
        if "n_spikes" in case:
            assert result.n_spikes == case["n_spikes"] and result.spike_cap_reached
            assert result.noise_variance == pytest.approx(case["noise_variance"], abs=1e-5)
            assert result.spike_strength[0] == pytest.approx(case["largest_spike"], abs=1e-5)


def assert_matches_calibrated(result, case):
    found = {"half_width": result.upper - result.beta, **result[["beta", "s2_x", "dof"]]}
    for name in found.keys() & case.keys():
        np.testing.assert_allclose(found[name], case[name], rtol=0.001, err_msg=name)
    assert result.p_shape == pytest.approx(case["p_shape"], abs=0.001)


def test_every_calibrated_case_of_the_global_problem(real_global, calibrated_cases):
    assert len(calibrated_cases) == 6
    for case in calibrated_cases:
        options = {key: case[key] for key in ("forcings", "centre", "multipliers")}
        assert_matches_calibrated(real_global.sof.fit(**options), case)


def test_global_means_through_a_catalog(real_series_problem):
    problem = real_series_problem
    result = problem.sof.fit(multipliers=1, calibrate=False)
    left_out = json.loads(result.attrs["runs_left_out"])
    assert {entry["run"].split()[0] for entry in left_out} == {"CESM2", "GISS-E2-1-G"}
    assert all("ends early" in entry["reason"] for entry in left_out)
    assert len(set(problem.run_source_id.values)) == 11
    np.testing.assert_allclose(problem.n_runs, [18.7, 49.0], atol=0.05)
    assert (result.n_blocks, result.n_features) == (477, 13)
    np.testing.assert_allclose(result.beta, [0.95, 0.25], atol=0.03)
    np.testing.assert_allclose(result.upper - result.beta, [0.21, 0.67], atol=0.03)


@pytest.mark.parametrize(("calibrate", "alpha"), [(False, 1.81), (True, 0.95)])
def test_alpha_pools_models_only_as_in_the_paper(real_series_problem, calibrate, alpha):
    result = real_series_problem.sof.fit(calibrate=calibrate)
    assert result.s2_x / result.s2_z == pytest.approx(alpha, abs=0.01)


def test_attributable_warming(real_series):
    obs, keywords = real_series
    with warnings.catch_warnings(action="ignore", category=xr_sof.SofWarning):
        result = obs.sof.fit(**keywords, period=(1851, 2020))
    change = result.sof.attributable(reference=(1851, 1900), target=(2011, 2020)).sel(forcing="ANT")
    assert change.change == pytest.approx(1.06, abs=0.02) and change.change.units == "K"
    assert change.upper - change.change == pytest.approx(0.18, abs=0.02)
    annual = obs["observed"].groupby("time.year").mean()
    assert change.observed == pytest.approx(
        annual.loc[2011:2020].mean() - annual.loc[1851:1900].mean()
    )


@pytest.mark.long
def test_calibrated_intervals_hold_on_the_globe_and_the_papers_do_not(real_global):
    problem = real_global.sel(forcing=["ANT", "NAT"])
    scores = problem.sof.validate(multipliers=1, progress=False)
    assert ((scores.mean_coverage >= 0.85) & (scores.mean_coverage <= 0.95)).all()
    assert (scores.rmse <= [0.085, 0.33]).all()
    assert scores.p_level_rejected <= 0.09 and scores.p_shape_rejected <= 0.09
    assert (problem.sof.validate(calibrate=False, progress=False).coverage < 0.65).all()


@pytest.mark.long
def test_calibrated_intervals_hold_on_short_series(real_series_problem):
    scores = real_series_problem.sof.validate(progress=False)
    assert ((scores.mean_coverage >= 0.85) & (scores.mean_coverage <= 0.95)).all()


@pytest.mark.filterwarnings("ignore:The residual varies")
def test_the_shape_test_notices_a_missing_forcing(real_global):
    assert real_global.sel(forcing="NAT").sof.fit(multipliers=1).p_shape <= 0.05
    assert real_global.sel(forcing=["ANT", "NAT"]).sof.fit().p_shape > 0.05


@pytest.fixture
def download(real, tmp_path, monkeypatch):
    """Point the download at a loopback server."""
    folder = real / "data/paper_global"
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setattr(xr_sof.datasets, "_DACC_URL", f"{url}/globalDat.rdata")
        monkeypatch.setenv("XR_SOF_DATA_DIR", str(tmp_path / "downloads"))
        yield url
        server.shutdown()


def test_paper_global_by_download_and_from_a_copy(download, real_global, tmp_path):
    for path in (None, tmp_path / "downloads/globalDat.rdata"):
        # The netCDF copy keeps 15 digits.
        xr.testing.assert_allclose(
            xr_sof.datasets.paper_global(path), real_global, rtol=1e-14, atol=0
        )


def test_wrong_or_absent_downloads_are_refused(download, real, monkeypatch):
    with pytest.raises(xr_sof.DataError, match="not the expected"):
        xr_sof.datasets.paper_global(real / "data/paper_global/global.nc")
    for name, message in (("global.nc", "SHA256"), ("absent", "404")):
        monkeypatch.setattr(xr_sof.datasets, "_DACC_URL", f"{download}/{name}")
        with pytest.raises(xr_sof.ReadError, match=message):
            xr_sof.datasets.paper_global()


@pytest.mark.long
def test_the_retrospective_recipe_on_real_data(download, expected, calibrated_cases, tmp_path):
    assert cli("run", "retrospective-real", "--output", tmp_path / "out").exit_code == 0
    (work,) = tmp_path.glob("out/*/work/retrospective/fingerprint")
    paper, calibrated = (xr.load_dataset(work / f"result_{n}.nc") for n in ("paper", "calibrated"))
    labels = {1990: "FAR", 1995: "SAR", 2000: "TAR", 2005: "AR4", 2010: "AR5", 2020: "AR6"}
    cases = [
        c
        for c in expected
        if c["multipliers"] == 1 and len(c["beta"]) == 2 and c["method"] != "eof"
    ]
    assert len(cases) == 12
    for case in cases:
        assert_matches(paper.sel(estimator=case["method"], period=labels[case["last_year"]]), case)
    assert_matches_calibrated(calibrated.sel(period="AR6"), calibrated_cases[1])
    assert paper.detected.sel({"method": "sof", "period": "FAR", "forcing": "ANT"})
    assert not paper.detected.sel(forcing="NAT").any()


@pytest.mark.long
def test_a_newcomers_path_from_a_folder_to_attributable_warming(real, tmp_path):
    folder, catalog = real / "data/global_mean", tmp_path / "catalog.json"
    obs = folder / "HadCRUT.5.0.2.0.analysis.summary_series.global.annual.csv"
    assert cli("catalog", folder, "--output", catalog).exit_code == 0
    arguments = ["--catalog", catalog, "--obs", obs, "--output", tmp_path]
    assert cli("run", "attributable-warming", *arguments).exit_code == 0
    (path,) = tmp_path.glob("*/work/*/*/change_two_signal.nc")
    assert xr.load_dataset(path).change.sel(forcing="ANT") == pytest.approx(1.01, abs=0.005)


@pytest.mark.long
def test_the_ar6_recipe_as_written(real, tmp_path):
    folder = real / "data/global_mean"
    ensemble, summary = sorted(folder.glob("HadCRUT*.csv"))
    arguments = ["--catalog", folder / "runs.csv", "--obs", summary, "--obs-ensemble", ensemble]
    assert cli("run", "ar6", *arguments, "--output", tmp_path).exit_code == 0
    (work,) = tmp_path.glob("*/work/ar6/fingerprint")
    for name in ("two_signal", "three_signal"):
        change = xr.load_dataset(work / f"change_{name}.nc").sel(forcing="ANT", target="2010-2019")
        assert change.approach.values.tolist() == ["scaling", "constrained"]
        assert ((change.change > 0.9) & (change.change < 1.3)).all()  # the assessed likely range
        assert change.attrs["lacking"] == "{}"
    page = next(tmp_path.glob("*/index.html")).read_text()
    assert "true error" in page and "rmse" in page
    assert "by constraining the models" in page and "like one more model" in page


@pytest.fixture(scope="module")
def published(real):
    return xr_sof.datasets.global_means(real / "data/downloads")


def test_global_means_are_fetched_once_checked_and_credited(real, published, tmp_path, monkeypatch):
    sources = pd.read_csv(real / "data/downloads/sources.csv")
    paths = sources.repository + "/" + sources.commit + "/" + sources.path
    assert dict(zip(paths, sources.sha256, strict=True)) == xr_sof.datasets._GLOBAL_MEANS
    asked = []

    def read_bytes(url, _):
        asked.append(url.removeprefix("https://raw.githubusercontent.com/"))
        return (real / "data/downloads" / url.rpartition("/")[2]).read_bytes()

    monkeypatch.setenv("XR_SOF_DATA_DIR", str(tmp_path))
    monkeypatch.setattr(xr_sof.datasets, "read_bytes", read_bytes)
    obs, ensemble, runs = xr_sof.datasets.global_means()
    assert sorted(asked) == sorted(paths)
    assert (obs.sizes["time"], ensemble.sizes["realization"]) == (174, 200)
    assert "Morice" in obs.source and "Cummins" in runs["hist-nat"][0].source
    assert sum(len(runs[name]) for name in runs if name.startswith("hist-")) == 320
    assert "jumps by 5.3 K in 2015" in str(runs["historical-ssp585"].left_out)
    (tmp_path / "piControl.csv").write_text("year\n")
    with pytest.raises(xr_sof.DataError, match=r"piControl\.csv is not the expected"):
        xr_sof.datasets.global_means(tmp_path)
    with pytest.raises(xr_sof.ReadError, match="is not a file"):
        xr_sof.datasets.global_means(tmp_path / "absent")


@pytest.mark.filterwarnings("ignore::xr_sof.SofWarning")
@pytest.mark.long
def test_constrained_changes_and_projections(real, real_historical, published):
    cases = json.loads((real / "expected/constrained.json").read_text())
    assert len(cases) == 7
    for case in cases:
        years = {key: case[key] for key in ("reference", "target")}
        if "scenario" in case:
            obs, _, runs = published
            scenario = runs[f"historical-{case['scenario']}"]
            result = obs.sof.fit(
                {"ALL": [run for run in scenario if run.source_id != "CIESM"]},  # as they have it
                runs["piControl"],
                period=case["period"],
                until=2099,
            )
            assert len(json.loads(result.runs_used)["ALL"]) == case["n_runs"]
            change = result.sof.project(**years)
            assert change.models_mean == pytest.approx(case["unconstrained"], abs=0.001)
        else:
            problem = real_historical.drop_dims([] if case["obs_ensemble"] else "realization")
            result = problem.sof.fit(case["rows"][:-1])
            change = result.sof.attributable(approach="constrained", **years)
        assert result.n_models == case["n_models"] and "further from" not in change.warnings
        rows = change.sof.table().fillna(0).iloc[: len(case["rows"])]
        rows["half_width"] = rows.upper - rows.change
        for name in ("change", "sd_observations"):
            np.testing.assert_allclose(rows[name], case[name], atol=0.002, err_msg=name)
        np.testing.assert_allclose(rows.sd_models, case["sd_models"], rtol=0.03)
        # Those results measure the variability on blocks that shaped the weights, so it is less.
        assert (rows.sd_variability > case["sd_variability"]).all()
        np.testing.assert_allclose(rows.half_width, case["half_width"], rtol=0.1)


@pytest.mark.long
def test_the_projections_recipe_as_written(real, published, tmp_path):
    for experiment in ("ssp126", "ssp245", "ssp370", "ssp585", "piControl"):
        runs = published.runs.get(experiment) or published.runs[f"historical-{experiment}"]
        for run in (run for run in runs if run.member_id.startswith(("r1i", "r2i"))):
            parts = {"historical": slice(None, 2014), experiment: slice(2015, None)}
            for name, years in ({experiment: slice(None)} if "pi" in experiment else parts).items():
                own = run.sel(year=years).assign_attrs(experiment_id=name)
                save(tmp_path / "runs", own, run.source_id, name, run.member_id)
    obs = real / "data/downloads/HadCRUT.5.0.2.0.analysis.summary_series.global.annual.csv"
    arguments = ["--catalog", xr_sof.write_catalog(tmp_path / "runs"), "--obs", obs]
    assert cli("run", "projections", *arguments, "--output", tmp_path / "out").exit_code == 0
    assert {path.name for path in tmp_path.glob("out/*/plots/*.*")} == {
        "projections.png",
        "projections.pdf",
    }
    very_likely = {"126": (1.3, 2.4), "245": (2.1, 3.5), "370": (2.8, 4.6), "585": (3.3, 5.7)}
    for name, (low, high) in very_likely.items():  # as the IPCC assessed them
        (work,) = tmp_path.glob(f"out/*/work/ssp{name}/fingerprint")
        later = xr.load_dataset(work / "projection_all_forcings.nc").sel(target="2081-2100")
        assert ((low < later.total) & (later.total < high)).all()
        assert (work / "validation_projections.csv").exists()
