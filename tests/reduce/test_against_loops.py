"""The reduction against plain loops over cells, years and months."""

import itertools
import math

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from helpers import LAT, LON, SHORT, assert_same, field, no_compute, reduce, series

import xr_sof

BOX = {"region": "GL", "box": (120, 90)}
AREA = np.diff(np.sin(np.radians([-90, -45, 0, 45, 90])))


def masked_obs():
    obs, rng = field(100), np.random.default_rng(1)
    obs.values[rng.random(obs.shape) < 0.15] = np.nan
    obs[60:150, 0, 0] = np.nan  # too little of the baseline
    obs[:40, 1, 2] = np.nan  # too few years in the first mean
    obs[180:, 2:, 4:] = np.nan  # a whole box in the last mean
    return obs


def by_loops(values, obs, *, is_obs=False, obs_is_anomaly=False):
    values, seen = values.reshape(20, 12, 4, 6), ~np.isnan(obs.values).reshape(20, 12, 4, 6)
    sums, areas = np.zeros((2, 3, 6))
    for i, j in itertools.product(range(4), range(6)):
        annual = {}
        for year in range(20):
            anomalies = []
            for month in range(12):
                base = [y for y in range(5, 15) if obs_is_anomaly or seen[y, month, i, j]]
                if seen[year, month, i, j] and len(base) >= 5:
                    normal = (
                        0
                        if is_obs and obs_is_anomaly
                        else np.mean([values[y, month, i, j] for y in base])
                    )
                    anomalies.append(values[year, month, i, j] - normal)
            if len(anomalies) >= 9:
                annual[year] = np.mean(anomalies)
        for row, start in enumerate([0, 10, 15]):
            years = [annual[year] for year in range(start, start + 5) if year in annual]
            if len(years) >= 3:
                sums[row, i // 2 * 3 + j // 2] += AREA[i] * np.mean(years)
                areas[row, i // 2 * 3 + j // 2] += AREA[i]
    return sums / np.where(areas > 0, areas, np.nan)


def detrended(values):
    time = np.arange(len(values))
    design = np.column_stack([time, time[:, None] % 12 == np.arange(12)])
    slope = np.linalg.lstsq(design, values.reshape(len(values), -1), rcond=None)[0][0]
    return values - np.outer(time, slope).reshape(values.shape)


@pytest.mark.parametrize("obs_is_anomaly", [False, True])
def test_a_masked_field(obs_is_anomaly):
    obs, runs, control = masked_obs(), [field(1, 1950, 30), field(2)], field(3, 101, 47)
    if obs_is_anomaly:
        obs = (
            obs.groupby("time.month") - field(100)[60:180].groupby("time.month").mean()
        ).drop_vars("month")
    control += 0.01 * np.arange(47 * 12)[:, None, None] * np.arange(6)
    problem = reduce(runs, control, obs, obs_is_anomaly=obs_is_anomaly, **BOX)

    def loops(values, **keywords):
        return by_loops(values, obs, obs_is_anomaly=obs_is_anomaly, **keywords)

    assert list(problem.period) == [1960, 1970, 1975] and problem.obs.isnull().sum() == 1
    np.testing.assert_allclose(problem.obs, loops(obs.values, is_obs=True), atol=1e-10)
    expected = (loops(runs[0].values[72:312]) + loops(runs[1].values)) / 2
    np.testing.assert_allclose(problem.fingerprint[0], expected, atol=1e-10)
    blocks = [loops(block) for block in detrended(control.values)[:480].reshape(2, 240, 4, 6)]
    np.testing.assert_allclose(problem.control, blocks, atol=1e-10)
    assert list(problem.lat) == [-45] * 3 + [45] * 3 and list(problem.lon) == [-120, 0, 120] * 2


@pytest.mark.parametrize("seed", range(8))
def test_any_chunking(seed):
    rng = np.random.default_rng(seed)

    def chunked(array):
        return array.chunk(
            {dim: int(rng.integers(size // 12 + 1, size + 1)) for dim, size in array.sizes.items()}
        )

    finer = {"lat": np.arange(-75.0, 90, 30), "lon": np.arange(0.0, 360, 40)}
    members = xr.concat([field(1, 1950, 30, **finer), field(2, 1950, 30, **finer)], "member")
    inputs = members, field(3, 1, 47, **finer), masked_obs()
    assert_same(reduce(*map(chunked, inputs), **BOX), reduce(*inputs, **BOX))


def test_a_run_identical_to_the_observations():
    problem = reduce(masked_obs(), masked_obs(), masked_obs(), detrend=False)
    np.testing.assert_allclose(problem.fingerprint[0], problem.obs, atol=1e-12)
    np.testing.assert_allclose(problem.control[0], problem.obs, atol=1e-12)


def test_reduce_computes_nothing_and_the_problem_survives_netcdf(tmp_path):
    obs, run, control = (
        masked_obs().chunk(time=50),
        field(1).chunk(time=70),
        field(2, 1, 40).chunk(),
    )
    with no_compute():
        problem = obs.sof.reduce({"F": run}, control, **SHORT)
    assert all(variable.chunks for variable in problem.data_vars.values())
    problem.to_netcdf(tmp_path / "problem.nc")
    stored = xr.load_dataset(tmp_path / "problem.nc")
    xr.testing.assert_equal(stored, problem.compute())
    assert stored.attrs == problem.attrs


def test_a_fit_reads_each_needed_chunk_once_and_no_other():
    reads = []

    def counted(array, name):
        def note(block, block_id=None):
            reads.append((name, block_id[array.get_axis_num("time")]))
            return block

        lazy = array.chunk(time=60).data
        return array.copy(
            data=da.map_blocks(note, lazy, meta=np.empty((0,) * array.ndim), name=name)
        )

    members = counted(xr.concat([field(1, 1941, 40), field(2, 1941, 40)], "member"), "forced")
    obs, control = counted(field(100), "obs"), counted(field(3, 1, 110), "control")
    options = {
        "region": ["GL", "NH"],
        "method": ["sof", "rof"],
        "calibrate": False,
        "multipliers": 1,
    }
    with pytest.warns(xr_sof.SofWarning, match="unbounded"):
        result = obs.sof.fit(
            {"F": members},
            control,
            period=[(1956, 1970), (1956, 1975)],
            baseline=(1961, 1970),
            **options,
        )
    assert result.beta.dims == ("method", "region", "period", "forcing")
    needed = {"obs": range(4), "forced": range(3, 7), "control": range(22)}
    assert sorted(reads) == sorted((name, i) for name, chunks in needed.items() for i in chunks)


def test_an_annual_series():
    obs, run, control = series(0), series(1), series(2, 7000, 45, trend=0.3)
    obs[[0, 1, 2, 7, 18]] = np.nan
    seen = obs.notnull().values

    def expected(values):
        values = np.where(seen, values, np.nan)
        return [
            np.nan,
            *(np.nanmean(values[i : i + 5]) - np.nanmean(values[5:15]) for i in (10, 15)),
        ]

    problem = reduce(run, control, obs)
    assert problem.obs.dims == ("period",)
    np.testing.assert_allclose(problem.obs, expected(obs.values))
    np.testing.assert_allclose(problem.fingerprint[0], expected(run.values))
    flat = control.values - np.polyval(np.polyfit(np.arange(45), control.values, 1), np.arange(45))
    np.testing.assert_allclose(problem.control, [expected(flat[:20]), expected(flat[20:40])])


def test_monthly_and_annual_inputs_mix():
    def annual(array):
        return array.groupby("time.year").mean()

    obs, run, control = field(0), field(1), field(2, 1, 40)
    monthly = reduce(run, control, obs, detrend=False)
    assert_same(reduce(run, control, annual(obs), detrend=False), monthly)
    with pytest.warns(xr_sof.SofWarning, match="has annual runs"):
        assert_same(reduce(annual(run), annual(control), obs, detrend=False), monthly)


def test_winter_takes_december_from_the_year_before():
    obs = field(0, 1955, 21).mean(["lat", "lon"])
    winters = obs.values[11:-1].reshape(20, 12)[:, :3].mean(1)
    expected = (winters - winters[5:15].mean()).reshape(4, 5).mean(1)[[0, 2, 3]]
    problem = reduce(obs, obs, obs, months=[12, 1, 2], detrend=False)
    for values in (problem.obs, problem.fingerprint[0], problem.control[0]):
        np.testing.assert_allclose(values, expected)


def test_drift_goes_and_the_seasonal_cycle_does_not_leak_into_it():
    time = np.arange(12 * 41 - 5)
    cycle_and_drift = 280 + 20 * np.sin(time * math.pi / 6) + 0.002 * time
    control = field(0, 1, 41)[: len(time)].copy(
        data=np.tile(cycle_and_drift[:, None, None], (1, 4, 6))
    )
    assert abs(reduce(field(1), control).control).max() < 1e-9
    assert abs(reduce(field(1), control + field(0, 1, 41) / 2, detrend=False).control).max() > 0.1


def test_blocks_span_period_and_baseline_and_never_a_gap():
    control = series(2, 1, 100).drop_sel(year=[31])
    problem = reduce(
        series(1, 1946, 30), control, series(0, 1946, 30), baseline=(1946, 1950), detrend=False
    )
    values = control.reindex(year=range(1, 101)).values
    expected = [
        values[s + 10 : s + 30].reshape(4, 5).mean(1) - values[s : s + 5].mean()
        for s in (0, 31, 61)
    ]
    np.testing.assert_allclose(problem.control, expected)


def test_a_series_of_observations_with_gridded_runs():
    def northern(array):
        return array[:, 2:].weighted(xr.DataArray(AREA[2:], dims="lat")).mean(["lat", "lon"])

    obs, run, control = northern(field(0)), field(1), field(2, 1, 40)
    assert_same(
        reduce(run, control, obs, region="NH"), reduce(northern(run), northern(control), obs)
    )
    with pytest.raises(xr_sof.DataError, match="region='GL'"):
        reduce(run, control, obs)


def test_listed_regions_and_periods_equal_separate_fits():
    def warming(seed, **keywords):
        return (
            field(seed, **keywords)
            + 0.02 * np.arange(12 * keywords.get("years", 20))[:, None, None]
        )

    obs, periods = warming(0), {"early": (1956, 1970), "all": (1956, 1975)}
    runs = {"F": [warming(1), warming(2), warming(3, years=17)]}, field(4, 1, 620, LAT, LON)
    with pytest.warns(xr_sof.SofWarning, match="ends early"):
        problem = obs.sof.reduce(*runs, region=["GL", "NH"], period=periods, baseline=(1961, 1970))
        together = problem.sof.fit()
        for region, (label, period) in itertools.product(["GL", "NH"], periods.items()):
            alone = obs.sof.fit(*runs, region=region, period=period, baseline=(1961, 1970))
            picked = problem.sel(region=region, window=label).sof.fit()
            for name in ("beta", "upper", "n_blocks", "n_features", "p_shape"):
                np.testing.assert_allclose(
                    together[name].sel(region=region, period=label), alone[name], rtol=1e-6
                )
                np.testing.assert_allclose(picked[name], alone[name], rtol=1e-6)
    assert problem.sof.fit(region="NH", period=(1956, 1970)).upper == together.upper[1, 0]
    with pytest.raises(xr_sof.OptionError, match="outside the problem's 1956-1970"):
        problem.sel(window="early").sof.fit(period=(1956, 1975))
    assert problem.n_runs.values.tolist() == [[pytest.approx(3)], [2]]
