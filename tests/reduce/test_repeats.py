"""Control years that stand in two runs count once, and the order of the runs plays no part."""

import json

import numpy as np
import pytest
from helpers import field, series
from scipy.ndimage import gaussian_filter1d
from worlds import COMBINE, quietly

from xr_sof.reduce.repeats import repeated_blocks

YEARS = {"period": (1951, 2010), "baseline": (1961, 1990)}


def control(make=series):
    return [make(seed, 1, 300, source_id=f"M{seed}", units="K") for seed in range(4)]


def reduced(runs, make=series, **options):
    forced = [make(20 + i, 1951, 60, units="K") for i in range(2)]
    with quietly():
        return make(10, 1951, 60, units="K").sof.reduce({"F": forced}, runs, **YEARS, **options)


def blocks(problem):
    used = problem.sel(block=problem.block_status == 0).sortby("source_id")
    return used.source_id.values.tolist(), used.control.values


def relabelled(run):
    return run.assign_coords(year=np.arange(run.size) + 5000)


COPIES = {
    "its start": lambda run: run[:190],
    "as many blocks": lambda run: run[:-1],
    "from the middle": lambda run: run[37:250],
    "under other years": lambda run: relabelled(run[95:]),
    "rounded, in another unit": lambda run: (
        (run[11:200] - 273.15).round(2).assign_attrs(units="degC")
    ),
    "with another drift": lambda run: run[:240] + 0.01 * run.year[:240],
}


@pytest.mark.parametrize("detrend", [True, False])
@pytest.mark.parametrize("form", COPIES)
def test_a_partial_copy_counts_once(form, detrend):
    runs = control()
    copy = COPIES[form](runs[1])
    copy = copy.assign_attrs(source_id="A copy", units=copy.attrs.get("units", "K"))
    names, values = blocks(reduced(runs, detrend=detrend))
    for given in ([copy, *runs], [*runs, copy]):
        problem = reduced(given, detrend=detrend)
        assert blocks(problem)[0] == names
        np.testing.assert_allclose(blocks(problem)[1], values)
        assert all("A copy" in text for text in json.loads(problem.warnings))
        assert json.loads(problem.warnings)


def test_a_copy_of_monthly_fields_that_starts_in_july():
    runs = control(field)[:2]
    copy = runs[0][12 * 40 + 6 : 12 * 200].assign_attrs(source_id="A copy")
    with quietly():
        lazy = reduced([copy.chunk(time=500), *runs], field).compute()
    assert blocks(lazy)[0] == ["M0"] * 5 + ["M1"] * 5


def test_what_only_one_run_has_is_kept():
    whole = series(0, 1, 480, units="K")
    runs = [whole[180:].assign_attrs(source_id="late"), whole[:360].assign_attrs(source_id="early")]
    assert blocks(reduced(runs))[0] == ["early"] * 6 + ["late"] * 2


def test_an_exact_copy_goes_to_the_model_that_has_more():
    runs = [*control(), series(9, 1, 300, source_id="M1", member_id="r2", units="K")]
    copy = runs[1].assign_attrs(source_id="A copy")
    assert blocks(reduced([copy, *runs]))[0] == blocks(reduced(runs))[0]


@pytest.mark.parametrize("rate", [0.05, 1, 20])
@pytest.mark.parametrize("period", [(1961, 1970), (1961, 1980)])
def test_counts_of_events_are_not_taken_for_copies(rate, period):
    rng = np.random.default_rng(0)

    def counts(first, years):
        return series(0, first, years).copy(data=rng.poisson(rate, years) + 0.0)

    with quietly():
        problem = (counts(1961, 20) + np.arange(20) / 10).sof.reduce(
            {"F": [counts(1961, 20) + np.arange(20) / 10]},
            [counts(1, 1000) for _ in range(8)],
            period=period,
            baseline=(1961, 1970),
            on_error="skip",
        )
    assert "repeats years" not in problem.warnings


def test_a_copy_goes_to_the_model_that_has_every_experiment():
    everything, natural = (
        [series(10 * k + m, 1951, 60, source_id=f"M{m}") for m in range(2)] for k in (3, 4)
    )
    twin, options = everything[0].assign_attrs(source_id="twin"), {"combine": COMBINE, **YEARS}
    for runs in ([twin, *everything], [*everything, twin]):
        with quietly():
            forcings = {"ALL": runs, "NAT": natural}
            problem = series(9, 1951, 60).sof.reduce(forcings, series(8, 1, 60), **options)
        assert problem.run_source_id[problem.run_status != 0].values.tolist() == ["twin"]


def test_padding_does_not_make_a_run_longer():
    runs = control()
    copy = runs[0].where(runs[0].year <= 280).assign_attrs(source_id="M1", member_id="r2")
    assert blocks(reduced([copy, *runs]))[0] == blocks(reduced(runs))[0]


@pytest.mark.parametrize("detrend", [True, False])
@pytest.mark.parametrize("start", [17, 30, 45])
def test_copies_are_found_in_and_beside_a_baseline_outside_the_period(start, detrend):
    runs, forced = control(), {"F": [series(20, 1951, 60, units="K")]}
    copy = runs[0][start:].assign_attrs(source_id="A copy")
    options = {"period": (1996, 2010), "baseline": (1951, 1965), "detrend": detrend}
    with quietly():
        problem = series(10, 1951, 60, units="K").sof.reduce(forced, [copy, *runs], **options)
    assert blocks(problem)[0] == np.repeat(["M0", "M1", "M2", "M3"], 5).tolist()


@pytest.mark.parametrize(("shared", "is_found"), [(20, True), (19, False)])
def test_twenty_shared_years_are_enough(shared, is_found):
    changes = np.random.default_rng(0).normal(size=200)
    assert bool(repeated_blocks(np.array([changes[:60], changes[60 - shared :][:60]]))) == is_found


def test_short_or_smooth_blocks_are_not_taken_for_copies():
    noise = np.random.default_rng(0).normal(size=(3000, 100))
    assert not repeated_blocks(gaussian_filter1d(noise[:600], 4)[:, 20:80])
    near = noise[0, :9] + 0.05 * noise[1, :9]  # among so few years, chance comes that close
    assert not repeated_blocks(np.vstack([noise[:, :9], near]))


def test_the_real_copy(real_regions):
    obs, forced, runs = (own.sel(region="WCE") for own in real_regions)
    with quietly():
        problem = obs.sof.reduce({"F": forced[:2]}, runs, **YEARS)
    assert set(problem.source_id[problem.block_status == 3].values) == {"CanESM5-CanOE"}
    assert "CanESM5-CanOE" not in blocks(problem)[0]
