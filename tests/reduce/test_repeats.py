"""Control years that stand in two runs count once, and the order of the runs plays no part."""

import json

import numpy as np
import pytest
from helpers import field, series
from worlds import quietly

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


def test_the_real_copy(real_regions):
    obs, forced, runs = (own.sel(region="WCE") for own in real_regions)
    with quietly():
        problem = obs.sof.reduce({"F": forced[:2]}, runs, **YEARS)
    assert set(problem.source_id[problem.block_status == 3].values) == {"CanESM5-CanOE"}
    assert "CanESM5-CanOE" not in blocks(problem)[0]
