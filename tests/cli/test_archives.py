import re

from helpers import cli, field, save

import xr_sof
from xr_sof.io.storage import netcdf


def test_inspect_reads_no_data(tmp_path, monkeypatch):
    folder = tmp_path
    for seed, model in enumerate(["CanESM5", "CanESM5", "CanESM5", "NA"]):
        save(folder, field(seed, 1950, 26), model, member=f"r{seed + 1}i1p1f1")
    save(folder, field(8, 1950, 20), "Short")
    save(folder, field(9, 1, 45), experiment="piControl")
    monkeypatch.delattr(netcdf.NetcdfFile, "read")
    assert cli("catalog", folder).exit_code == 0
    shown = cli(
        "inspect",
        folder / "catalog.json",
        "--period",
        1956,
        1975,
        "--baseline",
        1961,
        1970,
        "--exclude",
        "NA",
    )
    for text in (
        "hist-nat: 3 of 5 runs used",
        "ends early, in 1969-12",
        "excluded by name",
        "2 blocks",
    ):
        assert text in shown.stdout
    assert f"({(3 * 20 + 45) * 12 * 24 * 8:,} bytes)" in shown.stdout


def test_inspect_leads_with_models_by_experiments(tmp_path):
    for member in (1, 2):
        save(tmp_path, field(member, 1950, 26), "A", member=f"r{member}i1p1f1")
    save(tmp_path, field(3, 1, 45), "B", "piControl")
    arguments = [
        "inspect",
        xr_sof.write_catalog(tmp_path),
        "--period",
        1956,
        1975,
        "--baseline",
        1961,
        1970,
    ]
    shown = cli(*arguments).stdout
    assert [re.split(r"\s{2,}", line) for line in shown.splitlines()[2:5]] == [
        ["model", "hist-nat", "piControl"],
        ["A", "2, 1950-1975, 90.00 kiB", "-"],
        ["B", "-", "1, 45 years, 101.25 kiB"],
    ]
    assert "r2i1p1f1" not in shown and "A hist-nat r2i1p1f1" in cli(*arguments, "--runs").stdout


def test_inspect_judges_only_the_years_asked_for(tmp_path):
    save(tmp_path, field(1, 1956, 10), experiment="historical")
    save(tmp_path, field(2, 1956, 20))
    catalog = xr_sof.write_catalog(tmp_path)
    shown = cli("inspect", catalog).stdout
    assert "historical: 1 of 1 runs can be opened" in shown and "1, 1956-1965" in shown
    assert "historical: 1 of 1 runs used" in cli("inspect", catalog, "--period", 1956, 1965).stdout
    shown = cli("inspect", catalog, "--baseline", 1961, 1970).stdout
    assert "historical: 0 of 1" in shown and "hist-nat: 1 of 1" in shown


def test_inspect_names_every_experiment(tmp_path):
    names = ["historical", "historicalNat", *(f"decadal{year}" for year in range(1960, 1970))]
    rows = [f"M,{name},r1,tas,Amon,no,a.nc" for name in names]
    rows += ["M,rcp45,r1,tas,day,no,b.nc", "M,amip,r1,pr,Amon,no,c.nc"]
    rows += ["M,piControl,r1,tas,ann,yes,d.nc"]
    path = tmp_path / "runs.csv"
    path.write_text("\n".join(["gcm,experiment,ensemble,variable,table,retracted,path", *rows]))
    assert "--column source_id=NAME" in cli("inspect", path).output
    flags = ["--catalog-only", "--column", "source_id=gcm", "--facet", "gcm=M"]
    shown = " ".join(cli("inspect", path, *flags).stdout.split())
    assert "model historical historicalNat piControl M 1 1 1" in shown
    assert f"shows: {', '.join(names[2:])}." in shown and "frequency: amip, rcp45." in shown
    assert "marks the piControl data as retracted" in shown
