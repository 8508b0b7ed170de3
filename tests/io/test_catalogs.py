import gzip
import itertools
import json
import shutil

import intake
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same, cli, field, no_compute, opened, reduce, save, write_table

import xr_sof
from xr_sof.io.catalogs.reading import asset_table
from xr_sof.io.catalogs.selection import offers
from xr_sof.io.storage import netcdf


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"format": "NETCDF3_CLASSIC"},
        {"form": "zarr"},
        {"form": "zarr", "zarr_format": 3, "consolidated": False},
    ],
)
def test_runs_from_a_catalog_equal_those_in_memory(tmp_path, how):
    save(
        tmp_path,
        field(1, 1950, 30).transpose("lon", "time", "lat").expand_dims(height=[2.0]),
        **how,
    )
    save(tmp_path, field(2, 7550, 40), experiment="piControl", **how)
    catalog = intake.open_esm_datastore(xr_sof.write_catalog(tmp_path)).search(source_id="M")
    with no_compute():
        runs = xr_sof.open_runs(catalog, ["hist-nat", "piControl"])
    assert_same(
        reduce(runs["hist-nat"], runs["piControl"]), reduce(field(1, 1950, 30), field(2, 1, 40))
    )
    np.testing.assert_array_equal(runs["hist-nat"][0]["tas"], field(1, 1950, 30))


def test_packed_and_masked_values(tmp_path):
    run = field(1).round(2)
    run[:, 0] = np.nan
    save(
        tmp_path,
        run,
        encoding={
            "tas": {"dtype": "i2", "scale_factor": 0.01, "add_offset": 280.0, "_FillValue": -32767}
        },
    )
    np.testing.assert_allclose(opened(tmp_path)[0]["tas"], run)


@pytest.mark.parametrize("fill", [1e20, -999.0, None])
@pytest.mark.parametrize("has_gaps", [0, 1])
def test_declared_fill_values(tmp_path, fill, has_gaps):
    run = field(1).astype("f4")
    run[:, 0, :has_gaps] = np.nan
    save(tmp_path, run, encoding={"tas": {"_FillValue": fill}})
    np.testing.assert_array_equal(opened(tmp_path)[0]["tas"], run)


def test_files_split_differently_with_other_time_and_data_units(tmp_path):
    members = [field(1), field(2)]
    for member, run, cuts in (
        ("r1i1p1f1", members[0], [0, 11, 130, 240]),
        ("r2i1p1f1", members[1], [0, 77, 240]),
    ):
        for index, (start, stop) in enumerate(itertools.pairwise(cuts)):
            part = run[start:stop].assign_coords(lat=run.lat + 1e-9 * index)
            part = (part - 273.15).assign_attrs(units="degC") if index == 1 else part
            units = ("days since 1850-01-01", "hours since 1960-03-01", "days since 0001-01-01")[
                index
            ]
            save(
                tmp_path,
                part,
                member=member,
                tag=f"{9 - index}-210012",
                encoding={"time": {"units": units}},
            )
    assert_same(reduce(opened(tmp_path)), reduce(members), atol=1e-8)


def test_the_month_comes_from_the_bounds(tmp_path):
    edges = 30.0 * np.arange(241)
    time = (
        "time",
        edges[1:],
        {"units": "days since 1956-01-01", "calendar": "360_day", "bounds": "time_bnds"},
    )
    ds = field(1).assign_coords(time=time).to_dataset()
    save(
        tmp_path, ds.assign(time_bnds=(("time", "bnds"), np.column_stack([edges[:-1], edges[1:]])))
    )
    assert_same(reduce(opened(tmp_path)), reduce(field(1)))


def test_overlapping_files(tmp_path):
    run = field(1)
    first = save(tmp_path, run[:150], tag="a")
    save(tmp_path, run[120:], tag="b")
    assert opened(tmp_path)[0].sizes["time"] == 240
    assert_same(reduce(opened(tmp_path)), reduce(run))
    second = save(tmp_path, (run[120:] + 0.1).assign_attrs(units="K"), tag="b")
    with pytest.raises(xr_sof.DataError, match=f"1966-01 twice.*{first.name} and .*{second.name}"):
        reduce(opened(tmp_path))


@pytest.mark.parametrize("last_historical", [120, 144])
def test_a_scenario_takes_over_at_its_first_month(tmp_path, last_historical):
    save(tmp_path, field(1)[:last_historical], experiment="historical")
    save(tmp_path, field(2)[120:], experiment="ssp245")
    save(tmp_path, field(3)[:last_historical], experiment="historical", member="r2i1p1f1")
    runs = xr_sof.open_runs(xr_sof.write_catalog(tmp_path), [["historical", "ssp245"]])[
        "historical-ssp245"
    ]
    with pytest.warns(xr_sof.SofWarning, match=r"M historical-ssp245 r2i1p1f1 \(has no ssp245 run"):
        assert_same(reduce(runs), reduce(xr.concat([field(1)[:120], field(2)[120:]], "time")))


def test_the_newest_complete_version_is_used_and_can_be_pinned(tmp_path):
    save(tmp_path / "v20180101", field(1))
    save(tmp_path / "v20190101", field(2))
    save(tmp_path / "v20190101", field(3), grid="gr")
    save(tmp_path / "v20200101", field(4)[:200])
    with pytest.warns(xr_sof.SofWarning, match="20190101 .* instead of 20200101"):
        problem = reduce(opened(tmp_path))
    assert_same(problem, reduce(field(2)))
    record = json.loads(problem.attrs["inputs"])["M hist-nat r1i1p1f1"]
    assert (record["version"], record["grid_label"]) == ("20190101", "gn")
    for pin, seed in (
        ({"version": "v20180101"}, 1),
        ({"version": {"M": 20180101}}, 1),
        ({"grid_label": "gr"}, 3),
    ):
        assert_same(reduce(opened(tmp_path, **pin)), reduce(field(seed)))
    with pytest.raises(xr_sof.OptionError, match="version of M hist-nat r1i1p1f1"):
        opened(tmp_path, version={"M": "2017"})


@pytest.fixture
def folder(tmp_path):
    for seed, (model, member) in enumerate(
        [("CanESM5", 1), ("CanESM5", 2), ("CanESM5", 11), ("NA", 1)]
    ):
        save(tmp_path, field(seed, 1950, 26), model, member=f"r{member}i1p1f1")
    return tmp_path


def test_names_are_text_and_ranges_include_both_ends(folder):
    def members(**keywords):
        return [f"{run.source_id} {run.member_id[:-6]}" for run in opened(folder, **keywords)]

    assert members() == ["CanESM5 r1", "CanESM5 r2", "CanESM5 r11", "NA r1"]
    assert members(source_id="NA") == ["NA r1"]
    assert members(member_id="r(1:2)i1p1f1", exclude="NA") == ["CanESM5 r1", "CanESM5 r2"]
    runs = opened(folder, exclude=["CanESM5 hist-nat r2i1p1f1"])
    assert json.loads(reduce(runs).attrs["runs_left_out"])[0]["run"] == "CanESM5 hist-nat r2i1p1f1"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"experiment": "hist-NAT"}, "Did you mean 'hist-nat'"),
        ({"source_id": "CanESM"}, "Did you mean 'CanESM5'"),
        ({"exclude": ["canesm5"]}, "Did you mean 'CanESM5'"),
        ({"member_id": "r1*"}, "Unknown member_id"),
        ({"member_id": "r(1:999999)i1p1f1"}, "at most"),
        ({"source": "NA"}, "Did you mean 'source_id'"),
        ({"variable": "pr"}, "Unknown variable_id"),
        ({"source_id": "NA", "member_id": "r2i1p1f1"}, "no hist-nat run"),
    ],
)
def test_misspellings_get_near_matches(folder, keywords, message):
    with pytest.raises(ValueError, match=message):
        opened(folder, **keywords)


def test_a_changed_run_is_not_read_from_its_files(folder):
    (run,) = opened(folder, source_id="NA")
    doubled = run.copy()
    doubled["tas"] = run["tas"] * 2
    np.testing.assert_allclose(reduce(doubled).fingerprint, 2 * reduce(run).fingerprint)
    assert_same(reduce(run.isel(lat=slice(None, None, -1))), reduce(run))


def test_only_the_years_needed_are_read_once(tmp_path, monkeypatch):
    save(tmp_path, field(1, 1900, 100))
    reads, read = [], netcdf.NetcdfFile.read
    monkeypatch.setattr(netcdf.NetcdfFile, "read", lambda *a: reads.append(a[2][0]) or read(*a))
    reduce(opened(tmp_path), region=["GL", "NH"], period=[(1956, 1970), (1956, 1975)])
    assert reads == [slice(56 * 12, 76 * 12)]


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_truncated_or_absent_file_names_the_run(tmp_path, form):
    path = save(tmp_path, field(1), format=form, unlimited_dims=["time"])
    runs = opened(tmp_path)
    path.write_bytes(path.read_bytes()[:-5000])
    for attempt in (lambda: reduce(runs), lambda: reduce(opened(tmp_path))):
        with pytest.raises(xr_sof.ReadError, match=r"M hist-nat r1i1p1f1 .*could not be read"):
            attempt()
    path.unlink()
    with pytest.raises(xr_sof.ReadError, match=path.name):
        xr_sof.open_runs(tmp_path / "catalog.json", ["hist-nat"])


def test_catalogs_as_people_keep_them(tmp_path, monkeypatch):
    path = save(tmp_path / "here", field(1))
    text = write_table(
        tmp_path / "plain.csv", [("hist-nat", f"here/{path.name}")], "path"
    ).read_text()
    (tmp_path / "excel.csv").write_text("My runs\n" + text.replace(",", ";") + ";;;\n", "utf-16")
    (tmp_path / "packed.csv.gz").write_bytes(gzip.compress(text.encode()))
    monkeypatch.chdir(tmp_path / "here")
    for name in ("plain.csv", "excel.csv", "packed.csv.gz"):
        assert xr_sof.open_runs(tmp_path / name, "hist-nat")["hist-nat"][0].assets == str(path)
    (tmp_path / "bad.csv").write_text(text.replace("source_id", "gcm"))
    for name, message in (
        ("bad.csv", "no column source_id"),
        ("here", "is a folder"),
        ("no.json", "no.json"),
    ):
        with pytest.raises(xr_sof.SofError, match=message):
            xr_sof.open_runs(tmp_path / name, "hist-nat")


def test_writing_a_catalog_names_what_it_skips_and_overwrites_nothing_else(tmp_path):
    field(1).to_dataset().assign_attrs(
        source_id="M", experiment_id="x", variant_label="r1"
    ).to_netcdf(tmp_path / "a.nc")
    field(1).to_netcdf(tmp_path / "nameless.nc")
    with pytest.warns(xr_sof.SofWarning, match="nameless.nc"):
        assert len(opened(tmp_path, "x")) == 1
    (tmp_path / "mine.json").write_text("{}")
    with pytest.raises(xr_sof.DataError, match="exists already"):
        xr_sof.write_catalog(tmp_path, tmp_path / "mine.json")


def test_selection_on_the_real_catalogs(real):
    folder = real / "data/catalogs"
    rows = pd.read_csv(folder / "pangeo-gcp-subset.csv.gz").query("table_id == 'Amon'")
    for catalog in (
        folder / "pangeo-gcp-subset.json",
        intake.open_esm_datastore(folder / "pangeo-gcp-subset.json"),
    ):
        joined = offers(asset_table(catalog), {"ALL": ["historical", "ssp585"]})["ALL"]
        assert sum(not offer.left_out for offer in joined) == len(
            rows.query("variable_id == 'tas'").groupby(["source_id", "member_id"])
        )
    table = asset_table(folder / "pangeo-gcp-subset.json")
    ocean = offers(
        table, ["historical"], variable="tos", facets={"table_id": "Omon", "source_id": "GFDL-ESM4"}
    )
    assert {tuple(c.grid_label for c in offer.candidates[0]) for offer in ocean["historical"]} <= {
        ("gn", "gr"),
        ("gn",),
        ("gr",),
    }
    (control,) = offers(asset_table(folder / "cmip6-netcdf.json"), "piControl", variable="tasmax")[
        "piControl"
    ]
    assert (control.name, control.candidates[0][0].version) == (
        "BCC-ESM1 piControl r1i1p1f1",
        "20181214",
    )
    assert (
        "historical: 619 of 619"
        in cli("inspect", folder / "pangeo-gcp-subset.json", "--catalog-only").stdout
    )


def test_every_real_cmip_file_reduces_or_is_refused_for_its_reason(real, tmp_path):
    shutil.copytree(real / "data/cmip_files", tmp_path / "files", copy_function=shutil.copyfile)
    catalog = xr_sof.write_catalog(tmp_path / "files", tmp_path / "catalog.json")

    def run_of(model, experiment="historical", variable="tas"):
        return xr_sof.open_runs(catalog, experiment, source_id=model, variable=variable)[experiment]

    def global_mean(run, first, last):
        obs = xr.DataArray(
            np.sin(np.arange(last - first + 1)) / 5,
            {"year": np.arange(first, last + 1)},
            attrs={"units": "K"},
        )
        options = {
            "period": (first, last),
            "baseline": (first, last),
            "years_per_mean": 1,
            "detrend": False,
        }
        return reduce(run, run, obs, region="GL", **options).fingerprint.values[0]

    for model, experiment, variable, first, last in [
        ("ACCESS-ESM1-5", "historical", "tas", 2000, 2014),
        ("ACCESS-ESM1-5", "piControl", "tas", 101, 180),
        ("ACCESS-ESM1-5", "hist-GHG", "ts", 2000, 2020),
        ("CanESM5", "historical", "tas", 1870, 1874),
        ("IPSL-CM6A-LR", "historical", "tas", 1850, 2014),
    ]:
        run = run_of(model, experiment, variable)
        ds = xr.load_dataset(run[0].assets, decode_times=False)
        heights = (
            np.sin(np.radians(ds.lat_bnds)).diff("bnds")[:, 0]
            if "lat_bnds" in ds
            else np.cos(np.radians(ds.lat))
        )
        annual = (
            ds[variable]
            .astype(float)
            .weighted(heights)
            .mean(["lat", "lon"])
            .values.reshape(last - first + 1, -1)
            .mean(1)
        )
        np.testing.assert_allclose(
            global_mean(run, first, last), (annual - annual.mean())[1:], atol=1e-4
        )

    (hadgem,) = run_of("HadGEM2-ES")
    assert hadgem.sizes["time"] == 1752 and (hadgem.time.dt.month[0], hadgem.time.dt.year[-1]) == (
        12,
        2005,
    )
    for run, first, reason in [
        (hadgem, 1951, "covers only"),  # the file keeps four cells of its grid
        (hadgem, 2001, "ends early, in 2005-11"),
        (run_of("CanESM5"), 1851, "starts late, in 1870-01"),
        (run_of("FGOALS-g3"), 1850, "ends early, in 1850-01"),
        (run_of("ICON-ESM-LR"), 1850, "ends early, in 1850-01"),
        (run_of("FGOALS-f3-L", "ssp126", "tos"), 2015, "ends early, in 2015-01"),
    ]:
        with pytest.raises(xr_sof.DataError, match=reason):
            global_mean(run, first, first + 4)
    with pytest.raises(xr_sof.DataError, match="no time coordinate"):
        run_of("ACCESS-ESM1-5", "hist-GHG", "areacella")


def test_a_join_takes_the_grid_that_is_complete(tmp_path):
    for grid, end in (("gn", 132), ("gr", 240)):
        save(tmp_path, field(1)[:120], experiment="historical", grid=grid)
        save(tmp_path, field(1)[120:end], experiment="ssp245", grid=grid)
    (run,) = opened(tmp_path, ["historical", "ssp245"])
    assert (run.grid_label, run.sizes["time"]) == ("gr", 240)


def test_files_of_one_run_cannot_have_units_only_in_part(tmp_path):
    save(tmp_path, field(1)[:120].drop_attrs(), tag="a")
    save(tmp_path, (field(1)[120:] - 273.15).assign_attrs(units="degC"), tag="b")
    with pytest.raises(xr_sof.DataError, match=r"_a\.nc\) has no units"):
        opened(tmp_path)


@pytest.mark.parametrize("asked", [{}, {"table_id": "Amon", "grid_label": "gn", "variable": "tas"}])
@pytest.mark.parametrize("other", ["tas,Amon,gn", ",,"])
def test_rows_with_blank_facets_are_used(tmp_path, asked, other):
    paths = [save(tmp_path, field(seed), member=f"r{seed}i1p1f1") for seed in (1, 2)]
    (tmp_path / "runs.csv").write_text(
        "source_id,experiment_id,member_id,variable_id,table_id,grid_label,path\n"
        f"M,hist-nat,r1,,,,{paths[0]}\nM,hist-nat,r2,{other},{paths[1]}\n"
    )
    runs = xr_sof.open_runs(tmp_path / "runs.csv", "hist-nat", **asked)["hist-nat"]
    assert_same(reduce(runs), reduce([field(1), field(2)]))
