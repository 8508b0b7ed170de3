import os
import signal

import pytest
import xarray as xr
from distributed import Client, WorkerPlugin
from helpers import (
    COMBINE,
    DAMIP,
    SMALL_STUDY,
    assert_same,
    cli,
    field,
    groups,
    opened,
    reduce,
    save,
)

import xr_sof


@pytest.fixture(scope="module")
def client():
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with Client(**settings, set_as_default=False) as client:
        yield client


@pytest.mark.long
def test_a_cluster_gives_the_same_numbers_even_if_a_worker_is_killed(
    client, archive, regional_problem, tmp_path
):
    marker = tmp_path / "killed"

    class DieOnce(WorkerPlugin):
        finished = 0

        def transition(self, key, start, finish, **_):
            self.finished += finish == "memory"
            if self.finished == 30 and not marker.exists():
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)

    client.register_plugin(DieOnce(), name="die")
    obs, runs = (
        xr_sof.open_observations(archive.observations),
        groups(xr_sof.open_runs(archive.catalog, DAMIP)),
    )
    with client.as_current():
        result = obs.sof.fit(
            **runs, combine=COMBINE, region=xr_sof.regions, obs_is_anomaly=True, progress=True
        )
    assert marker.exists()
    xr.testing.assert_equal(result, regional_problem.sof.fit())


@pytest.mark.long
def test_zarr_the_cache_and_errors_on_a_cluster(client, tmp_path):
    store = save(tmp_path / "runs", field(1).chunk(time=60), form="zarr")
    runs = opened(tmp_path / "runs")
    with client.as_current():
        assert_same(reduce(runs, runs, cache=tmp_path / "cache"), reduce(field(1), field(1)))
        (store / "tas/1.0.0").unlink()
        with pytest.raises(xr_sof.ReadError, match="M hist-nat r1i1p1f1"):
            reduce(runs)


def test_the_command_line_joins_a_cluster(client, tmp_path):
    small = [*SMALL_STUDY, "--replicates", 4]
    for name, scheduler in (("a.csv", client.scheduler.address), ("b.csv", "synchronous")):
        assert (
            cli("simulate", *small, "--output", tmp_path / name, "--scheduler", scheduler).exit_code
            == 0
        )
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "b.csv").read_text()
