"""Catalogs with other columns than CMIP6's, and with retracted, annual or daily rows."""

import json

import intake
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same, field, reduce, save

import xr_sof
from xr_sof.io.catalogs.reading import asset_table
from xr_sof.io.catalogs.selection import offers
from xr_sof.recipe.schema import Sources
from xr_sof.recipe.sources import Archive

CMIP5 = {"model": "M", "experiment": "historical", "ensemble_member": "r1i1p1", "variable": "tas"}


def catalog(tmp_path, *rows, usual=CMIP5):
    pd.DataFrame([usual | row for row in rows]).to_csv(tmp_path / "runs.csv", index=False)
    return tmp_path / "runs.csv"


def as_json(table):
    spec = {
        "esmcat_version": "0.1.0",
        "id": "test",
        "catalog_file": str(table),
        "attributes": [],
        "assets": {"column_name": "path", "format": "netcdf"},
    }
    table.with_suffix(".json").write_text(json.dumps(spec))
    return table.with_suffix(".json")


def runs_of(path, experiment="historical", **keywords):
    (runs,) = xr_sof.open_runs(path, [experiment], **keywords).values()
    return runs


def chosen(path, experiment="historical", **facets):
    """Each run's first choice of assets, or why it is left out, with nothing opened."""
    (found,) = offers(asset_table(path), [experiment], facets=facets).values()
    return {
        offer.name: offer.left_out
        or [p.rpartition("/")[2] for stage in offer.candidates for p, _ in stage[0].assets]
        for offer in found
    }


def annual(run):
    return run.resample(time="YS").mean(keep_attrs=True).assign_coords(time=run.time[6::12].values)


@pytest.mark.parametrize("form", ["table", "json", "datastore"])
def test_cmip5s_columns_need_no_options(tmp_path, form):
    rows = [
        {"ensemble_member": i, "mip_table": "Amon", "path": save(tmp_path, field(i), tag=i)}
        for i in (1, 2)
    ]
    others = [{"variable": "pr"}, {"mip_table": "day"}, {"mip_table": "Lmon"}]
    path = catalog(tmp_path, *rows, *(rows[0] | other | {"path": "no.nc"} for other in others))
    path = path if form == "table" else as_json(path)
    path = intake.open_esm_datastore(path).search(model="M") if form == "datastore" else path
    assert_same(reduce(runs_of(path)), reduce([field(1), field(2)]))
    for facets in ({"ensemble_member": 2, "model": "M"}, {"member_id": "(2:2)"}):
        (run,) = runs_of(path, mip_table="Amon", **facets)
        np.testing.assert_array_equal(run["tas"], field(2))


def test_columns_names_other_columns(tmp_path):
    row = {"GCM": "M", "model": "atmosphere", "scenario": "historical", "rip": "r1"}
    path = catalog(tmp_path, {"file": save(tmp_path, field(1))}, usual=row)
    path.write_text("My model, experiment by experiment\n" + path.read_text())
    columns = {"source_id": "GCM", "experiment_id": "scenario", "member_id": "rip", "path": "file"}
    assert runs_of(path, columns=columns, GCM="M", model="atmosphere")[0].source_id == "M"
    assert list(Archive(Sources(catalog=str(path), columns=columns), False)._table.source_id) == [
        "M"
    ]
    for facet in ("experiment_id", "member_id", "path"):
        with pytest.raises(xr_sof.DataError, match=f"runs.csv has no.*columns=.'{facet}'"):
            runs_of(path, columns={key: own for key, own in columns.items() if key != facet})
    for keywords, message in (
        ({"columns": columns | {"source_id": "gmc"}}, "Did you mean 'gcm'"),
        ({"columns": {"GCM": "source_id"}}, "own name is the value"),
        ({"columns": "GCM"}, "columns='GCM' is not valid"),
        ({"columns": columns, "gcm": "M", "source_id": "M"}, "given twice"),
    ):
        with pytest.raises(xr_sof.OptionError, match=message):
            runs_of(path, **keywords)


def test_names_of_columns_as_people_type_them(tmp_path):
    rows = [{"MIP table": table, "path": table} for table in ("Amon", "day")]
    assert chosen(catalog(tmp_path, *rows)) == {"M historical r1i1p1": ["Amon"]}


@pytest.mark.parametrize("typed", ["historical.", "\uff48istorical"])
def test_a_stray_spelling_loses_no_run(tmp_path, typed):
    path = catalog(tmp_path, {"experiment": typed, "path": "a"}, {"model": "N", "path": "b"})
    assert list(chosen(path).values()) == [["a"], ["b"]]


def test_two_columns_for_one_facet(tmp_path):
    path = catalog(tmp_path, {"ensemble": "r2i1p1", "path": "a"})
    with pytest.raises(xr_sof.DataError, match=r"ensemble_member and ensemble.*columns="):
        chosen(path)
    path = catalog(tmp_path, {"path": "a"}, {"source_id": "N", "model": "", "path": "b"})
    assert chosen(path) == {"M historical r1i1p1": ["a"], "N historical r1i1p1": ["b"]}


def test_a_number_that_stands_for_several_runs(tmp_path):
    files = [("historical", "r1i1p1"), ("historical", "r1i1p2"), ("rcp45", "r001i1p1")]
    files += [("historical", "r2i1850p3"), ("rcp45", "r2i2005p3")]
    names = [f"tas_Amon_M_{experiment}_{member}_1.nc" for experiment, member in files]
    rows = [
        {"experiment": experiment, "ensemble_member": number, "path": name}
        for (experiment, _), number, name in zip(files, "11122", names, strict=True)
    ]
    path, joined = catalog(tmp_path, *rows), ["historical", "rcp45"]
    assert chosen(path, joined) == {
        "M historical-rcp45 2": names[3:],
        "M historical-rcp45 r1i1p1": [names[0], names[2]],
        "M historical-rcp45 r1i1p2": [names[1]],
    }
    assert len(chosen(path, ensemble_member=1)) == 2


def test_cordex_rows_beside_cmip5s(tmp_path):
    names = [f"tas_AFR-44_M_historical_r1i1p1_{rcm}_v1_mon_1.nc" for rcm in "AB"]
    rows = [{"table": "na", "path": name} for name in names]
    path = catalog(tmp_path, {"table": "Amon", "path": "tas_Amon_M_historical_r1i1p1_1.nc"}, *rows)
    assert list(chosen(path).values()) == [
        ["tas_Amon_M_historical_r1i1p1_1.nc"],
        *["has no domain glb, only AFR-44"] * 2,
    ]
    assert chosen(path, domain="AFR-44") == {
        "M+A historical r1i1p1": names[:1],
        "M+B historical r1i1p1": names[1:],
    }


@pytest.mark.parametrize(
    ("column", "monthly", "yearly", "daily"),
    [
        ("table", "Amon", "ann", "day"),
        ("table", "Omon", "Oyr", "Oday"),
        ("table", "mon", "ann", "3hr"),
        ("frequency", "monthly", "annual", "daily"),
        ("frequency", "month_1", "year_1", "day_1"),
        ("stream", "pop.h", "pop.h.ecosys.nyear1", "pop.h.nday1"),
    ],
)
def test_monthly_rows_or_else_annual_ones(tmp_path, column, monthly, yearly, daily):
    held = {"A": [daily, yearly, monthly], "B": [daily, yearly], "C": [daily]}
    rows = [{"model": m, column: step, "path": step} for m, own in held.items() for step in own]
    scenario = [{"model": m, "experiment": "rcp45", column: yearly, "path": "y"} for m in "AD"]
    path = catalog(tmp_path, *rows, *scenario, {"model": "D", column: monthly, "path": "m"})
    found = chosen(path)
    assert (found["A historical r1i1p1"], found["B historical r1i1p1"]) == ([monthly], [yearly])
    assert found["C historical r1i1p1"].endswith(f"only {daily}")
    joined = chosen(path, ["historical", "rcp45"])
    assert joined["A historical-rcp45 r1i1p1"] == [yearly, "y"]
    assert "cannot be joined" in joined["D historical-rcp45 r1i1p1"]


def test_annual_and_monthly_tables_in_one_study(tmp_path):
    runs = {"A": field(1), "B": annual(field(2))}
    for (model, run), table in zip(runs.items(), ("Amon", "ann"), strict=True):
        run.to_netcdf(tmp_path / f"tas_{table}_{model}_historical_r1i1p1f1_g025.nc")
    with pytest.warns(xr_sof.SofWarning, match="annual runs"):
        assert_same(reduce(runs_of(xr_sof.write_catalog(tmp_path))), reduce([field(1), field(2)]))


@pytest.mark.parametrize("order", [1, -1])
def test_monthly_and_annual_files_are_not_spliced(tmp_path, order):
    parts = [field(1)[:120], field(1)[120:]][::order]
    rows = [{"path": save(tmp_path, run, tag=len(run))} for run in (parts[0], annual(parts[1]))]
    with pytest.raises(xr_sof.DataError, match="monthly and annual files"):
        runs_of(catalog(tmp_path, *rows))


@pytest.mark.parametrize(
    "mark", [{"retracted": "True"}, {"retracted": "2021-03-01"}, {"status": "Retracted"}]
)
def test_retracted_rows_are_the_last_resort(tmp_path, mark):
    good = {"version": "v20190101", "path": save(tmp_path, field(1))}
    bad = {"version": "v20200101", "path": save(tmp_path, field(2), tag="new"), **mark}
    for rows, pin, seed, message in (
        ([good, bad], {}, 1, r"\(version 20200101\) are passed over"),
        ([good, bad], {"version": {"M": 20200101}}, 2, "as retracted"),
        ([bad], {}, 2, "as retracted"),
    ):
        with pytest.warns(xr_sof.SofWarning, match=message):
            problem = reduce(runs_of(catalog(tmp_path, *rows), **pin))
        np.testing.assert_allclose(problem.fingerprint, reduce(field(seed)).fingerprint)
        assert "retracted" in problem.attrs["warnings"]


@pytest.mark.parametrize(
    "versions",
    [
        ("d20190101", "v20200101"),
        ("v20190101", "d20200101"),
        ("V20190101", "2020-01-01"),
        ("v2", "v10"),
    ],
)
def test_versions_are_ordered_by_their_date(tmp_path, versions):
    path = catalog(tmp_path, *({"version": v, "path": v} for v in versions))
    assert chosen(path) == {"M historical r1i1p1": [versions[1]]}


def test_versions_in_folders(tmp_path):
    path = catalog(tmp_path, {"path": "/d20200101/new"}, {"path": "/v20190101/old"})
    assert chosen(path) == {"M historical r1i1p1": ["new"]}


def test_stores_that_hold_one_models_members(tmp_path):
    rows = []
    for experiment, part, members in (
        ("20C", slice(120), [1, 2, 3]),
        ("RCP85", slice(120, None), [2, 1]),
    ):
        stack = xr.concat([field(i)[part] for i in members], "member_id").rename("TREFHT")
        path = save(tmp_path, stack.assign_coords(member_id=members), tag=experiment)
        rows.append({"experiment": experiment, "path": path})
    usual = {"component": "atm", "frequency": "monthly", "variable": "TREFHT"}
    path = catalog(tmp_path, *rows, rows[0] | {"variable": "PSL"}, usual=usual)
    with pytest.warns(xr_sof.SofWarning, match="taken as one model's"):
        runs = runs_of(path, ["20C", "RCP85"])
    assert [(run.member_id, run.sizes["time"]) for run in runs] == [
        ("1", 240),
        ("2", 240),
        ("3", 120),
    ]
    np.testing.assert_array_equal(runs[1]["TREFHT"], field(2))
    one_model = {"columns": {"source_id": None}}
    (run,) = runs_of(path, "20C", member_id=[2, 3], exclude="unnamed 20C 2", **one_model)
    np.testing.assert_array_equal(run["TREFHT"], field(3)[:120])
    for misspelt in ({"member_id": 9}, {"exclude": "unnamed 20C 9"}):
        with pytest.raises(xr_sof.OptionError, match="Unknown member of unnamed 20C '9'"):
            runs_of(path, "20C", **misspelt, **one_model)


def test_the_real_tables(real):
    folder = real / "data/catalogs"
    table = asset_table(folder / "mistral-MPI-GE.csv.gz")
    joined, (control,) = offers(table, [["historical", "rcp45"], "piControl"]).values()
    assert [offer.facets["member_id"] for offer in joined] == [str(i + 1) for i in range(100)]
    assert [path.rpartition("/")[2] for path, _ in joined[6].assets] == [
        "tas_Amon_MPI-ESM_historical_r007i1850p3_185001-200512.nc",
        "tas_Amon_MPI-ESM_rcp45_r007i2005p3_200601-209912.nc",
    ]
    assert len(control.assets) == 21
    assert list(chosen(folder / "cmip5-al33.csv", variable="pr")) == [
        "CCCma-CanESM2+UQAM-CRCM5 historical r1i1p1"
    ]
    assert list(chosen(folder / "cmip5-al33.csv", "rcp85", table="Amon")) == [
        "CESM1-CAM5 rcp85 r1i1p1"
    ]
    assert list(chosen(folder / "cmip6-oi10.csv")) == ["AWI-ESM-1-1-LR historical r1i1p1f1"]
