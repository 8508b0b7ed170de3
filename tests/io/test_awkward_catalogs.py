"""Catalogs that hold more than one thing, have moved, or are written loosely."""

import shutil

import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same, field, opened, reduce, save

import xr_sof


def catalog(tmp_path, *rows):
    usual = {
        "source_id": "M",
        "experiment_id": "hist-nat",
        "variable_id": "tas",
        "table_id": "Amon",
    }
    table = pd.DataFrame([usual | {"member_id": f"r{i}"} | row for i, row in enumerate(rows)])
    table.to_csv(tmp_path / "runs.csv", index=False)
    return tmp_path / "runs.csv"


def runs_of(path, **keywords):
    return xr_sof.open_runs(path, "hist-nat", **keywords)["hist-nat"]


@pytest.mark.parametrize(
    "loose",
    [
        {"variable_id": "TAS", "table_id": "amon"},
        {"experiment_id": "HIST-NAT", "source_id": "m"},
        {"variable_id": "['pr', 'tas']"},
        {"variable_id": "tas pr"},
        {"variable_id": "", "table_id": ""},
    ],
)
@pytest.mark.parametrize("n_loose", [1, 3])
def test_loosely_written_rows_are_used(tmp_path, loose, n_loose):
    paths = [save(tmp_path, field(i).to_dataset().assign(pr=field(9)), tag=i) for i in range(3)]
    rows = [{"path": path, **(loose if i < n_loose else {})} for i, path in enumerate(paths)]
    runs = runs_of(catalog(tmp_path, *rows), variable="tas", table_id="Amon")
    assert_same(reduce(runs), reduce([field(i) for i in range(3)]))


def test_a_run_that_lacks_the_usual_variable_or_table_is_named(tmp_path):
    path = save(tmp_path, field(1))
    rows = {"path": path}, {"path": path, "variable_id": "tos"}, {"path": path, "table_id": "day"}
    with pytest.warns(
        xr_sof.SofWarning, match="r1 .has no variable_id tas.*r2 .has no table_id Amon"
    ):
        assert len(runs_of(catalog(tmp_path, *rows))) == 1


@pytest.mark.parametrize("how", ["moved", "copied", "moved with a table of its own"])
def test_a_folder_takes_its_catalog_along(tmp_path, how):
    old, new = tmp_path / "old", tmp_path / "new"
    path = save(old / "M" / "v1", field(1))
    name = (catalog(old, {"path": path}) if "own" in how else xr_sof.write_catalog(old)).name
    (shutil.copytree if how == "copied" else shutil.move)(old, new)
    assert runs_of(new / name)[0].assets == str(new / "M" / "v1" / path.name)


def test_a_dead_version_gives_way(tmp_path):
    good = {"member_id": "r1", "version": "20190101", "path": save(tmp_path, field(1))}
    dead = good | {"version": "20180101", "path": tmp_path / "gone.nc"}
    assert runs_of(catalog(tmp_path, good, dead))[0].version == "20190101"
    with pytest.warns(xr_sof.SofWarning, match="instead of 20200101 .could not be read"):
        runs = runs_of(catalog(tmp_path, good, dead | {"version": "20200101"}))
    assert "instead of 20200101" in reduce(runs).attrs["warnings"]


def test_cmip7s_branding_keeps_maxima_from_means(tmp_path):
    for seed, (model, brand) in enumerate([("A", "tavg"), ("A", "tmaxavg"), ("B", "tmaxavg")]):
        ds = field(seed).to_dataset().assign_attrs(branding_suffix=f"{brand}-h2m-hxy-u")
        ds.to_netcdf(
            tmp_path / f"tas_{brand}-h2m-hxy-u_mon_glb_g100_{model}_hist-nat_r1i1p1f1_1956.nc"
        )
    with pytest.warns(xr_sof.SofWarning, match="B hist-nat r1i1p1f1 .has no branding_suffix"):
        means = opened(tmp_path)
    assert_same(reduce(means), reduce(field(0)))
    with pytest.raises(xr_sof.OptionError, match="Choose one: branding_suffix="):
        opened(tmp_path, source_id="B")
    maxima = opened(tmp_path, source_id="B", branding_suffix="tmaxavg-h2m-hxy-u")
    with pytest.raises(xr_sof.DataError, match="another variable, tasmax"):
        reduce(means, maxima)


def test_regional_models_are_kept_apart(tmp_path):
    field(1).to_netcdf(tmp_path / "tas_EUR-11_GCM_hist-nat_r1i1p1_RCM-A_v1_mon_195601-197512.nc")
    field(2).to_netcdf(tmp_path / "tas_EUR-11_GCM_hist-nat_r1i1p1f1_INST_RCM-B_v1-r1_mon_195601.nc")
    assert [run.source_id for run in opened(tmp_path)] == ["GCM+RCM-A", "GCM+RCM-B"]
    rows = [
        {"path": path, "member_id": "r1", "driving_source_id": name}
        for path, name in zip(sorted(tmp_path.glob("*.nc")), "GH", strict=True)
    ]
    assert [run.source_id for run in runs_of(catalog(tmp_path, *rows))] == ["G+M", "H+M"]


def test_files_of_different_models_are_not_spliced(tmp_path):
    for model, part in (("RCM-A", field(1)[:120]), ("RCM-B", field(1)[120:])):
        save(tmp_path, part.to_dataset().assign_attrs(model_id=model), tag=model)
    with pytest.raises(xr_sof.DataError, match="differ in their model_id"):
        opened(tmp_path)


def test_another_variable_among_the_runs():
    with pytest.raises(xr_sof.DataError, match=r"F\[2\] holds another variable, tasmax"):
        reduce([field(1), field(2), field(3).rename("tasmax")])
    with pytest.warns(xr_sof.SofWarning, match=r"different names \(TREFHT, tas\)"):
        reduce([field(1), field(2).rename("TREFHT")])


@pytest.mark.parametrize("form", ["nc", "zarr"])
def test_one_level_is_selected(tmp_path, form):
    levels = xr.concat([field(1), field(2)], "plev").assign_coords(plev=[85000, 50000.00000001])
    save(tmp_path, levels.transpose("time", "plev", ...).chunk(plev=1), form=form)
    for level, seed in ((50000, 2), (85000, 1)):
        runs = opened(tmp_path, select={"plev": level})
        assert_same(reduce(runs, runs, cache=tmp_path / "cache"), reduce(field(seed), field(seed)))
    for select, message in (
        (None, "select={'plev': ...}"),
        ({"plev": 500}, "no single plev of 500, but 85000"),
        ({"lev": 1}, "Did you mean 'plev'"),
    ):
        with pytest.raises(xr_sof.DataError, match=message):
            opened(tmp_path, select=select)


def test_the_observations_variable():
    obs = field(100).to_dataset(name="tmp").assign(stn=field(5))
    with pytest.raises(xr_sof.DataError, match="obs_variable="):
        reduce(field(1), obs=obs)
    for named in ({"obs_variable": "tmp", "variable": "tas"}, {"variable": "tmp"}):
        assert_same(reduce(field(1).to_dataset(), obs=obs, **named), reduce(field(1)))
