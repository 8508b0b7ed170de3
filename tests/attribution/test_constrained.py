"""Constrained change and projections, against plain loops and known truths."""

import json

import numpy as np
import pytest
import xarray as xr
from matplotlib.figure import Figure
from scenarios import EARLIER, LATER, MODELS, YEARS, realizations, responses, world
from scipy import stats
from worlds import assert_alike, quietly

import xr_sof
from xr_sof.core.constraint import Constraint

BOTH = ["scaling", "constrained"]
NAMES = ("change", "upper", "total", "total_upper", "sd_models")


@pytest.fixture(scope="module")
def problem():
    given, _ = world()
    return xr_sof.make_problem(**given, obs_ensemble=realizations(given["obs"]), until=2100)


@pytest.fixture(scope="module")
def result(problem):
    return problem.sof.fit()


def by_loops(weights, combination):
    """From the inputs themselves. `weights` are on YEARS, and `combination` on ANT and NAT."""
    given, in_period = world()[0], (YEARS > 1850) & (YEARS <= 2020)

    def means(values):
        values = values.reshape(-1, 5).mean(1)
        return values - values.mean()

    x, theta, d = [], [], []
    for model in MODELS:
        everything, natural = (
            np.array([run.tas.values for run in runs if run.source_id == model])
            for runs in given["forcings"].values()
        )
        own = np.array([everything.mean(0) - natural.mean(0), natural.mean(0)])
        x.append(means(own.sum(0)[in_period]))
        theta.append(combination @ own @ weights)
        d.append(np.array([[2, -1], [-1, 1]]) / len(natural))
    blocks = []
    for run in given["control"]:
        values = run.tas.values - np.polyval(np.polyfit(range(700), run.tas.values, 1), range(700))
        blocks += list(values[:680].reshape(4, 170))
    x, theta, z = np.array(x), np.array(theta), np.array([means(block) for block in blocks])
    cz = np.zeros(len(z)) if weights[YEARS > 2020].any() else blocks @ weights[in_period]
    y = means(given["obs"].tas.values[1:171])
    e = np.cov(np.array([means(own[1:171]) for own in realizations(given["obs"]).tas.values]).T)
    s = 0.7 * z.T @ z / len(z) + 0.3 * (z**2).mean() * np.eye(34)

    def gain(kept, unseen=0):
        joint = np.cov(np.column_stack([x[kept], theta[kept]]).T)
        return np.linalg.solve(joint[:-1, :-1] + s + e - unseen, joint[:-1, -1])

    def of_unseen_blocks(kept):
        return np.array([own @ gain(kept, 0.7 * np.outer(own, own) / len(z)) for own in z])

    family, errors, noise = np.array([0, 0, *range(1, 9)]), [], []
    for j in range(10):
        kept = family != family[j]
        g = gain(kept)
        errors.append(g @ (x[j] - x[kept].mean(0)) - (theta[j] - theta[kept].mean()))
        loadings = np.array([of_unseen_blocks(kept) - a * cz for a in combination])
        noise.append(np.sum(d[j] * (loadings @ loadings.T)) / len(z))
    g, square = gain(family >= 0), np.mean(np.square(errors))
    sds = np.sqrt(
        [
            max(square - np.mean(noise), square / 2),
            np.mean(of_unseen_blocks(family >= 0) ** 2),
            g @ e @ g,
        ]
    )
    half = np.linalg.norm(sds * [stats.t.ppf(0.95, 8), *[stats.norm.ppf(0.95)] * 2])
    change = theta.mean() + g @ (y - x.mean(0))
    return [change, change + half, *sds], theta


def difference(reference, target):
    inside = [(first <= YEARS) & (last >= YEARS) for first, last in (target, reference)]
    return inside[0] / inside[0].sum() - inside[1] / inside[1].sum()


def numbers(change, row):
    names = ["change", "upper", "sd_models", "sd_variability", "sd_observations"]
    return change.sof.table().set_index("forcing").loc[row, names].to_numpy(float)


DECADES = np.where((YEARS > 1970) & (YEARS < 2020), YEARS - 1995, 0) / 10
ASKED = [
    (EARLIER, difference(**EARLIER)),
    ({"reference": (1852, 1899), "target": 1992}, difference((1852, 1899), (1992, 1992))),
    ({"trend": (1971, 2019), "area": "region"}, DECADES / (DECADES**2).sum()),
]


@pytest.mark.parametrize(("years", "weights"), ASKED)
def test_a_change_equals_plain_loops(result, years, weights):
    sums = {"MIX": {"ANT": 1, "NAT": -2}}
    change = result.sof.attributable(approach="constrained", sums=sums, **years)
    for row, combination in {
        "ANT": [1, 0],
        "NAT": [0, 1],
        "MIX": [1, -2],
        "All forcings": [1, 1],
    }.items():
        expected, _ = by_loops(weights, np.array(combination))
        np.testing.assert_allclose(numbers(change, row), expected, rtol=1e-6, err_msg=row)


def test_a_projection_equals_plain_loops(result):
    later, (expected, theta) = (
        result.sof.project(**LATER),
        by_loops(difference(**LATER), np.ones(2)),
    )
    np.testing.assert_allclose(numbers(later, "All forcings"), expected, rtol=1e-6)
    of_models = [theta.mean(), *np.quantile(theta, [0.05, 0.95])]
    np.testing.assert_allclose(
        [later.models_mean, later.models_lower, later.models_upper], of_models
    )
    middle = later.sel(year=2090)
    assert [middle.course, middle.course_upper] == pytest.approx(expected[:2])
    assert middle.course_models_upper == pytest.approx(of_models[2])
    assert np.isnan(later.observed) and later.course.sel(year=2091).isnull()
    obs = world()[0]["obs"].tas
    observed = obs.sel(year=2000) - obs.sel(year=slice(1851, 1900)).mean()
    assert later.course_observed.sel(year=2000) == pytest.approx(observed.item())


def test_a_scaled_projection_scales_the_models_mean(result):
    later = result.sof.project(**LATER, approach="scaling")
    simulated = np.array([by_loops(difference(**LATER), row)[1].mean() for row in np.eye(2)])
    np.testing.assert_allclose(later.change, result.beta * simulated)
    assert later.sd_models.sel(forcing="ANT") > 0
    # The noise is white, at 0.1 K, and the spans are 50 and 20 years long.
    of_the_mean = np.sqrt(result.error_covariance.values.diagonal())
    expected = abs(result.beta) * of_the_mean * 0.1 * np.sqrt(1 / 50 + 1 / 20)
    np.testing.assert_allclose(later.sd_simulated, expected, rtol=0.1)
    assert "lack" not in later.sof.summary()
    within = result.sof.project(**EARLIER, approach=BOTH)
    assert_alike(within, result.sof.attributable(**EARLIER, area="region", approach=BOTH), NAMES)


@pytest.mark.parametrize("n_blocks", [15, 60])
def test_intervals_hold_the_truth_of_one_more_model(n_blocks):
    rng, weights, hits, alarms = np.random.default_rng(0), difference(**LATER), [], []

    def series(values):
        return values[..., 1:171].reshape(*values.shape[:-1], 34, 5).mean(-1)

    for _ in range(300):
        true = np.array([sum(responses(rng)) for _ in range(16)])
        runs = true + rng.normal(0, 0.1, true.shape) * np.append(1, np.full(15, 0.5))[:, None]
        constraint = Constraint(
            series(runs[0]),
            series(runs[1:]),
            np.full((15, 1, 1), 0.25),
            np.arange(15),
            series(rng.normal(0, 0.1, (n_blocks, len(YEARS)))),
            np.empty((0, 34)),
        )
        found = constraint.change(
            (runs[1:] @ weights)[:, None], np.zeros(n_blocks), np.ones((1, 1))
        )
        half = np.hypot(stats.t.ppf(0.95, 14) * found.sd_models, 1.645 * found.sd_variability)
        hits.append(abs(found.change - true[0] @ weights) <= half)
        alarms.append(constraint.share_as_far() < 0.05)
    assert stats.binomtest(int(np.sum(hits)), 300, 0.9).pvalue > 0.001
    assert stats.binomtest(int(np.sum(alarms)), 300, 0.05, "greater").pvalue > 0.001


def test_lists_equal_their_calls_and_nothing_of_the_fit_enters(problem, result, tmp_path):
    result.to_netcdf(tmp_path / "result.nc")
    targets = [(2041, 2060), (2081, 2100)]
    listed = xr.load_dataset(tmp_path / "result.nc").sof.project(
        reference=LATER["reference"], target=targets, approach=BOTH
    )
    listed.to_netcdf(tmp_path / "later.nc")
    assert xr.load_dataset(tmp_path / "later.nc").sof.summary() == listed.sof.summary()
    for approach in BOTH:
        alone = result.sof.project(**LATER, approach=approach)
        assert_alike(listed.sel(approach=approach, target="2081-2100"), alone, (*NAMES, "course"))
    with quietly():
        unbounded = problem.assign(n_runs=problem.n_runs / 1000).sof.fit(
            method="rof", calibrate=False
        )
        assert np.isinf(unbounded.upper).all()
        assert_alike(unbounded.sof.project(**LATER), alone, NAMES)


def test_a_shorter_period_is_projected_from_its_own_years(problem):
    def projected(own, **options):
        return own.sof.fit(**options).sof.project(**LATER)

    cut = projected(problem, period=(1851, 1995))
    assert_alike(cut, projected(problem.sel(period=slice(None, 1995))), NAMES)
    assert cut.total_upper - cut.total > projected(problem).total_upper - projected(problem).total
    given, periods = world()[0] | {"until": 2100}, {"early": (1851, 1995), "all": (1851, 2020)}
    both = projected(xr_sof.make_problem(**given | {"period": periods}))
    for label, period in periods.items():
        alone = projected(xr_sof.make_problem(**given | {"period": period}))
        assert_alike(both.sel(period=label), alone, (*NAMES, "course"))


def test_families(result):
    def constrain(families):
        return result.sof.attributable(approach="constrained", families=families, **EARLIER)

    plain, apart = constrain(None), constrain({"ALPHA2": "another"})
    assert_alike(constrain({"alpha": ["Alpha-1"], "ALPHA": ["ALPHA2"]}), plain, NAMES)
    assert apart.change.equals(plain.change) and not apart.upper.equals(plain.upper)
    joined = constrain({"Alpha": [*MODELS[:2], "Beta"]})
    for named in ({"Beta": "Alpha-1"}, {"alpha2": ["Beta"]}):
        assert_alike(constrain(named), joined, NAMES)
    pair = constrain({"one": ["Beta", "Gamma"]})
    for named in ({"Beta": "Gamma", "Gamma": "Beta"}, {"Beta": "Gamma", "Gamma": "one"}):
        assert_alike(constrain(named), pair, NAMES)
    assert not pair.upper.equals(plain.upper)
    constrain({"Beta": "Gamma"})  # eight need no caution
    with pytest.warns(xr_sof.SofWarning, match="only 7 families"):
        constrain({"Beta": "gamma", "Zeta": "Eta"})
    with pytest.warns(xr_sof.SofWarning, match="only 5 families"):
        constrain({"Alpha": MODELS[:6]})
    with pytest.raises(xr_sof.DataError, match="10 models make 4: ALPHA, ETA, IOTA"):
        constrain({"Alpha": MODELS[:7]})
    with pytest.raises(xr_sof.OptionError, match="Did you mean 'Gamma'"):
        constrain({"Gama": "Beta"})


def test_observations_unlike_any_model_get_a_caution():
    given = world()[0]
    obs = given["obs"] + 0.25 * np.sin(given["obs"].year / 5)
    with quietly():
        result = xr_sof.make_problem(**given | {"obs": obs}).sof.fit()
    with pytest.warns(xr_sof.SofWarning, match="further from the models"):
        change = result.sof.attributable(approach="constrained")
    assert any("further from" in text for text in json.loads(change.warnings))


def test_the_assumption_is_stated_wherever_it_applies(result):
    both = result.sof.attributable(approach=BOTH, **EARLIER)
    shown = [both, both.sel(approach="constrained", drop=True), result.sof.project(**LATER)]
    hidden = [both.sel(approach="scaling"), result.sof.project(**LATER, approach="scaling")]
    for ds, is_stated in [(ds, True) for ds in shown] + [(ds, False) for ds in hidden]:
        title = ds.sof.plot(Figure().subplots()).get_title("left")
        for text in (ds.sof.summary(), ds.sof.table().to_csv(), title):
            assert ("one more model" in " ".join(text.split())) == is_stated
    assert "approach" not in result.sof.attributable(**EARLIER).coords
    with pytest.raises(xr_sof.DataError, match="approach"):
        xr.concat([shown[2], hidden[1]], "how", data_vars="all", coords="all").sof.summary()


def test_the_figure_draws_what_was_projected(result):
    later = result.sof.project(**LATER)
    ax = xr_sof.plots.projection({"one": later, "$two": later}, ax=Figure().subplots())
    drawn = [line.get_ydata() for line in ax.lines]
    for name in ("course", "course_models_lower", "course_models_upper"):
        assert sum(np.array_equal(own, later[name], equal_nan=True) for own in drawn) == 2
    assert sum(np.array_equal(own, later.course_observed.dropna("year")) for own in drawn) == 1
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == later.course_upper.max()
    with pytest.raises(xr_sof.OptionError, match="cannot share a figure"):
        xr_sof.plots.projection({"a": later, "b": result.sof.project(reference=1900, target=2100)})


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda r: r.sof.project(reference=1900, target=2101), "until=2100"),
        (lambda r: r.sof.project(reference=1850, target=2100), "start, 1851"),
        (lambda r: r.sof.attributable(**LATER), r"Later years take \.sof\.project"),
        (lambda r: r.sof.attributable(approach="constraint"), "Did you mean 'constrained'"),
        (lambda r: r.sof.attributable(approach=[]), "each once"),
        (lambda r: r.sof.attributable(families={"Beta": "B"}), "Pass that too"),
        (lambda r: r.sof.attributable(approach=BOTH, uncertainty="scaling"), "Leave one out"),
        (lambda r: r.sof.project(**LATER, families=["Beta"]), "families="),
        (lambda r: r.sel(forcing="ANT").sof.project(**LATER), "selected away"),
        (lambda r: r.drop_vars("realization_series").sof.project(**LATER), "parts were dropped"),
        (lambda r: r.drop_dims("source_id").sof.project(**LATER), "Fit its problem again"),
    ],
)
def test_what_cannot_be_answered_is_refused(result, attempt, message):
    with pytest.raises(xr_sof.SofError, match=message):
        attempt(result)


def test_results_that_lack_the_years_or_the_models_are_refused(problem):
    with pytest.raises(xr_sof.DataError, match="Reduce with until="):
        xr_sof.make_problem(**world()[0]).sof.fit().sof.project(**LATER)
    with quietly(), pytest.raises(xr_sof.DataError, match="has 1 such model"):
        problem.sof.fit(by_model=True).sof.project(**LATER)


def test_overlapping_forcings_are_not_constrained():
    with quietly():
        result = xr_sof.make_problem(**world()[0] | {"combine": None}).sof.fit()
    with pytest.raises(xr_sof.DataError, match="ALL has all forcings"):
        result.sof.attributable(approach="constrained")


def test_families_may_name_a_model_that_was_left_out():
    given = world()[0]
    short = given["control"][0].isel(year=slice(50)).assign_attrs(source_id="Kappa")
    with quietly():
        result = xr_sof.make_problem(**given | {"control": [*given["control"], short]}).sof.fit()
    named, plain = (
        result.sof.attributable(approach="constrained", families=families)
        for families in ({"Kappa": "Beta"}, None)
    )
    assert_alike(named, plain, NAMES)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda tas: tas.where(tas.year <= 2020, tas - 273.15), "jumps by 273 in 2021"),
        (lambda tas: tas.where(tas.year != 2070, tas - 5), r"jumps by [45]\.\d+ in 207[01]"),
        (lambda tas: tas.where(tas.year < 2015, tas - 5), r"jumps by [45]\.\d+ in 2015"),
        (lambda tas: tas.where(tas.year <= 2020, 288 + tas / 86400), "stops varying in 2021"),
    ],
)
def test_a_run_with_a_break_is_not_projected(spoil, message):
    given = world()[0]
    *sound, last = given["forcings"]["ALL"][:-1]
    spoilt = last.assign(tas=spoil(last.tas).assign_attrs(units="K"))

    def reduced(runs, **options):
        own = given | {"forcings": {"ALL": runs}, "combine": None}
        return xr_sof.make_problem(**own, **options).compute()

    with pytest.raises(xr_sof.DataError, match=f"Theta ALL r2 .*{message}"):
        reduced([*sound, spoilt], until=2100)
    with pytest.warns(xr_sof.SofWarning, match="Left out"):
        skipped = reduced([*sound, spoilt], until=2100, on_error="skip")
    assert_alike(
        *(p.sof.fit().sof.project(**LATER) for p in (skipped, reduced(sound, until=2100))), NAMES
    )
    if "2015" in message:
        with pytest.warns(xr_sof.SofWarning, match=message):
            assert (reduced([*sound, spoilt]).run_status == 0).all()


def test_the_level_and_the_targets_shape_the_models_range_and_the_figure(problem):
    targets = [(2021, 2060), (2081, 2100), (2041, 2050)]
    later = problem.sof.fit(level=0.5).sof.project(reference=(1851, 1900), target=targets)
    theta, last = by_loops(difference(**LATER), np.ones(2))[1], later.isel(target=1)
    np.testing.assert_allclose(
        [last.models_lower, last.models_upper], np.quantile(theta, [0.25, 0.75])
    )
    assert later.running_mean == 20
    assert later.course.sel(year=2090) == pytest.approx(last.total.item())
    whisker = later.sof.plot(Figure().subplots()).containers[0]
    assert whisker.lines[0].get_ydata() == pytest.approx([last.total.item()])


def test_the_share_of_runs_as_far_equals_plain_loops():
    rng = np.random.default_rng(0)
    y, x, z, e = (rng.normal(size=(n, 6)) for n in (1, 7, 40, 30))
    y, x, z, e = (
        own - own.mean(1, keepdims=True) for own in (y / np.linalg.norm(y) * 3, x, z, e / 2)
    )
    sizes = [1, 2, 4, 1, 10, 3, 2]
    constraint = Constraint(y[0], x, 1 / np.reshape(sizes, (7, 1, 1)), np.arange(7), z, e)
    s, as_far = 0.7 * z.T @ z / 40 + 0.3 * (z**2).mean() * np.eye(6), []
    for model, size in enumerate(sizes):
        others = np.delete(x, model, 0)
        total, own = np.cov(others.T) + s + np.cov(e.T), y[0] - others.mean(0)
        observed = own @ np.linalg.solve(total, own) - np.trace(np.linalg.solve(total, np.cov(e.T)))
        for block in z:
            single = x[model] - others.mean(0) + np.sqrt(1 - 1 / size) * block
            unseen = total - 0.7 * np.outer(block, block) / 40
            as_far.append(single @ np.linalg.solve(unseen, single) >= observed)
    assert 0.05 < np.mean(as_far) < 0.95
    assert constraint.share_as_far() == pytest.approx(np.mean(as_far))


@pytest.mark.parametrize(("share", "n_cautions"), [(0.04, 1), (0.06, 0)])
def test_the_caution_comes_below_one_run_in_twenty(result, monkeypatch, share, n_cautions):
    monkeypatch.setattr(Constraint, "share_as_far", lambda self: share)
    with quietly():
        change = result.sof.attributable(approach="constrained")
    assert change.warnings.count("further from the models") == n_cautions
