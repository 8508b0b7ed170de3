"""One bad run, or ten, among many."""

import ast
import json
import re
import warnings

import numpy as np
import pytest
import xarray as xr
from helpers import SHORT, field, reduce, save, series

import xr_sof


def put(run, value):
    run[30, 1, 1] = value
    return run


def held(run):
    run[40:200] = run[40]
    return run


WARMING = np.linspace(0, 1, 240)[:, None, None]
DAMAGE = {
    "deleted": lambda run: run,
    "cut short": lambda run: run,
    "no longitudes": lambda run: run.assign_coords(lon=run.lon * np.nan),
    "daily": lambda run: run.assign_coords(time=xr.date_range("1956", periods=len(run))),
    "in pascals": lambda run: run.assign_attrs(units="Pa"),
    "a series": lambda run: run[:, 0, 0].drop_vars(["lat", "lon"]),
    "a fill value": lambda run: put(run, 1e20),
    "a gap": lambda run: put(run, np.nan),
    "too small": lambda run: (run / 1000).assign_attrs(units="K"),
    "held constant": held,
}


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    """A catalog of 300 runs, and the names of the ten bad ones."""
    folder, bad = tmp_path_factory.mktemp("faulty"), {}
    like = field(0)
    for index in range(300):
        experiment = "piControl" if index % 4 == 0 else "hist-nat"
        run = like.copy(data=np.random.default_rng(index).normal(280, 1, like.shape))
        run.values += 0 if experiment == "piControl" else WARMING
        name = f"M{index % 7}", experiment, f"r{index}i1p1f1"
        fault = list(DAMAGE)[index // 29 - 1] if index % 29 == 0 and index else None
        path = save(folder, DAMAGE[fault](run) if fault else run, *name, format="NETCDF3_64BIT")
        if fault:
            bad[fault] = " ".join(name), path
    catalog = xr_sof.write_catalog(folder)
    bad["deleted"][1].unlink()
    bad["cut short"][1].write_bytes(bad["cut short"][1].read_bytes()[:9000])
    return catalog, [name for name, _ in bad.values()]


def problem_of(runs, **options):
    obs = (field(1000) + WARMING).assign_attrs(units="K")
    return reduce(runs["hist-nat"], runs["piControl"], obs, detrend=False, **options)


def to_exclude(caught):
    return ast.literal_eval(re.search(r"exclude=(\[.*\])", str(caught.value))[1])


@pytest.mark.long
def test_skipping_equals_the_run_without_them_and_raising_names_them(faulty, tmp_path):
    catalog, bad = faulty
    experiments = ["hist-nat", "piControl"]
    with pytest.warns(xr_sof.SofWarning):
        runs = xr_sof.open_runs(catalog, experiments, on_error="skip")
        problem_of(runs, on_error="skip").to_netcdf(tmp_path / "problem.nc")
    with warnings.catch_warnings(action="ignore"):
        result = xr.load_dataset(tmp_path / "problem.nc").sof.fit()
        expected = problem_of(xr_sof.open_runs(catalog, experiments, exclude=bad)).sof.fit()
    xr.testing.assert_allclose(result, expected, rtol=1e-9)
    left_out = json.loads(result.attrs["runs_left_out"])
    assert sorted(entry["run"] for entry in left_out) == sorted(bad)
    assert all(entry["run"] in entry["detail"] for entry in left_out)
    summary = " ".join(result.sof.summary().split())
    assert all(name in summary for name in bad) and "holds the value 1e+20" in summary

    with pytest.raises(xr_sof.ReadError, match="4 runs cannot be used") as caught:
        xr_sof.open_runs(catalog, experiments)
    named = to_exclude(caught)
    for count in (2, 4):  # those that the coordinates show, then those in the values
        runs = {
            key: [r for r in own if f"{r.source_id} {key} {r.member_id}" not in named]
            for key, own in runs.items()
        }
        with pytest.raises(xr_sof.DataError, match=f"{count} runs cannot be used") as caught:
            problem_of(runs)
        named += to_exclude(caught)
    assert sorted(named) == sorted(bad)


def test_in_memory_all_faults_are_named_at_once():
    runs = [field(1), field(2), field(3), field(4).assign_attrs(units="Pa"), put(field(5), -999)]
    with pytest.raises(xr_sof.DataError, match=r"exclude=\['F\[3\]', 'F\[4\]'\]"):
        reduce(runs)
    with pytest.raises(xr_sof.DataError, match="strict=True refuses"):
        reduce(runs, on_error="skip", strict=True)


def test_what_is_no_single_runs_fault_is_never_skipped(tmp_path):
    with pytest.raises(xr_sof.DataError, match="the observations holds the value -1000"):
        reduce(field(1), obs=put(field(100), -1000), on_error="skip")
    with pytest.raises(xr_sof.DataError, match="have a size"):  # either of two could be wrong
        reduce([field(1), (field(2) * 1000).assign_attrs(units="K")], on_error="skip")
    with pytest.raises(xr_sof.DataError, match=r"No run of 'F'.*1e\+20"):
        reduce(put(field(1), 1e20), on_error="skip")


def test_many_runs_left_out_take_a_few_lines():
    runs = [
        series(i, years=15 + 5 * (i < 3), source_id=f"M{i % 3}", member_id=f"r{i}")
        for i in range(93)
    ]
    with pytest.warns(xr_sof.SofWarning) as caught:
        problem = reduce(runs, obs=series(100))
    assert str(caught[0].message) == (
        "Left out of 'F': 30 runs of M0, 30 runs of M1, 30 runs of M2 (ends early, in 1970)."
    )
    assert len(json.loads(problem.attrs["runs_left_out"])) == 90


@pytest.mark.parametrize("lazy", [False, True])
def test_warnings_that_need_the_values_reach_every_stored_thing(lazy, tmp_path):
    obs = series(0, trend=0.5) + 30
    control = [series(seed, 1, 200, source_id=f"M{seed}") for seed in range(5, 9)]
    with pytest.warns(xr_sof.SofWarning):
        problem = (obs.chunk() if lazy else obs).sof.reduce(
            {"F": [series(1, trend=0.5), series(2, trend=0.5), series(1, trend=0.5)]},
            control,
            obs_is_anomaly=True,
            **SHORT,
        )
        problem.to_netcdf(tmp_path / "problem.nc")
        stored = xr.load_dataset(tmp_path / "problem.nc")
        result = stored.sof.fit()
        made = result, result.sof.attributable(), stored.sof.validate(progress=False)
    for ds in made:
        for text in ("obs_is_anomaly=True, but", "F[2] has values identical to those of F[0]"):
            assert text in ds.attrs["warnings"] and text in " ".join(ds.sof.summary().split())


def test_a_long_read_is_announced(capsys, monkeypatch):
    runs = {"F": (field(1) + WARMING).assign_attrs(units="K").chunk()}, field(2, 1, 620)
    (field(0) + WARMING).assign_attrs(units="K").sof.fit(*runs, progress=True, **SHORT)
    assert "To read: 2 runs, 1.41 MiB" in capsys.readouterr().err  # 640 years of 12 x 24 doubles
    monkeypatch.setattr("xr_sof.problem.loading.LONG_READ", 1000)
    field(0).sof.reduce(*runs, **SHORT)
    assert "To read: 2 runs" in capsys.readouterr().err
