import io

import matplotlib as mpl
import numpy as np
import pytest
from helpers import toy_problem
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import stats

import xr_sof
from xr_sof import plots


@pytest.fixture
def ax():
    return Figure().subplots()


def segments(ax):
    return np.array([segment for lines in ax.collections for segment in lines.get_segments()])


def test_scaling_factors_are_drawn_where_they_are():
    result = toy_problem().sof.fit(calibrate=False)
    settings = dict(mpl.rcParams)
    ax = result.sof.plot()
    pyplot.close(ax.figure)
    np.testing.assert_allclose(segments(ax)[:, :, 1].T, [result.lower, result.upper])
    heights = [list(line.get_ydata()) for line in ax.lines]
    assert [0, 0] in heights and [1, 1] in heights and list(result.beta) in heights
    assert "uncalibrated" in ax.get_title("left") and "synthetic" in ax.get_title("left")
    assert dict(mpl.rcParams) == settings


def test_unbounded_intervals_cross_the_axes_with_arrows(ax):
    problem = toy_problem()
    problem.fingerprint[1] = 0
    with pytest.warns(xr_sof.SofWarning, match="unbounded"):
        plots.scaling_factors(problem.sof.fit(), ax=ax)
    assert (np.ptp(segments(ax)[:, :, 1], axis=1) > 0.9 * np.ptp(ax.get_ylim())).all()
    assert {line.get_marker() for line in ax.lines if len(line.get_xdata())} >= {6, 7}
    assert "unbounded interval" in ax.get_legend_handles_labels()[1]


@pytest.mark.parametrize(
    ("draw", "source", "ylabel"),
    [
        (plots.data, lambda p: p, "(K)"),
        (plots.spectrum, lambda p: p.sof.fit(calibrate=False), "(K²)"),
        (plots.spectrum, lambda p: p.sof.fit(method="rof"), "standardised"),
        (plots.residuals, lambda p: p.sof.fit(), "standard deviations"),
        (plots.residuals, lambda p: p.rename(period="season").sof.fit(), "standard deviations"),
        (plots.multipliers, lambda p: p.sof.fit(method=["sof", "eof"]), "variance"),
        (
            plots.retrospective,
            lambda p: p.sof.fit(period={"A": (1951, 1990), "B": (1951, 2020)}),
            "90%",
        ),
        (plots.attributable_change, lambda p: p.sof.fit().sof.attributable(), "K per decade"),
        (plots.coverage, lambda p: p.sof.validate(calibrate=False, progress=False), "%"),
        (plots.region_map, lambda p: None, "°N"),
        (plots.region_map, lambda p: {"lon": (170, -170), "lat": (0, 10)}, "°N"),
    ],
)
def test_each_figure_takes_and_returns_axes_and_has_units(ax, draw, source, ylabel):
    problem = toy_problem().assign_coords(forcing=[r"$\oops$", "_hidden"])
    assert draw(source(problem), ax=ax) is ax
    assert ylabel in ax.get_ylabel() and ax.lines
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)


def test_a_figure_of_one_fit_asks_for_a_selection(ax):
    with pytest.raises(xr_sof.OptionError, match=r"\.sel\(\{'method': 'sof'\}\)"):
        plots.spectrum(toy_problem().sof.fit(method=["sof", "eof"]), ax=ax)


def test_what_differs_between_results_goes_in_the_legend(ax):
    result = toy_problem().sof.fit()
    real = toy_problem().drop_attrs().sof.fit(calibrate=False, level=0.95)
    plots.scaling_factors({"Calibrated?": real, 2020: result}, ax=ax)
    labels = ["Calibrated?, uncalibrated, 95%", "2020, calibrated, 90%, synthetic data"]
    assert ax.get_legend_handles_labels()[1] == labels
    changes = {
        "a": result.sof.attributable(),
        "b": result.sof.attributable(reference=(1951, 1960), target=(2011, 2020)),
    }
    with pytest.raises(xr_sof.OptionError, match="cannot share an axis"):
        plots.attributable_change(changes, ax=ax)


def test_the_joint_region_is_where_the_joint_test_just_rejects(ax):
    result = toy_problem().sof.fit(level=0.8)
    edge = xr_sof.plots.joint_region(result, ax=ax).patches[0].get_xy() - result.beta.values
    distances = (edge @ np.linalg.inv(result.covariance.values) * edge).sum(1)
    np.testing.assert_allclose(stats.f.sf(distances / 2, 2, result.dof.item()), 0.2)
