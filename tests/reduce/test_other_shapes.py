"""Several series fitted jointly, and noise from the members themselves."""

import warnings

import numpy as np
import pytest
from helpers import assert_same, field, opened, reduce, save, series

import xr_sof


def plain_means(values, base):
    """(..., year, region) -> centred five-year means, without the baseline's first."""
    values = values.astype(float) - values[..., base : base + 30, :].astype(float).mean(
        -2, keepdims=True
    )
    means = values.reshape(*values.shape[:-2], -1, 5, values.shape[-1]).mean(-2)
    return np.delete(means, base // 5, axis=-2)


def test_real_regions_against_plain_numpy(real_regions):
    obs, forced, control = real_regions
    control = control.sel(region=["EPO", "WCE"])
    runs = forced.sel(region=["EPO", "WCE"], run=forced.experiment_id == "hist-GHG")
    with warnings.catch_warnings(action="ignore"):
        problem = obs.sof.reduce({"GHG": runs}, control, features="region", period=(1951, 2010))
        result = problem.sof.fit(multipliers=1)

    y = plain_means(obs.sel(year=slice(1951, 2010)).values, 10)
    members = plain_means(runs.sel(year=slice(1951, 2010), region=obs.region).values, 10)
    by_model = [members[runs.source_id == name] for name in np.unique(runs.source_id)]
    x = np.mean([group.mean(0) for group in by_model], axis=0)
    blocks, models = [], []
    for run in control.sel(region=obs.region):
        if (run.source_id, run.member_id) == ("CanESM5-CanOE", "r1i1p2f1"):
            continue  # it is the first half of a run of CanESM5
        values = run.values[: int(run.n_years)].astype(float)
        steps = np.arange(len(values))
        values = values - np.outer(steps, np.polyfit(steps, values, 1)[0])
        for block in plain_means(values[: len(values) // 60 * 60].reshape(-1, 60, 2), 10):
            blocks.append(block)
            models.append(run.source_id.item())
    assert problem.obs.dims == ("period", "region") and list(problem.region) == ["WCE", "EPO"]
    np.testing.assert_allclose(problem.obs, y, atol=1e-6)
    np.testing.assert_allclose(problem.fingerprint[0], x, atol=1e-6)
    np.testing.assert_allclose(problem.control[problem.block_status == 0], blocks, atol=1e-4)
    n_runs = len(by_model) ** 2 / sum(1 / len(group) for group in by_model)
    flat = np.reshape(blocks, (len(blocks), -1))
    expected = xr_sof.estimate(
        y.ravel(), x.ravel(), flat, n_runs, boxes=np.arange(22) % 2, models=models, multipliers=1
    )
    np.testing.assert_allclose(
        [result.beta, result.upper], [expected.beta, expected.upper], rtol=1e-3
    )
    assert result.residual.dims == ("year", "feature_region") and "GHG" in result.sof.summary()


def stations(seed, **keywords):
    run = field(seed, **keywords).stack(station=["lat", "lon"]).reset_index("station")
    return run.assign_coords(station=[f"S{i}" for i in range(24)])


def test_stations_in_any_order_from_memory_or_a_catalog(tmp_path):
    expected = reduce(field(1), box=(60, 45))
    shuffled = stations(1).isel(station=np.random.default_rng(0).permutation(24))
    save(tmp_path, shuffled.transpose())
    for runs in (shuffled, shuffled.chunk(station=5), opened(tmp_path)):
        problem = reduce(runs, stations(101, first=1, years=40), stations(100), features="station")
        assert_same(problem, expected)
    np.testing.assert_allclose(problem.area[0], np.cos(np.radians(problem.lat)))


def test_two_dimensions_and_areas():
    def profile(run):
        return run.rename(lon="depth").assign_coords(depth=np.arange(6) * 10.1)

    obs = profile(field(100)).assign_coords(area=("depth", np.arange(1.0, 7)))
    run = profile(field(1)).transpose("depth", ...).sortby("depth", ascending=False)
    run = run.assign_coords(depth=run.depth.astype("f4"))
    problem = reduce(run, profile(field(101, 1, 620)), obs, features=["lat", "depth"])
    expected = reduce(field(1), field(101, 1, 620), box=(60, 45))
    np.testing.assert_allclose(
        problem.fingerprint.values.ravel(), expected.fingerprint.values.ravel()
    )
    with warnings.catch_warnings(action="ignore"):
        result = problem.sof.fit()
    np.testing.assert_allclose(
        result.obs_mean, problem.obs.weighted(obs.area).mean(["lat", "depth"])
    )


@pytest.mark.parametrize(
    ("run", "options", "message"),
    [
        (stations(1)[:, 1:], {}, "it lacks S0"),
        (stations(1).drop_vars("station"), {}, "cannot be matched"),
        (field(1), {}, "no dimension 'station'"),
        (stations(1), {"region": "GL"}, "cannot go with region"),
        (stations(1), {"features": None}, "features='station'"),
    ],
)
def test_features_that_do_not_match_are_refused(run, options, message):
    with pytest.raises(ValueError, match=message):
        reduce(run, stations(2), stations(100), **({"features": "station"} | options))


def test_contrasts_keep_each_models_spread_and_lose_its_response():
    sizes = {"A": 5, "B": 3, "C": 1}
    runs = [
        series(10 * n + i, trend=n, source_id=model, member_id=f"r{i}")
        for model, n in sizes.items()
        for i in range(n)
    ]
    runs.append(
        series(99, source_id="A", member_id="r9").where(lambda run: run.year < 1970).chunk()
    )
    with pytest.warns(xr_sof.SofWarning, match="A r9"):
        problem = reduce(runs, "members", series(0))
    blocks = problem.control[problem.block_status == 0]
    assert list(blocks.source_id) == list("AAAABB")
    for model in "AB":
        own = problem.member[(problem.run_source_id == model) & (problem.run_status == 0)].values
        z = blocks[blocks.source_id == model].values
        np.testing.assert_allclose(z.T @ z / len(z), np.cov(own.T))
    with pytest.raises(xr_sof.DataError, match="two or more runs"):
        reduce(runs[4:6], "members", series(0))
    with pytest.raises(xr_sof.OptionError, match="control='member' is not valid"):
        reduce(runs, "member", series(0))
