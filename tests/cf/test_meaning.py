"""What an input means, how a user corrects it, and how it is shown."""

import bz2
import gzip
import json
import lzma
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import SHORT, assert_same, cli, field, opened, reduce, save, series

import xr_sof
from xr_sof.cf.flags import find_marks

VALUES = np.round(np.random.default_rng(0).normal(10, 1, 20), 2)


def mean_of(run, **attrs):
    return run.mean(["lat", "lon"]).assign_attrs(attrs)


def text(tmp_path, *head, date="{}"):
    rows = [f"{date.format(1956 + i)},{value}" for i, value in enumerate(VALUES)]
    (tmp_path / "obs.csv").write_text("\n".join([*head, *rows]), encoding="utf-8")
    return tmp_path / "obs.csv"


@pytest.mark.parametrize(
    ("head", "units", "scale"),
    [
        (["year,temperature (0.1 degC)"], "degC", 0.1),
        (["Station means (0.1 degrees Celsius)", "year,value"], "degrees Celsius", 0.1),
        (["# in tenths of a degree Celsius", "year,value"], "degC", 0.1),
        (["# Units: 0.01 K", "year,value"], "K", 0.01),
        (["year,extent (10⁶ km²)"], "km^2", 1e6),
        (["year,extent (million sq km)"], "km2", 1e6),
        (["year,heat (10^22 J)"], "J", 1e22),
        (["# level [mm] of the sea (NH)", "year,value"], "mm", 1),
        (["year,temperature (F)"], "degF", 1),
        (
            ["# Units: furlongs squared a fortnight", "year,value"],
            "furlongs squared a fortnight",
            1,
        ),
        (["# On a 0.1 degree grid, good to 0.01 °C", "year,value"], "degC", 1),
        (["# ERA5-Land (0.1°), resolution: 0.1 degrees", "year,anomaly (degC)"], "degC", 1),
        (["# In 0.1 deg regular grid cells. Precision (0.01 degC)", "year,value"], "degC", 1),
        (["# Units: degC, rounded to the nearest 0.01 degC", "year,value"], "degC", 1),
        (["# Temperature at 1000 millibars, in K", "year,value"], "K", 1),
        (["# In Celsius, from the original (F) records", "year,value"], "degC", 1),
        (["# Station 7; elevation (m): 120", "year,value"], None, 1),
        (["# Index in .01 degrees Celsius", "year,value"], "degC", 0.01),
        (["# In 0.1 degC with respect to 1961-1990", "# Grid: 5x5", "year,value"], "degC", 0.1),
        (["# Gridded anomalies, tenths of a degree Celsius", "year,value"], "degC", 0.1),
        (["# TG : Mean temperature in 0.1 &#176;C", "year,value"], "degC", 0.1),
        (["# Northern Hemisphere (NH) (1961-1990)", "year,value"], None, 1),
    ],
)
def test_units_and_scales_in_text(tmp_path, head, units, scale):
    observed = xr_sof.open_observations(text(tmp_path, *head))["observed"]
    assert observed.attrs.get("units") == units
    np.testing.assert_allclose(observed, VALUES * scale)


def test_a_scale_is_applied_once_and_never_from_a_mere_mention(tmp_path):
    opened = xr_sof.open_observations(text(tmp_path, "year,temperature (0.1 degC)"))
    with pytest.raises(xr_sof.OptionError, match=r"multiplied by 0\.1 when their file was read"):
        xr_sof.open_observations(opened, units="0.1 degC")
    with pytest.warns(xr_sof.SofWarning, match=r"'0\.1 degC' is not taken as the scale"):
        found = xr_sof.open_observations(text(tmp_path, "# Temperature, 0.1 degC", "year,x"))
    np.testing.assert_allclose(found["observed"], VALUES)


@pytest.mark.parametrize(
    ("title", "scale"),
    [
        ("# In degC. The source was in tenths of a degree", 0.1),
        ("# In degC, converted from tenths of a degree", 1),
        ("# Temperature in degrees C * 10", 1),
        ("# Anomaly and uncertainty (0.1 degC)", 1),
    ],
)
def test_a_scale_in_doubt_is_never_passed_in_silence(tmp_path, title, scale):
    with pytest.warns(xr_sof.SofWarning, match="as the scale of the values"):
        found = xr_sof.open_observations(text(tmp_path, title, "year,x"))
    np.testing.assert_allclose(found["observed"], VALUES * scale)


def test_a_scale_that_could_go_either_way_is_a_guess_and_units_replace_it(tmp_path):
    path = text(tmp_path, "year,temperature (degC x 10)")
    with pytest.warns(
        xr_sof.SofWarning, match="1 stands for 0.1 degC. If that is wrong, pass units="
    ):
        np.testing.assert_allclose(xr_sof.open_observations(path)["observed"], VALUES / 10)
    run, control = series(1, units="K"), series(2, 1, 40, units="K")
    given = reduce(run, control, xr_sof.open_observations(path, units="0.01 degC"))
    np.testing.assert_allclose(given["fingerprint"], 100 * reduce(run, control, run)["fingerprint"])
    with pytest.raises(xr_sof.DataError, match=r"pass units=\.\.\. to open_observations"):
        reduce(run, control, xr_sof.open_observations(text(tmp_path, "# Units: blobs", "year,x")))


@pytest.mark.parametrize(
    ("head", "date", "months"),
    [
        (["Global June - August Average Temperature", "Year,Anomaly"], "{}", [6, 7, 8]),
        (["# September sea ice, 1956-1975", "year,extent"], "{}", [9]),
        (["year,tas_DJF"], "{}", [12, 1, 2]),
        (["Global Temperature Anomalies, September", "year,value"], "{}", [9]),
        (["# created Mon Sep  2 10:15:00 UTC 2024", "year,value"], "{}", None),
        (["year,tas_son"], "{}", [9, 10, 11]),
        (["year,Jja Temperature (Deg C)"], "{}", [6, 7, 8]),
        (["# From TOPEX and JASON", "year,level"], "{}", None),
        (["January-December means", "Date,Anomaly"], "{}12", list(range(1, 13))),
        (["year,month,value"], "{},6", [6]),
        (["Jahr,Monat,Bayern"], "{},05", [5]),
        (["# Jan 1956 - Dec 1975. Made 3 March 2020. May be copied", "year,value"], "{}", None),
    ],
)
def test_a_season_named_anywhere_in_a_text_file(tmp_path, head, date, months):
    observed = xr_sof.open_observations(text(tmp_path, *head, date=date))["observed"]
    assert observed.attrs.get("season_months") == months


@pytest.mark.parametrize(
    ("head", "date"),
    [
        (["Summer temperature", "year,value"], "{}"),
        (["date,value"], "{}-06"),
        (["# The last value is based on January to October", "year,value"], "{}"),
        (["# Cape May temperature", "year,value"], "{}"),
        (["# Temperature, updated every March", "year,value"], "{}"),
        (["Annual minimum in September", "year,x"], "{}"),
    ],
)
def test_a_hint_at_a_season_gets_a_warning_that_months_ends(tmp_path, head, date):
    path = text(tmp_path, *head, date=date)
    with pytest.warns(xr_sof.SofWarning, match=r"Confirm or change that with months="):
        xr_sof.open_observations(path)
    assert xr_sof.open_observations(path, months=[6, 7, 8])["observed"].season_months == [6, 7, 8]


@pytest.mark.parametrize("months", [None, [6, 7, 8]])
def test_totals_of_rain_beside_rates(months):
    def rate(seed, **keywords):
        return (mean_of(field(seed, **keywords)) - 270).assign_attrs(units="mm/day")

    by_day, days = rate(0), 92 if months else 365.25
    chosen = by_day.sel(time=by_day.time.dt.month.isin(months or range(1, 13)))
    totals = (chosen.groupby("time.year").mean() * days).assign_attrs(units="mm")
    runs = rate(1), rate(2, first=1, years=40)
    with pytest.raises(xr_sof.DataError, match="statistic='sum'"):
        reduce(*runs, xr_sof.open_observations(totals, months=months))
    found = reduce(*runs, xr_sof.open_observations(totals, months=months, statistic="sum"))
    expected = reduce(*runs, by_day, months=months)
    for name in ("obs", "fingerprint", "control"):
        np.testing.assert_allclose(found[name], expected[name] * days)
    by_month = (by_day * by_day.time.dt.days_in_month).assign_attrs(
        units="mm", cell_methods="time: sum"
    )
    with pytest.warns(xr_sof.SofWarning, match="monthly sums in 'mm' are taken as 'mm month-1'"):
        np.testing.assert_allclose(
            reduce(*runs, by_month, months=months)["obs"], expected["obs"] * 365.2422 / 12, 1e-6
        )


def test_another_variable_is_pointed_out():
    with pytest.warns(xr_sof.SofWarning, match="observations hold tasmin, but the runs hold tas"):
        reduce(field(1), obs=field(0).rename("tasmin"))
    reduce(field(1), obs=field(0).rename("tas_mean"))


def test_packed_values_and_durations_are_read_as_numbers(tmp_path):
    packing = {"dtype": "i2", "scale_factor": 0.001, "add_offset": 280.0, "_FillValue": -32768}
    obs = field(0).round(3)
    obs[5, 0] = np.nan
    obs.to_netcdf(tmp_path / "obs.nc", encoding={"tas": packing})
    raw = xr.open_dataset(tmp_path / "obs.nc", mask_and_scale=False)
    assert_same(reduce(field(1), obs=raw), reduce(field(1), obs=obs), 1e-6)
    hours = [series(seed, *years, units="hours") * 100 for seed, years in ((1, ()), (2, (1, 40)))]
    days = series(0).round(1) * 10
    found = reduce(*hours, days.copy(data=days.values.round().astype("m8[D]").astype("m8[s]")))
    assert_same(found, reduce(*hours, days.assign_attrs(units="days")))


@pytest.mark.parametrize("kind", ["gz", "bz2", "xz", "zip"])
@pytest.mark.parametrize("is_text", [True, False])
def test_compressed_observations(tmp_path, kind, is_text):
    plain = text(tmp_path, "year,value") if is_text else save(tmp_path, field(0))
    path, raw = tmp_path / f"packed.{kind}", plain.read_bytes()
    if kind == "zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("data", raw)
    else:
        path.write_bytes({"gz": gzip, "bz2": bz2, "xz": lzma}[kind].compress(raw))
    xr.testing.assert_identical(xr_sof.open_observations(path), xr_sof.open_observations(plain))
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(xr_sof.SofError, match="packed"):
        xr_sof.open_observations(path)


def test_groups_and_trees(tmp_path):
    shared = xr.Dataset(coords={"lat": field(0).lat, "lon": field(0).lon})
    tree = xr.DataTree.from_dict(
        {"/": shared, "a/land": field(0).to_dataset(), "b": field(1).to_dataset()}
    )
    tree.to_netcdf(tmp_path / "two.nc")
    with pytest.raises(xr_sof.DataError, match=r"2 groups \(b, a/land\)\. Choose one with group="):
        xr_sof.open_observations(tmp_path / "two.nc")
    with pytest.raises(xr_sof.DataError, match="Did you mean 'a/land'"):
        xr_sof.open_observations(tmp_path / "two.nc", group="a/lnd")
    obs = xr_sof.open_observations(tmp_path / "two.nc", group="/a/land")
    assert_same(reduce(tree, obs=obs), reduce([field(0), field(1)], obs=field(0)))


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("1956", periods=240, freq="MS"),
        pd.period_range("1956", periods=240, freq="M"),
        pd.MultiIndex.from_product([range(1956, 1976), range(1, 13)]),
    ],
)
def test_pandas_objects(index):
    runs = [mean_of(field(seed)) for seed in range(3)]
    control, table = mean_of(field(5, 1, 40)), pd.DataFrame(np.transpose(runs), index, list("abc"))
    obs = xr_sof.open_observations(table, column="a", units="K")
    with pytest.warns(xr_sof.SofWarning, match="units"):
        found = reduce(table[["b", "c"]], control, obs)
    assert_same(found, reduce(runs[1:], control, runs[0]))
    with pytest.raises(xr_sof.DataError, match="no dates or years as its index"):
        xr_sof.open_observations(pd.Series(VALUES))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"months": [2, 1, 12, 11]}, "months from 1 to 12 in order"),
        ({"months": [6]}, "has a value for each month"),
        ({"statistic": "max"}, "Did you mean 'maximum'"),
        ({"units": 0.1}, "text such as"),
        ({"column": ["a", "b"]}, "one name"),
    ],
)
def test_corrections_that_make_no_sense_are_refused(options, message):
    with pytest.raises(xr_sof.OptionError, match=message):
        xr_sof.open_observations(field(0), **options)


def test_a_flag_is_judged_against_the_datas_own_spread():
    heat = np.random.default_rng(0).normal(3, 1, 200) * 1e23
    assert find_marks(heat, "other") == []
    assert find_marks(np.append(heat, 9.96921e36), "other") == [9.96921e36]
    assert find_marks(np.append(heat / 1e23, [1e20] * 300), "other") == [1e20]
    ice = np.random.default_rng(0).uniform(0, 130, 2000)
    assert find_marks(ice.clip(0, 99.9), "fraction") == []
    assert find_marks(np.append(ice / 1.3, [100] + [99.9] * 150), "fraction") == [99.9]
    assert find_marks(np.where(ice > 120, 99.9, ice / 130), "fraction") == [99.9]


def test_a_mask_that_changes_is_named_with_a_remedy_that_works():
    run = field(1).where(lambda run: (run.lat < 60) | (run.time.dt.year > 1965))
    keywords = {"control": field(2, 1, 40), "obs": mean_of(field(0), units="K"), "region": "GL"}
    with pytest.raises(xr_sof.DataError, match="mask that changes with time"):
        reduce(run, **keywords)
    assert_same(
        reduce(run.where(run.notnull().all("time")), **keywords),
        reduce(field(1).where(run.lat < 60), **keywords),
    )


def test_the_summary_shows_what_was_read_and_marks_guesses(tmp_path):
    obs = xr_sof.open_observations(
        text(tmp_path, "# relative to 1951-1980", "year,JJA"), statistic="mean"
    )
    runs = [
        field(1),
        (field(2) - 273.15).assign_attrs(units="degC", cell_methods="area: time: mean"),
    ]
    with pytest.warns(xr_sof.SofWarning):
        problem = obs.sof.reduce({"F": runs}, field(3, 1, 40).chunk(), region="NH", **SHORT)
    rows = [" ".join(line.split()) for line in problem.sof.summary().splitlines()]
    assert (
        "observations observed K ? means (given) June-August 1951-1980 the mean of NH (given)"
        in rows
    )
    assert "F tas K; degC means ?; means each month not stated a grid of 4 by 6 cells" in rows
    assert "What was read" in problem.sof.summary()._repr_html_()
    assert json.loads(problem.meanings)["observations"][0]["units"] == {
        "value": "K",
        "source": "guess",
    }


def test_inspect_shows_one_file(tmp_path):
    path = text(tmp_path, "year,temperature (0.1 degC)")
    said = " ".join(cli("inspect", path, "--months", "12,1,2").output.split())
    assert "units degC (the file's numbers times 0.1) statistic means ?" in said
    assert "months December-February (given)" in said
    assert f"1956 {VALUES[0] / 10:g} 1957" in said and f"1975 {VALUES[-1] / 10:g}" in said
    grid = field(0)
    said = " ".join(cli("inspect", save(tmp_path, grid)).output.split())
    first = grid[0].weighted(np.cos(np.radians(grid.lat))).mean().item()
    assert "240 values, 1956-01 to 1975-12" in said and f"1956-01 {first:.6g}" in said
    assert "is for a catalog" in cli("inspect", path, "--runs").output


def test_a_recipe_corrects_the_observations_and_reports_them(tmp_path):
    for seed, (experiment, first, years) in enumerate(
        [("hist-nat", 1955, 21), ("piControl", 1, 241)]
    ):
        save(
            tmp_path / "runs", mean_of(field(seed, first, years), units="K"), experiment=experiment
        )
    sources = {
        "catalog": str(xr_sof.write_catalog(tmp_path / "runs")),
        "observations": str(text(tmp_path, "year,x")),
    }
    variables = {
        "NAT": {"exp": "hist-nat", "timerange": "1956/1975"},
        "control": {"exp": "piControl"},
    }
    recipe = {
        "documentation": {"title": "T"},
        "sources": sources | {"units": "degF", "months": [12, 1, 2], "statistic": "mean"},
        "datasets": [{"dataset": "*"}],
        "preprocessors": {"p": {"baseline": "1961/1970"}},
        "diagnostics": {
            "d": {
                "variables": {
                    k: v | {"short_name": "tas", "preprocessor": "p"} for k, v in variables.items()
                },
                "scripts": {"s": {"script": "fingerprint"}},
            }
        },
    }
    (tmp_path / "r.yml").write_text(json.dumps(recipe))
    assert cli("run", tmp_path / "r.yml", "--output", tmp_path / "out").exit_code == 0
    page = next(tmp_path.glob("out/*/index.html")).read_text()
    for words in ("What was read", "degF (given)", "December-February (given)", "means (given)"):
        assert words in page


def test_a_mean_of_runs_keeps_its_size_through_a_catalog(tmp_path):
    save(tmp_path, field(1).to_dataset().assign_attrs(n_runs=4))
    assert reduce(opened(tmp_path))["n_runs"] == 4
    with pytest.raises(xr_sof.DataError, match="n_runs='many'"):
        reduce(field(1, n_runs="many"))
