import numpy as np
import pytest
from scipy import stats

import xr_sof
from xr_sof.core.estimator import fit_sample
from xr_sof.core.options import Options
from xr_sof.simulation.generator import Setting

EVERY_WAY = [{"method": m, "calibrate": c} for m in ("sof", "eof", "rof") for c in (True, False)]


def arrays(seed=0, **setting):
    sample = Setting(**({"N": 52, "m": 40} | setting)).draw(np.random.default_rng(seed))
    return {
        "obs": sample.y,
        "fingerprints": sample.x.T,
        "control": sample.control,
        "n_runs": [20, 20],
    }


@pytest.mark.parametrize("options", EVERY_WAY)
@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_units_do_not_matter(options, unit):
    given = arrays()
    scaled = {name: values if name == "n_runs" else values * unit for name, values in given.items()}
    first, second = (xr_sof.estimate(**data, **options) for data in (given, scaled))
    np.testing.assert_allclose([first.beta, first.upper], [second.beta, second.upper], rtol=1e-6)


@pytest.mark.parametrize("calibrate", [True, False])
def test_no_spikes_gives_unweighted_tls(calibrate):
    given = arrays()
    fit = xr_sof.estimate(
        **given, n_spikes=0, multipliers=1, calibrate=calibrate, boxes=np.zeros(52)
    )
    last = np.linalg.svd(np.vstack([given["fingerprints"] * np.sqrt(20), given["obs"]]).T)[2][-1]
    np.testing.assert_allclose(fit.beta, -last[:2] / last[2] * np.sqrt(20))
    assert fit.n_spikes == 0 and np.isfinite(fit.stderr).all()
    assert fit.p_shape == 1 if calibrate else np.isnan(fit.p_shape)


def test_white_noise_has_no_spikes():
    white = np.random.default_rng(1).normal(size=(80, 52))
    assert xr_sof.estimate(**arrays() | {"control": white}, calibrate=False).n_spikes == 0


@pytest.mark.parametrize("options", EVERY_WAY)
def test_a_singular_covariance_with_many_blocks(options):
    given = arrays(N=13, m=100, snr=20)
    doubled = {name: np.tile(values, 2) for name, values in given.items() if name != "n_runs"}
    fit = xr_sof.estimate(**given | doubled, **options)
    assert np.isfinite(fit.stderr).all()
    np.testing.assert_allclose(fit.beta, 1, atol=0.4)


def test_missing_features_are_left_out_everywhere():
    given = arrays()
    kept = {name: values[..., 3:] for name, values in given.items() if name != "n_runs"}
    given["obs"][:3] = given["control"][0, 0] = np.nan
    fit = xr_sof.estimate(**given)
    np.testing.assert_allclose(fit.upper, xr_sof.estimate(**given | kept).upper)
    assert fit.n_features == 49 and np.isnan(fit.residual).sum() == 3


def test_level_and_bonferroni():
    fit = xr_sof.estimate(**arrays(), calibrate=False, level=0.8, bonferroni=True)
    np.testing.assert_allclose((fit.upper - fit.beta) / fit.stderr, stats.norm.ppf(0.95))


@pytest.mark.parametrize("options", EVERY_WAY)
@pytest.mark.parametrize(
    ("factor", "cause"), [(0, "fingerprint of NAT is too weak"), (1, "collinear")]
)
def test_weak_or_collinear_fingerprints_give_unbounded_intervals(options, factor, cause):
    given = arrays()
    given["fingerprints"][1] = factor * given["fingerprints"][0]
    with pytest.warns(xr_sof.SofWarning, match=cause):
        fit = xr_sof.estimate(**given, names=["ANT", "NAT"], **options)
    assert np.isneginf(fit.lower).all() and np.isposinf(fit.upper).all()
    assert np.isfinite(fit.beta).all() and not fit.detected.any() and not fit.consistent.any()


@pytest.mark.filterwarnings("ignore:The residual varies")
def test_a_residual_that_is_too_small_caps_the_multiplier():
    given = arrays()
    with pytest.warns(xr_sof.SofWarning, match="reached its bound"):
        fit = xr_sof.estimate(**given | {"obs": given["fingerprints"].sum(0)})
    assert fit.multiplier_capped and fit.s2_x == 100


@pytest.mark.long
def test_as_the_signal_fades_intervals_widen_and_detection_stops():
    rng, widths, detected = np.random.default_rng(0), [], []
    for snr in (2, 0.2, 0.05, 0):
        fits = [fit_sample(Setting(N=52, m=40, snr=snr).draw(rng), Options()) for _ in range(100)]
        widths.append(np.median([fit.stderr[0] for fit in fits]))
        detected.append(np.mean([fit.detected for fit in fits]))
    assert widths == sorted(widths) and np.isinf(widths[-1])
    assert detected[0] > 0.95 and detected[-1] <= 0.05


def with_nan(values):
    values[1, 7] = np.nan
    return values


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("obs", lambda v: v[1:], r"shapes do not match: obs \(51,\)"),
        ("fingerprints", np.transpose, "shapes do not match"),
        ("n_runs", lambda v: [20], "n_runs has shape"),
        ("n_runs", lambda v: [20, 0], "positive"),
        ("control", lambda v: v[:4], "Too few control blocks: 4"),
        ("control", with_nan, "control blocks hold NaN.*block 1, feature 7"),
        ("fingerprints", with_nan, "fingerprint forcing 1 hold NaN"),
        ("obs", np.ones_like, "observations are constant"),
        ("obs", lambda v: v * np.nan, "Only 0 observed"),
        ("control", np.ones_like, "control blocks are constant"),
        ("control", lambda v: v * (np.arange(52) > 0), "constant at 1 observed"),
        ("control", lambda v: np.broadcast_to(v[0], (10**7, 52)), "too large"),
    ],
)
def test_bad_data_are_refused(name, change, message):
    given = arrays()
    with pytest.raises(xr_sof.DataError, match=message):
        xr_sof.estimate(**given | {name: change(given[name])})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "sofa"}, "Did you mean 'sof'"),
        ({"calibrat": True}, "Did you mean 'calibrate'"),
        ({"calibrate": "no"}, "True or False"),
        ({"level": 90}, "level=90"),
        ({"multipliers": 0}, "multipliers=0"),
        ({"multipliers": "estimated"}, "multipliers='estimated'"),
        ({"n_spikes": -1}, "n_spikes=-1"),
        ({"n_spikes": 30}, "Pass at most 20"),
        ({"multipliers": 1, "alpha": 2}, "cannot be given with fixed"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        xr_sof.estimate(**arrays(), **options)


def test_few_blocks_get_a_warning():
    with pytest.warns(xr_sof.SofWarning, match="only 12 control blocks"):
        xr_sof.estimate(**arrays(m=12))
