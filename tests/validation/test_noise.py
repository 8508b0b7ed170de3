import numpy as np
import pytest
import xarray as xr
from helpers import toy_problem

import xr_sof
from xr_sof.core.holdout import trials
from xr_sof.core.options import Options
from xr_sof.core.scores import mean_coverage, score
from xr_sof.problem.outline import outline_of
from xr_sof.problem.reading import read_problem


def test_nothing_of_the_held_out_model_reaches_a_trial_but_its_noise():
    def first_models_trials(problem):
        (case,) = read_problem(outline_of(problem)).cases
        options = Options(calibrate=False)  # so that the draws do not follow the blocks' sizes
        return [t for block, t in trials(case.sample(options), options, seed=0) if block % 6 == 0]

    problem, changed = toy_problem(), toy_problem()
    changed.control[::6] *= 3
    for index, (one, other) in enumerate(
        zip(*map(first_models_trials, (problem, changed)), strict=True)
    ):
        for name in ("x", "control", "member_variance"):
            np.testing.assert_array_equal(getattr(one, name), getattr(other, name))
        np.testing.assert_allclose(other.y - one.y, 2 * problem.control[6 * index].values.ravel())
        # The fingerprints' noise lies outside the span of the blocks that make the weights.
        noise = one.x - problem.fingerprint.values.reshape(2, -1).T
        assert np.linalg.matrix_rank(np.vstack([one.control, noise.T])) == len(one.control) + 2


def test_validation_is_seeded_and_finds_the_level(capsys):
    problem = toy_problem(n_blocks=120)
    scores = problem.sof.validate(method=["sof", "rof"], level=0.8, multipliers=(3, 2))
    assert "Validating" in capsys.readouterr().err
    assert (abs(scores.coverage - 0.8) < 3 * scores.coverage_error).all()
    assert (abs(scores.bias) < 3 * scores.rmse / np.sqrt(120)).all()
    np.testing.assert_allclose(scores.model_coverage.mean("source_id"), scores.coverage)
    small = {"problem": toy_problem(n_blocks=30), "calibrate": False, "progress": False}
    xr.testing.assert_identical(xr_sof.validate(**small, seed=1), xr_sof.validate(**small, seed=1))
    assert not xr_sof.validate(**small, seed=1).rmse.equals(xr_sof.validate(**small, seed=2).rmse)
    assert "80% intervals" in scores.sof.summary()


def test_the_verdict_gives_each_model_one_vote():
    """Eight small models vary along the fingerprints, where the two large ones are quiet."""
    problem, rng = toy_problem(n_blocks=200), np.random.default_rng(0)
    names = np.append(np.arange(184) % 2, np.arange(16) // 2 + 2).astype(str)
    problem = problem.assign_coords(source_id=("block", names))
    problem.control[184:] += np.tensordot(rng.normal(size=(16, 2)) / 3, problem.fingerprint, 1)
    scores = problem.sof.validate(calibrate=False, multipliers=1, progress=False)
    table, by_model = scores.sof.table(), scores.model_coverage
    assert (table.coverage + 2 * table.coverage_error > 0.9).all()
    assert (table.verdict == "too short").all()
    np.testing.assert_allclose(scores.mean_coverage, by_model.mean("source_id"))
    assert (scores.mean_coverage_error >= by_model.std("source_id", ddof=1) / 10**0.5 - 1e-12).all()
    assert f"{scores.mean_coverage[0].item():.0%} +-" in scores.sof.summary()
    stored_earlier = scores.drop_vars(["mean_coverage", "mean_coverage_error"]).sof.table()
    np.testing.assert_allclose(stored_earlier.mean_coverage, table.mean_coverage)


def test_models_that_all_agree_still_have_the_binomial_error():
    covered, groups = np.array([1, 0, 1, 1, 0, 0])[:, None], np.array([0, 0, 1, 1, 1, 1])
    found = mean_coverage(covered, groups)
    assert found["mean_coverage_error"] == pytest.approx(np.sqrt(0.25 / 2 + 0.25 / 4) / 2)


def test_models_that_fail_together_widen_the_error():
    groups, beta = np.arange(100) // 10, np.ones((100, 1))
    lower = np.where(groups < 2, 2.0, 0.0)[:, None]
    intervals = np.array([beta, lower, lower + 1.5])
    assert score(intervals)["coverage_error"] == pytest.approx(0.04)
    by_model = np.std([0] * 2 + [1] * 8, ddof=1) / np.sqrt(10)
    assert score(intervals, groups)["coverage_error"] == pytest.approx(by_model)


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (toy_problem().drop_vars("source_id"), "at least two climate models"),
        (toy_problem(n_blocks=12, n_models=2), "With one model held out: Too few"),
    ],
)
def test_validation_needs_models_and_blocks(problem, message):
    with pytest.raises(xr_sof.DataError, match=message):
        problem.sof.validate(progress=False)
