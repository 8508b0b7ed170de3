"""What users do to a problem with xarray: each gives the right answer, or is pointed out."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from worlds import (
    CHANGE,
    CHANGES,
    annual,
    assert_alike,
    assert_same_answers,
    each_input,
    inputs,
    quietly,
)

import xr_sof

pytestmark = pytest.mark.filterwarnings("ignore:.*The residual varies")  # edits do that
LATE = {"reference": (1951, 1960), "target": (1981, 1990)}


@pytest.fixture(scope="module", params=["whole", "gaps", "anomalies"])
def problem(request):
    given = inputs(gaps=request.param != "whole", realizations=True)
    if request.param == "anomalies":
        for name in ("obs", "obs_ensemble"):
            centre = inputs()["obs"].sel(year=slice(1961, 1980)).mean("year") + 0.03
            given[name] = xr.concat(given[name], "realization") if name != "obs" else given[name]
            given[name] = (given[name] - centre).assign_attrs(units="K")
        given["obs_is_anomaly"] = True
    return xr_sof.make_problem(**given)


@pytest.fixture(scope="module")
def plain():
    return xr_sof.make_problem(**inputs())


def fit(problem, **options):
    return problem.sof.fit(**{"multipliers": 1} | options)


@pytest.mark.parametrize("boxes", [slice(None), [0, 3, 4]])
@pytest.mark.parametrize("edit", [lambda obs: obs * 2, lambda obs: obs + 0.5])
def test_edited_observations_are_not_mixed_with_the_old_baseline_mean(problem, boxes, edit):
    part = problem.isel(box=boxes)
    edited = part.assign(obs=edit(part["obs"]))
    with pytest.warns(
        xr_sof.SofWarning, match="`obs` (was edited without|no longer agrees)"
    ) as said:
        result = fit(edited)
    assert any("1961-1965" in str(warning.message) for warning in said)
    with pytest.warns(xr_sof.SofWarning, match="without the means ending in 1965"):
        change = result.sof.attributable(**CHANGE)
    means = edited["obs"].weighted(edited["area"].fillna(0)).mean("box")
    assert change["observed"] == pytest.approx(means.loc[1975:1980].mean() - means.loc[1970])
    with pytest.raises(xr_sof.OptionError, match="changed after it was reduced"):
        result.sof.attributable(reference=1951, target=1990)


def test_observations_that_are_edited_with_their_baseline_mean_keep_it(problem):
    with quietly():
        edited = fit(problem.assign(obs=problem.obs * 2, dropped_obs=problem.dropped_obs * 2))
    before = fit(problem).sof.attributable(**CHANGE)["observed"]
    assert edited.sof.attributable(**CHANGE)["observed"] == pytest.approx(2 * before)


@pytest.mark.parametrize("boxes", [slice(None), [0, 3, 4]])
def test_a_scaled_control_is_scaled_in_the_baseline_too(plain, boxes):
    part = plain.isel(box=boxes)
    with quietly():
        scaled = fit(part.assign(control=part["control"] * 2))
    years = {"reference": (1961, 1965), "target": (1986, 1990)}
    noise = [
        one.sof.attributable(**years)["sd_simulated"] / one["beta"] for one in (fit(part), scaled)
    ]
    np.testing.assert_allclose(noise[1], 2 * noise[0])


def test_an_edited_fingerprint_stands_and_its_members_no_longer_speak_for_it(plain):
    edited = plain.assign(fingerprint=plain["fingerprint"] * 2)
    with pytest.warns(xr_sof.SofWarning, match="`fingerprint` (is no longer the sum|was edited)"):
        result = fit(edited, method="ols")
    with quietly():
        np.testing.assert_allclose(result["beta"], fit(plain, method="ols")["beta"] / 2, 1e-4)
    assert result.sof.attributable(**LATE)["sd_models"].isnull().all()
    for attempt in (
        lambda: fit(edited, by_model=True),
        lambda: edited.sof.validate(test="responses"),
    ):
        with (
            quietly(),
            pytest.raises(xr_sof.DataError, match="the sums of"),
        ):
            attempt()


def test_an_edited_n_runs_stands(plain):
    with pytest.warns(xr_sof.SofWarning, match="`n_runs` is not what `run_weight` implies"):
        result = fit(plain.assign(n_runs=plain["n_runs"] * 4))
    np.testing.assert_allclose(result["error_covariance"], fit(plain)["error_covariance"] / 4)


def test_a_run_is_left_out_by_its_status_as_by_selection(plain):
    status = plain["run_status"].where(plain["run_name"] != "M2 ALL r1", 5)
    with pytest.warns(xr_sof.SofWarning, match="formed again"):
        marked = fit(plain.assign(run_status=status))
    with pytest.warns(xr_sof.SofWarning, match="formed again"):
        assert_same_answers(marked, fit(plain.sel(run=status == 0)))


def test_a_sum_that_has_lost_a_term_is_refused(plain):
    with pytest.raises(xr_sof.DataError, match="usable runs of all of ALL, NAT"):
        fit(plain.sel(run=plain["run_ensemble"] == "ALL"))
    with pytest.warns(xr_sof.SofWarning, match="share the runs of NAT"):
        fit(plain.drop_dims("run"))


def test_selections_that_need_no_word(problem):
    masked = problem.assign(obs=problem["obs"].where(problem["lat"] > 0))
    assert_same_answers(fit(masked), fit(problem.isel(box=problem["lat"].values > 0)))
    assert_same_answers(fit(problem.astype("f4")), fit(problem), rtol=1e-3)
    assert_same_answers(fit(problem.isel(period=slice(None, None, -1))), fit(problem))
    assert_same_answers(fit(problem.sel(period=slice(1980))), fit(problem, period=(1951, 1980)))


def test_the_years_of_a_time_mean_go_with_it(plain):
    result = fit(plain.drop_sel(period=1985))
    with pytest.warns(xr_sof.SofWarning, match="without the years 1984, 1985"):
        change = result.sof.attributable(reference=1951, target=(1984, 1987))
    expected = result.sof.attributable(reference=1951, target=(1986, 1987))
    assert_alike(change, expected, CHANGES)


def test_labels_say_what_was_selected(plain):
    assert "3 of the 6 boxes of Globe" in fit(plain.isel(box=slice(3))).sof.summary()
    assert "3 of the 6 boxes of Globe" in plain.isel(box=slice(3)).sof.summary()
    several = xr_sof.make_problem(
        **inputs(region=["GL", "NH"], period=[(1951, 1980), (1951, 1990)])
    )
    text = fit(several.isel(region=1, window=0, drop=True)).sof.summary()
    assert "one of 2 regions" in text and "1951-1980" in text
    assert "boxes of" not in fit(several).sof.summary()
    bands = xr_sof.make_problem(**inputs(features=["lat", "lon"]))
    assert "lat 22.5, lon -150.0, -90.0 jointly" in fit(bands.isel(lat=2, lon=[0, 1])).sof.summary()
    assert "lat -67.5, -22.5, 22.5, 67.5 by" in fit(bands).isel(lat=0).sof.summary()


def test_joined_problems(plain):
    northern = xr_sof.make_problem(**inputs(region="NH", box=(120, 45)))
    joined = fit(
        xr.concat([plain, northern], "region", data_vars="all", coords="different", compat="equals")
    )
    assert_same_answers(joined.sel(region="NH"), fit(northern))
    halves = [plain.isel(block=part) for part in (slice(10), slice(10, None))]
    assert_same_answers(
        fit(xr.concat(halves, "block", data_vars="minimal", coords="minimal", compat="equals")),
        fit(plain),
    )
    with pytest.raises(xr_sof.DataError, match="data_vars='minimal'"):
        fit(xr.concat(halves, "block", data_vars="all"))
    with pytest.raises(xr_sof.DataError, match="one by one"):
        fit(xr.concat([plain, plain], "dataset", data_vars="all"))
    other = xr_sof.make_problem(**inputs(region="NH", box=(120, 45), baseline=(1961, 1990)))
    with pytest.raises(xr_sof.DataError, match="differ in their variable, units, season, baseline"):
        fit(
            xr.concat(
                [plain, other], "region", data_vars="all", coords="different", compat="equals"
            )
        )
    with pytest.warns(xr_sof.SofWarning, match="2 of the control blocks repeat others"):
        fit(plain.isel(block=[0, 1, *range(42)]))
    with pytest.raises(xr_sof.DataError, match="has a period twice"):
        fit(plain.isel(period=[0, 0, 1, 2, 3]))


@pytest.mark.parametrize("kind", [object, "string", np.dtypes.StringDType()])
def test_labels_of_any_type_of_text(plain, kind):
    def as_kind(name):
        values = plain[name].values
        typed = pd.array(values, kind) if kind == "string" else values.astype(kind)
        return plain[name].dims, typed

    names = ("forcing", "run_name", "run_ensemble", "run_source_id", "block_run", "source_id")
    assert_same_answers(fit(plain.assign_coords({n: as_kind(n) for n in names})), fit(plain))


def test_a_problem_says_what_its_control_is_and_what_each_forcing_rests_on():
    given = inputs(control="members")
    given["forcings"] = given["forcings"] | {"ALL": given["forcings"]["ALL"][3:]}  # without M0
    problem = xr_sof.make_problem(**given)
    text, result = " ".join(problem.sof.summary().split()), fit(problem)
    assert "ANT rests on 21 ALL runs and 21 NAT runs of 6 models." in text
    assert "NAT rests on 24 NAT runs of 7 models." in text and "between the members" in text
    assert json.loads(result.models_by_forcing)["ANT"]["NAT"] == {
        f"M{m}": 3 + m % 2 for m in range(1, 7)
    }
    assert (problem.control_kind, result.control_kind) == ("members", "members")
    del problem.attrs["control_kind"]  # as in earlier formats
    assert fit(problem).control_kind == "members"


def test_a_padded_control_run_loses_blocks_and_is_not_left_out():
    padded = annual(5, 0, 1, 200, source_id="P", member_id="r0").where(lambda run: run.year <= 120)
    empty = (padded * np.nan).assign_attrs(source_id="E")
    with pytest.warns(xr_sof.SofWarning, match="2 blocks of P r0, whose other blocks are used"):
        problem = xr_sof.make_problem(**inputs(control=[*inputs()["control"], padded, empty]))
    result = fit(problem)
    assert result["n_blocks"] == 45 and "P r0" in json.loads(result.runs_used)["control"]
    assert "; E r0 (a block has" in " ".join(result.sof.summary().split())


@pytest.mark.parametrize("part", [{"box": [0, 1, 2]}, {"box": [0, 1, 2], "period": slice(4)}])
@pytest.mark.parametrize("names", [["obs"], ["fingerprint", "member"], ["control"]])
def test_the_baseline_mean_is_kept_if_and_only_if_it_is_edited_too(problem, part, names):
    part, years = problem.isel(part), {"reference": (1961, 1965), "target": (1971, 1975)}

    def edited(names):
        return part.assign({name: part[name] * 3 for name in names})

    alike = fit(edited([*names, *(f"dropped_{name}" for name in names)])).sof.attributable(**years)
    factor = 3 if names == ["obs"] else 1
    assert alike["observed"] == pytest.approx(
        factor * fit(part).sof.attributable(**years)["observed"]
    )
    if names != ["control"]:
        with pytest.warns(xr_sof.SofWarning, match=f"`{names[0]}` was edited without"):
            fit(edited(names))
    elif part.sizes["period"] > 4:
        found = fit(edited(names)).sof.attributable(**years)
        np.testing.assert_allclose(found["sd_simulated"], alike["sd_simulated"], rtol=0.1)


def test_contrasts_follow_runs_that_had_no_weight_and_keep_other_selections():
    given = inputs(control="members", combine={"ANT": {"ALL": 1, "NAT": -1}})
    everything, natural = given["forcings"].values()
    broken = everything[7].where(everything[7].year < 1985).assign_attrs(member_id="r9")
    with quietly():  # M0 and M1 have no partner; r9 of M2 is padded
        given["forcings"] = {"ALL": [*everything, broken], "NAT": natural[7:]}
        problem = xr_sof.make_problem(**given)
        problem = problem.sel(block=problem["source_id"] != "M6")
        given["forcings"]["ALL"] = [*everything[3:6], *everything[8:]]
        expected = xr_sof.make_problem(**given)
        expected = expected.sel(block=expected["source_id"] != "M6").sof.fit()
    gone = ["M0 ALL r0", "M0 ALL r1", "M0 ALL r2", "M1 ALL r3", "M2 ALL r0"]
    with pytest.warns(xr_sof.SofWarning, match="formed again|With only"):
        assert_same_answers(problem.sel(run=~problem["run_name"].isin(gone)).sof.fit(), expected)
    with pytest.warns(xr_sof.SofWarning, match="contrasts are formed again|With only"):
        fewer = problem.sel(run=problem["run_source_id"] != "M0").sof.fit()
    assert fewer["n_blocks"] == (problem["block_status"] == 0).sum() - 2


def test_weights_are_optional_and_lost_means_are_named(plain):
    with pytest.warns(xr_sof.SofWarning, match="without `run_weight`"):
        assert np.isfinite(fit(plain.drop_vars("run_weight"))["upper"]).all()
    with pytest.warns(xr_sof.SofWarning, match="without the means ending in 1975"):
        fit(plain.drop_sel(period=1975)).sof.attributable()
    assert "1 of the 6 boxes" in fit(plain.isel(box=3)).sof.summary()


def test_problems_of_other_seasons_are_not_joined():
    def seasonal(months, region):
        given = each_input(inputs(), lambda run: run.assign_attrs(season_months=months))
        return xr_sof.make_problem(**given | {"months": months, "region": region, "box": "mean"})

    both = xr.concat(
        [seasonal([6, 7, 8], "GL"), seasonal([3, 4, 5], "NH")],
        "region",
        data_vars="all",
        coords="different",
        compat="equals",
    )
    with pytest.raises(xr_sof.DataError, match="differ in their variable, units, season"):
        fit(both)
