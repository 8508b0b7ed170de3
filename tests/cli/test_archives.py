from helpers import cli, field, save

from xr_sof.io import netcdf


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
