from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import SMALL_STUDY, cli

from xr_sof.simulation import study
from xr_sof.simulation.generator import Setting

PAPER_TABLES = Path(__file__).parents[2] / "benchmarks/paper_tables.csv"


@pytest.mark.parametrize(("errors", "spikes"), [("normal", 3), ("t5", 5)])
def test_the_generator_has_the_papers_moments(errors, spikes):
    setting = Setting(N=26, sdp=0.5, snr=5, K=spikes, errors=errors, s2=2)
    directions, true = setting.true_spikes
    sigma = directions * true.strength / 2 @ directions.T + np.eye(26)
    x, noise = setting.fingerprints, setting.noise(np.random.default_rng(0), 200_000)
    np.testing.assert_allclose((x**2).sum(1), 5 * np.trace(sigma) * np.array([1, 2]) / 3)
    np.testing.assert_allclose(((x @ directions) ** 2).sum(1) / (x**2).sum(1), 0.5)
    np.testing.assert_allclose(noise.T @ noise / len(noise), sigma, atol=0.1)
    assert ((noise[:, 0] ** 4).mean() / sigma[0, 0] ** 2 > 5) == (errors == "t5")


@pytest.mark.long
def test_a_small_study_against_the_papers_tables():
    setting = {"s2": 2, "m": 100, "N": 520, "sdp": 0.5, "snr": 2}
    paper = (
        pd.read_csv(PAPER_TABLES, comment="#").merge(pd.DataFrame([setting])).set_index("method")
    )
    ours = (
        study.run_study([Setting(**setting)], replicates=300)
        .query("forcing == 1")
        .set_index("method")
    )
    for method in ("sof", "rof", "oracle"):
        assert ours.length[method] == pytest.approx(paper.length[method], rel=0.04)
    # Three Monte Carlo errors of 300 replicates.
    for method in ("sof", "rof", "oracle", "sof-calibrated"):
        assert ours.coverage[method] == pytest.approx(90, abs=5.2)
        assert ours.rmse[method] == pytest.approx(
            paper.rmse[method.removesuffix("-calibrated")], rel=0.125
        )
    assert ours.coverage["eof"] < 87
    assert ours.length["sof-calibrated"] < 1.06 * ours.length["sof"]


def test_a_study_resumes_and_does_not_depend_on_its_batches(tmp_path, monkeypatch):
    output = tmp_path / "study.csv"
    command = ["simulate", *SMALL_STUDY, "--method", "eof", "--replicates", 120]
    assert cli(*command, "--output", output, "--workers", 2).exit_code == 0
    first = output.read_text()
    next((tmp_path / "study.csv.parts").iterdir()).write_bytes(b"damaged")
    batches, batch = [], study._batch
    monkeypatch.setattr(study, "_batch", lambda *given: batches.append(given) or batch(*given))
    cli(*command, "--output", output, "--scheduler", "synchronous")
    assert len(batches) == 1 and output.read_text() == first
    monkeypatch.setattr(study, "BATCH", 35)
    cli(*command, "--output", output, "--scheduler", "synchronous")
    assert len(batches) == 5 and output.read_text() == first and "synthetic" in first


def test_the_best_theta_behaves_as_the_paper_describes(tmp_path):
    assert cli("simulate", "--theta-example", "--output", tmp_path / "theta.csv").exit_code == 0
    best = pd.read_csv(tmp_path / "theta.csv").set_index(["gamma", "strength", "sdp"]).to_xarray()
    np.testing.assert_allclose(best.theta.sel(sdp=0), -1, atol=1e-5)
    assert (
        (best.theta < 0).all()
        and (best.theta.diff("sdp") > -1e-6).all()
        and (best.xi.diff("sdp") > 0).all()
    )
    assert (best.theta.diff("strength") < 1e-6).all()
