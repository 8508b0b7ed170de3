import os
import signal
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import pytest
import xarray as xr
import yaml
from helpers import toy_problem

from xr_sof.errors import DataError, SofWarning, warn
from xr_sof.recipe.helper import helping


def meet(folder, number, then=None):
    """Wait until both processes have a job, so that the helper is sure to take part."""
    (folder / str(os.getpid())).touch()
    deadline = time.monotonic() + 120
    while len(list(folder.iterdir())) < 2 and time.monotonic() < deadline:
        time.sleep(0.01)
    warn(f"job {number}")
    if then is not None:
        then()
    return number, os.getpid()


def refuse():
    raise DataError("no")


def die_unless(pid):
    if os.getpid() != pid:
        os.kill(os.getpid(), signal.SIGTERM)


def test_values_warnings_and_errors_are_as_without_a_helper(tmp_path_factory):
    def jobs(then=None):
        folder = tmp_path_factory.mktemp("met")
        return [partial(meet, folder, number, then) for number in range(5)]

    with helping(True) as helper, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SofWarning)
        numbers, processes = zip(*helper.share(jobs()), strict=True)
        assert numbers == (0, 1, 2, 3, 4) and len(set(processes)) == 2
        assert [str(warning.message) for warning in caught] == [f"job {n}" for n in range(5)]
        assert {warning.category for warning in caught} == {SofWarning}

        with pytest.raises(DataError, match="no"):
            list(helper.share(jobs(refuse)))
        unpicklable = [lambda n=n: time.sleep(0.02) or n for n in range(3)]
        assert list(helper.share(unpicklable)) == [0, 1, 2]
        survived = list(helper.share(jobs(partial(die_unless, os.getpid()))))
        assert survived == [(number, os.getpid()) for number in range(5)]
        assert list(helper.share([int, int])) == [0, 0]


@pytest.mark.long
def test_a_recipe_gives_the_same_files_with_a_helper(tmp_path):
    toy_problem().to_netcdf(tmp_path / "problem.nc")
    script = {
        "script": "fingerprint",
        "problem": "problem.nc",
        "fits": {"one": {}, "two": {"level": 0.8}},
        "validate": ["noise", "responses"],
    }
    recipe = {
        "format_version": 1,
        "documentation": {"title": "Synthetic"},
        "diagnostics": {"d": {"scripts": {"s": script}}},
    }
    (tmp_path / "recipe.yml").write_text(yaml.safe_dump(recipe))
    folders, remarks = [], []
    for workers in ("1", "2"):
        command = [sys.executable, "-m", "xr_sof", "run", "recipe.yml", "--workers", workers]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
        folders.append(Path(done.stdout.strip()).parent)
        remarks.append([line for line in done.stderr.splitlines() if line.startswith("Warning")])
        assert {"Fitting", "Validating", "Drawing"} <= set(done.stderr.splitlines())
    assert remarks[0] == remarks[1] and any("could not be made" in line for line in remarks[0])
    alone, helped = folders
    pictures, results = list(alone.rglob("*.png")), list(alone.rglob("validation*.nc"))
    assert len(pictures) > 2 and len(results) == 2
    for path in pictures:
        assert path.read_bytes() == (helped / path.relative_to(alone)).read_bytes()
    for path in results:
        theirs = xr.load_dataset(helped / path.relative_to(alone))
        xr.testing.assert_allclose(xr.load_dataset(path), theirs, rtol=1e-9)
