import threading

import dask.array as da

from xr_sof import progress
from xr_sof.execution import compute


def test_piped_output_gets_a_line_as_each_stage_starts(capsys):
    for _ in progress.track(range(3), 3, "Validating [EU]: ", True):
        seen = capsys.readouterr().err
        break
    assert seen == "Validating [EU]\n"
    assert compute(da.ones(10, chunks=2).sum(), "Reducing", True) == 10
    assert capsys.readouterr().err == "Reducing\n"
    assert list(progress.track("ab", 2, "Opening", False)) == ["a", "b"]
    assert capsys.readouterr().err == ""


def test_a_long_stage_tells_how_far_it_is(monkeypatch):
    lines, told = [], threading.Event()

    def out(self, text, **_):
        lines.append(text)
        if "25%" in text:
            told.set()

    monkeypatch.setattr(progress, "LONGEST_SILENCE", 0.01)
    monkeypatch.setattr(progress.Console, "out", out)
    with progress.stage("Reducing", True) as report:
        report(1, 4)
        assert told.wait(30)
    assert lines[0] == "Reducing" and lines[-1].startswith("Reducing: 25% after ")
