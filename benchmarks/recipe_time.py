"""How long `xr-sof run` takes for a recipe on real global means, beside an earlier commit."""

from __future__ import annotations

import os
import subprocess
import sys
import tarfile
from functools import partial
from pathlib import Path

from timing import best_times, report

CHECKOUT = Path(__file__).parents[1]
EARLIER = "bbc5f0c"
OBSERVED = "HadCRUT.5.0.2.0.analysis.{}_series.global.annual.csv"


def recipe(scratch: Path) -> None:
    """Both run the earlier commit's `ar6`, so that they do the same work."""
    data = Path(os.environ.get("XR_SOF_TEST_DATA", "")).resolve() / "data/global_mean"
    if not data.is_dir():
        print("The recipe is not timed: $XR_SOF_TEST_DATA has no data/global_mean.")
        return
    subprocess.run(["git", "archive", "-o", scratch / "old.tar", EARLIER], cwd=CHECKOUT, check=True)
    with tarfile.open(scratch / "old.tar") as archive:
        archive.extractall(scratch / "old", filter="data")
    command = [sys.executable, "-m", "xr_sof", "run", scratch / "old/recipes/ar6.yml"]
    command += ["--catalog", data / "runs.csv", "--obs", data / OBSERVED.format("summary")]
    command += ["--obs-ensemble", data / OBSERVED.format("ensemble"), "--output", scratch]
    # As when installed, Python may keep its compiled modules; the first round makes them.
    settings = {"PYTHONPYCACHEPREFIX": str(scratch / "compiled"), "PYTHONDONTWRITEBYTECODE": ""}
    environment = os.environ | settings | {"OMP_NUM_THREADS": "1"}
    run = partial(subprocess.run, command, env=environment, check=True, capture_output=True)
    ours, earlier = best_times(
        partial(run, cwd=CHECKOUT), partial(run, cwd=scratch / "old"), repeats=4
    )
    report(f"xr-sof run ar6 / the same at {EARLIER}", ours, earlier, "at most 0.5")
