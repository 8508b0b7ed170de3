import pytest
from helpers import toy_problem


@pytest.mark.filterwarnings("ignore:The residual varies")
def test_the_summary_gives_verdicts_and_says_how_it_was_made():
    problem = toy_problem()
    problem["obs"] = (
        problem.obs
        + problem.fingerprint[0].drop_vars("forcing")
        - problem.fingerprint[1].drop_vars("forcing")
    )
    text = repr(problem.sof.fit().sof.summary())
    for words in (
        "synthetic data",
        "SOF, calibrated",
        "90% interval",
        "stronger than in the models",
        "not detected",
    ):
        assert words in text
    assert "much too short" in problem.sof.fit(calibrate=False).sof.summary()
    assert "residual is larger" in problem.sel(forcing="NAT").sof.fit(multipliers=1).sof.summary()
