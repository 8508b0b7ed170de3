"""One fit for each country, station or box."""

import json

import numpy as np
import pytest
import xarray as xr
from helpers import cli
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from worlds import CHANGE, COMBINE, assert_same_answers, each_input, inputs, quietly

import xr_sof

NAMES = [f"S{i:02}" for i in range(24)]


def stations(run):
    return run.stack(station=["lat", "lon"]).reset_index("station").assign_coords(station=NAMES)


@pytest.fixture(scope="module")
def given():
    return each_input(inputs(features="station"), stations)


@pytest.fixture(scope="module")
def boxes():
    return xr_sof.make_problem(**inputs(region=["GL", "NH"]))


def patches(ax):
    return [patch for patch in ax.patches if isinstance(patch, PathPatch)]


def test_each_station_against_the_estimator_on_plain_arrays(given):
    problem = xr_sof.make_problem(**given)
    with quietly():
        result = problem.sof.fit(["NAT"], by="station", alpha=1)
    assert result["beta"].dims == ("station", "forcing") and result["residual"].dims == (
        "station",
        "year",
    )
    for name in ("S00", "S17"):
        own = problem.sel(station=name, forcing=["NAT"])
        with quietly():
            expected = xr_sof.estimate(
                own.obs,
                own.fingerprint,
                own.control,
                own.n_runs,
                boxes=np.zeros(7),
                models=own.source_id,
            )
        for variable in ("beta", "upper", "s2_z", "residual"):
            np.testing.assert_allclose(
                result[variable].sel(station=name), getattr(expected, variable)
            )


def test_a_station_without_observations_stops_no_other(given):
    obs = given["obs"].where(given["obs"]["station"] != "S03")
    obs[:10, 5] = np.nan
    with pytest.warns(xr_sof.SofWarning, match=r"\[S03\] No fit is made. Only 0 observed"):
        result = xr_sof.make_problem(**given | {"obs": obs}).sof.fit(by="station", multipliers=1)
    assert result["beta"].isnull().any("forcing").values.nonzero()[0].tolist() == [3]
    assert (
        result.sof.table().set_index("station").loc["S03", "verdict"].tolist() == ["not fitted"] * 2
    )
    with pytest.warns(xr_sof.SofWarning, match=r"\[S05\] No change is given"):
        change = result.sof.attributable(reference=(1951, 1960), target=(1981, 1990))
    assert change["total"].isnull().values.nonzero()[0].tolist() == [3, 5]
    with pytest.warns(
        xr_sof.SofWarning, match=r"\[S05\] trend=.* without the means ending in 1955"
    ):
        result.sof.attributable()
    with pytest.raises(xr_sof.OptionError, match="fitted with by="):
        result.sof.attributable(reference=1951, target=1990)


@pytest.mark.parametrize(
    ("options", "expected"), [({}, "1.2"), ({"level": 0.5}, "6.0"), ({"bonferroni": True}, "0.6")]
)
def test_the_summary_says_how_many_chance_would_detect(given, options, expected):
    result = xr_sof.make_problem(**given).sof.fit(by="station", multipliers=1, **options)
    count = int(result["detected"].sel(forcing="ANT").sum())
    assert (
        f"ANT is detected in {count} of 24 fits. If it had no effect anywhere, chance alone would "
        f"give about {expected}."
    ) in " ".join(result.sof.summary().split())


def test_boxes_draw_as_a_map_and_padding_is_no_box(boxes):
    result = boxes.sof.fit(by="box", multipliers=1)
    assert result.sof.table().groupby("region").size().to_dict() == {"GL": 12, "NH": 6}
    for ds in (result, result.sof.attributable()):
        drawn = patches(ds.sel(region="NH").sof.plot(Figure().subplots()))
        corners = sorted(patch.get_path().get_extents().extents.tolist() for patch in drawn)
        assert corners == [[west, 0, west + 120, 90] for west in (-180, -60, 60)]
    doubled = result.sel(region="GL")
    doubled = doubled.assign(beta=doubled["beta"].where(doubled["box"] != 4, 1.9))
    drawn = patches(xr_sof.plots.result_map(doubled, ax=Figure().subplots()))
    reddest = min(drawn, key=lambda patch: patch.get_facecolor()[2])
    assert reddest.get_path().contains_point((0, 45))


def test_stations_draw_as_dots_or_in_order(given):
    result = xr_sof.make_problem(**given).sof.fit(by="station", multipliers=1)
    assert len(patches(result.sof.plot(Figure().subplots()))) == 24
    many = xr.concat(
        [result, result.assign_coords(station=[f"T{i}" for i in range(24)])],
        "station",
        data_vars="all",
    )
    assert many.sof.plot(Figure().subplots(), kind="multipliers").get_xlabel().startswith("48 fits")
    for ds in (many, many.sof.attributable()):
        ax = ds.drop_vars(["lat", "lon"]).sof.plot(Figure().subplots())
        assert ax.get_xlabel().startswith("48 fits in the order of ANT")


def test_each_fit_reuses_its_own_multipliers(boxes):
    with quietly():
        first = boxes.sof.fit(by="box", region="GL")
        again = boxes.sof.fit(["ANT"], by="box", region="GL", multipliers=first)
    np.testing.assert_array_equal(again["s2_x"], first["s2_x"])
    with pytest.raises(xr_sof.OptionError, match="not this problem's"):
        boxes.isel(box=slice(1, None)).sof.fit(by="box", region="GL", multipliers=first)


def test_a_list_of_regions_among_the_features_gives_a_fit_for_each(given):
    problem = xr_sof.make_problem(
        **each_input(given, lambda run: run.rename(station="region")) | {"features": "region"}
    )
    result = problem.sof.fit(region=["S07", "S02"], multipliers=1)
    assert result["region"].values.tolist() == ["S07", "S02"]
    assert_same_answers(result.sel(region="S02"), problem.sof.fit(region="S02", multipliers=1))


@pytest.mark.parametrize("dim", ["level", "model", "depth"])
def test_features_may_have_names_that_results_use(given, dim):
    def renamed(run):
        return run.rename(station=dim).assign_coords({dim: np.arange(24) / 2})

    problem = xr_sof.make_problem(**each_input(given, renamed) | {"features": dim})
    result = problem.isel({dim: [1, 2]}).sof.fit(by=dim, by_model=True, multipliers=1, method="rof")
    column = {"level": "level_label", "model": "feature_model"}.get(dim, dim)
    table = result.sof.attributable().sof.table()
    assert (
        set(table[column]) == {0.5, 1}
        and set(table["level"]) == {0.9}
        and table["model"].nunique() == 7
    )


@pytest.mark.parametrize(
    ("by", "message"),
    [("boxes", "Did you mean 'box'"), ("period", "Choose from: box"), (["box"] * 2, "once")],
)
def test_other_dimensions_are_refused(boxes, by, message):
    with pytest.raises(xr_sof.OptionError, match=message):
        boxes.sof.fit(by=by)


def test_an_inner_join_equals_selecting_by_hand(given):
    shared = NAMES[2:-1]
    short = (
        given["forcings"]["ALL"][0]
        .isel(year=slice(20), station=slice(5))
        .assign_attrs(member_id="x")
    )
    uneven = given | {
        "obs": given["obs"].isel(station=slice(2, None)),
        "forcings": given["forcings"] | {"ALL": [short, *given["forcings"]["ALL"]]},
        "control": [run.isel(station=slice(-2, None, -1)).chunk() for run in given["control"]],
    }
    with pytest.warns(xr_sof.SofWarning) as said:
        problem = xr_sof.make_problem(**uneven, join="inner")
    assert "leaves out S00, S01 (lacking in the observations); S23 (lacking in 'control')" in str(
        said[0].message
    )
    assert json.loads(problem.features_left_out) == {"station": ["S00", "S01", "S23"]}
    expected = xr_sof.make_problem(**each_input(given, lambda run: run.sel(station=shared)))
    with quietly():
        assert_same_answers(problem.sof.fit(), expected.sof.fit())
    with pytest.raises(xr_sof.DataError, match="or pass join='inner'"):
        xr_sof.make_problem(**uneven)
    with pytest.raises(xr_sof.DataError, match="leaves no label of 'station'"):
        obs = given["obs"].assign_coords(station=[name.lower() for name in NAMES])
        xr_sof.make_problem(**given | {"obs": obs}, join="inner")
    with pytest.raises(xr_sof.OptionError, match="features="):
        xr_sof.make_problem(**inputs(), join="inner")


def test_real_countries_as_the_files_are(real):
    obs, runs = (
        xr.load_dataset(real / f"data/countries/{name}.nc") for name in ("observed", "runs")
    )
    is_natural = runs["experiment_id"] == "historical-nat"
    keywords = {
        "obs": obs,
        "forcings": {"ALL": [runs.sel(run=~is_natural)], "NAT": [runs.sel(run=is_natural)]},
        "control": "members",
        "combine": COMBINE,
        "features": "iso",
        "period": (1950, 2019),
        "baseline": (1960, 1989),
    }
    with quietly():
        result = xr_sof.make_problem(**keywords, join="inner").sof.fit(by="iso")
        assert result.sizes["iso"] == 158 and result["s2_x"].notnull().sum() == 155
        for iso in ("FRA", "IND"):
            alone = xr_sof.make_problem(
                **each_input(keywords, lambda ds, iso=iso: ds.sel(iso=[iso]))
            )
            years = {"reference": (1950, 1969), "target": (2010, 2019)}
            assert_same_answers(result.sel(iso=iso), alone.sof.fit(), years, 1e-4)


def test_a_recipe_fits_by_box(tmp_path):
    xr_sof.make_problem(**inputs()).to_netcdf(tmp_path / "problem.nc")
    fits = "{boxes: {by: box, multipliers: 1}}"
    years = "{{reference: {}/{}, target: {}/{}}}".format(*CHANGE["reference"], *CHANGE["target"])
    keys = f"fits: {fits}, attributable: {years}, validate: true"
    script = f"{{script: fingerprint, problem: problem.nc, {keys}}}"
    (tmp_path / "r.yml").write_text(
        f"documentation: {{title: T}}\ndiagnostics: {{d: {{scripts: {{s: {script}}}}}}}"
    )
    assert cli("run", tmp_path / "r.yml", "--output", tmp_path).exit_code == 0
    page = next(tmp_path.glob("*/index.html")).read_text()
    for words in (
        "detected in 6 of 6 separate fits",
        "chance alone",
        "Each box was fitted separately",
        "not validated",
    ):
        assert words in page
    assert len(list(tmp_path.glob("*/plots/d/s/*_by_boxes.png"))) == 2


def test_cells_keep_their_size_in_a_selection_and_failed_tests_are_counted():
    problem = xr_sof.make_problem(**inputs(features=["lat", "lon"]))
    with quietly():
        result = problem.sof.fit(["ANT"], by=["lat", "lon"], multipliers=1)
    drawn = patches(result.isel(lon=[0, 4]).sof.plot(Figure().subplots()))
    assert {patch.get_path().get_extents().bounds[2:] for patch in drawn} == {(60, 45)}
    failed = int((result["p_level"] <= 0.05).sum())
    assert f"That is {failed} of 24 fits; chance gives 1.2." in " ".join(
        result.sof.summary().split()
    )
