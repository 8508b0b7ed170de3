"""From a sample to scaling factors with intervals."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from xr_sof.arrays import Array
from xr_sof.core import crossfit, residuals, solver
from xr_sof.core.exactness import are_smooth, bias_warnings
from xr_sof.core.folds import box_scale
from xr_sof.core.intervals import joint_test, quantile
from xr_sof.core.methods import Weighting, choose_weighting, eigenpairs_needed
from xr_sof.core.options import Multipliers, Options, ReusedMultipliers
from xr_sof.core.projection import Projection
from xr_sof.core.sample import Sample, make_sample, odd_sizes
from xr_sof.core.sizes import misfit, residual_size
from xr_sof.core.spectrum import Spectrum, enough_for
from xr_sof.errors import DataError, known_keywords, warn

MIN_BLOCKS = 5
MIN_BLOCKS_CALIBRATED = 10


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """Scaling factors and diagnostics; the fields mean what a result's variables mean."""

    beta: Array
    stderr: Array
    lower: Array
    upper: Array
    covariance: Array
    dof: float
    s2_x: float
    s2_z: float
    multiplier_capped: bool
    n_spikes: int
    spike_cap_reached: bool
    spike_strength: Array
    noise_variance: float
    theta: Array
    ridge: float
    eigenvalue: Array
    n_features: int
    n_blocks: int
    effective_blocks: float
    p_level: float
    p_shape: float
    p_joint: float
    chosen_method: str
    residual: Array
    warnings: tuple[str, ...]

    @property
    def detected(self) -> Array:
        return self.lower > 0

    @property
    def consistent(self) -> Array:
        return self.detected & (self.lower <= 1) & (self.upper >= 1)


@known_keywords
def estimate(
    obs: ArrayLike,
    fingerprints: ArrayLike,
    control: ArrayLike,
    n_runs: ArrayLike,
    *,
    names: Sequence[str] | None = None,
    error_correlation: ArrayLike | None = None,
    boxes: ArrayLike | None = None,
    models: ArrayLike | None = None,
    method: str = "sof",
    calibrate: bool = True,
    multipliers: Multipliers = "estimate",
    alpha: float | None = None,
    level: float = 0.9,
    bonferroni: bool = False,
    n_spikes: int | str = "auto",
    max_spikes: int = 10,
    spike_level: float = 0.005,
    centre: str = "baseline",
) -> Estimate:
    """Fit obs = beta . fingerprints + noise by weighted total least squares, on plain arrays.

    beta minimises |W^1/2 (Y - X beta)|^2 / (1 + s2_x beta' D beta), with D = diag(1 / n_runs) for
    independent fingerprints and W made from the control blocks. See Li and Li, "Fingerprint
    Analysis for Climate Change Detection and Attribution under a Latent Factor Model".

    Args:
        obs: Shape (N,). NaN marks a missing feature.
        fingerprints: Ensemble means, shape (forcings, N).
        control: Control blocks with zero mean, shape (blocks, N).
        n_runs: The effective number of runs behind each fingerprint.
        names: The forcings' names, for messages.
        error_correlation: Correlation of the fingerprints' errors, where they share runs.
        boxes: A label per feature. Calibration scales features with one label together, and
            `centre="period"` takes them as the time means of one place.
        models: A label per block. Calibration holds blocks with one label out together.
        method: This and the options after it are those of `fit_problem`, one value each.

    Raises:
        DataError: Shapes differ, there are too few blocks, or data are constant or hold NaN
            where `obs` has a value.
        OptionError: An option is unknown or not valid.

    Examples:
        >>> rng = np.random.default_rng(0)  # synthetic data with scaling factors of 1
        >>> signal, noise = rng.normal(size=(2, 200)), rng.normal(size=(103, 200))
        >>> obs, means = signal.sum(0) + noise[0], signal + noise[1:3] / 5
        >>> fit = xr_sof.estimate(obs, means, noise[3:], [25, 25])
        >>> fit.detected.tolist()
        [True, True]
    """
    checked = Options.among(locals())
    sample = make_sample(
        obs,
        fingerprints,
        control,
        n_runs,
        names=names,
        error_correlation=error_correlation,
        boxes=boxes,
        models=models,
        centre=checked.centre,
    )
    result = fit_sample(sample, checked)
    result = replace(result, warnings=(*result.warnings, *misfit(residual_size(sample))))
    for message in result.warnings:
        warn(message)
    return result


class Fitted(NamedTuple):
    estimate: Estimate
    projection: Projection


def fit_sample(sample: Sample, options: Options) -> Estimate:
    return fit_methods(sample, [options])[0].estimate


def fit_methods(sample: Sample, methods: Sequence[Options]) -> list[Fitted]:
    """Fits that differ in method and multipliers alone, and so share every spectrum."""
    candidates = [
        [replace(options, method=name) for name in ("sof", "rof")]
        if options.method == "auto"
        else [options]
        for options in methods
    ]
    distinct: list[Options] = []
    for options in itertools.chain(*candidates):
        distinct += [] if options in distinct else [options]
    fitted = _fit_each(sample, distinct)
    return [
        min((fitted[distinct.index(o)] for o in own), key=_held_out_volume) for own in candidates
    ]


def _held_out_volume(fitted: Fitted) -> float:
    """The factor s_z keeps the size of the observed residual out of the choice."""
    return float(np.prod(fitted.estimate.stderr * math.sqrt(fitted.estimate.s2_z)))


def _fit_each(sample: Sample, methods: Sequence[Options]) -> list[Fitted]:
    check_blocks(len(sample.control), methods[0])
    scale = np.ones(len(sample.y))
    if methods[0].calibrate:
        scale = box_scale(sample.control, sample.boxes)
        sample = sample.scaled(scale)
    spectrum = Spectrum(sample.control, enough_for([eigenpairs_needed(o) for o in methods]))
    weightings = [choose_weighting(sample, options, spectrum) for options in methods]
    held_out: Sequence[crossfit.HeldOut | None] = [None] * len(methods)
    if methods[0].calibrate:
        held_out = crossfit.cross_fit(sample, weightings)
    return [
        Fitted(
            fit_weighted(sample, weighting, options, held),
            Projection(sample, scale, spectrum, weighting, held),
        )
        for weighting, options, held in zip(weightings, methods, held_out, strict=True)
    ]


def fit_weighted(
    sample: Sample, weighting: Weighting, options: Options, held_out: crossfit.HeldOut | None = None
) -> Estimate:
    (n, p), alpha = sample.x.shape, weighting.alpha
    estimated = options.fixed_multipliers is None
    from_the_residual = estimated or isinstance(options.multipliers, ReusedMultipliers)
    moments, s2_x, dof = weighting.family.moments(weighting.setting), weighting.s2_x, math.inf
    if held_out is not None:
        moments = held_out.moments(moments.m, n, weighting.noise_ratio)
        if estimated:
            s2_x = solver.estimate_s2_x(moments, alpha, weighting.exact)
        if from_the_residual and moments.phi > 0:
            dof = float(max(n * moments.delta**2 / moments.phi, p + 1)) - p

    solution = solver.solve(moments, s2_x, alpha, weighting.exact)
    beta = weighting.unmix @ solution.beta
    warnings = odd_sizes(sample)
    # Without calibration, a multiplier from weights that saw no signal cannot be trusted either.
    bounded = solution.bounded and (options.calibrate or weighting.saw_signal)
    if bounded:
        covariance = weighting.unmix @ solution.xi @ weighting.unmix.T / n * (1 + p / dof)
    else:
        covariance = np.diag(np.full(p, np.inf))
        warnings.append(_why_unbounded(sample, moments, weighting))
    capped = from_the_residual and s2_x >= solver.MAX_S2_X
    if capped and bounded:
        warnings.append(
            "The multiplier s_x reached its bound of 10: the residual is far smaller than the "
            "models' variability, so the interval is not reliable. Check the units, or pass "
            "multipliers=1."
        )
    if held_out is not None:
        warnings += residuals.few_blocks(held_out)

    residual = sample.y - sample.x @ beta
    contrast = np.append(-solution.beta, 1)
    weighted = n * float(contrast @ moments.m @ contrast)
    size = s2_x / alpha * weighted
    if not weighting.exact:
        size /= 1 + s2_x * solution.beta @ solution.beta
    if from_the_residual:
        p_level = math.nan
    elif held_out is None:
        p_level = residuals.normal_level_test(size, moments, n)
    else:
        p_level = residuals.rank_level_test(size, held_out)
    p_shape = math.nan
    if held_out is not None:
        of_errors = 0.0 if weighting.exact else s2_x
        p_shape = residuals.rank_shape_test(
            weighted, residual @ residual, solution.beta, of_errors, held_out
        )

    stderr = np.sqrt(covariance.diagonal())
    if weighting.exact and bounded:
        warnings += bias_warnings(sample, moments, weighting.unmix, beta, stderr)
    half_width = stderr * quantile(options.level, dof, p if options.bonferroni else 1)
    return Estimate(
        beta=beta,
        stderr=stderr,
        lower=beta - half_width,
        upper=beta + half_width,
        covariance=covariance,
        dof=dof,
        s2_x=s2_x,
        s2_z=s2_x / alpha,
        multiplier_capped=capped,
        n_features=n,
        n_blocks=len(sample.control),
        effective_blocks=math.nan if held_out is None else held_out.effective_blocks,
        p_level=p_level,
        p_shape=p_shape,
        p_joint=joint_test(beta, covariance, dof),
        chosen_method=options.method,
        residual=_standardised(residual * math.sqrt(s2_x / alpha), sample),
        warnings=tuple(warnings),
        **weighting.diagnostics(),
    )


def check_blocks(n_blocks: int, options: Options) -> None:
    least = MIN_BLOCKS_CALIBRATED if options.calibrate else MIN_BLOCKS
    if n_blocks < least:
        raise DataError(
            f"Too few control blocks: {n_blocks}, where calibrate={options.calibrate} needs at "
            f"least {least}. Add control runs, or shorten the period so that more blocks fit."
        )


def _standardised(residual: Array, sample: Sample) -> Array:
    residual, control = sample.as_observed(residual), sample.as_observed(sample.control)
    variance = np.einsum("ij,ij->j", control, control) / len(control)
    full = np.full(len(sample.observed), np.nan)
    full[sample.observed] = residual / np.sqrt(np.where(variance > 0, variance, np.nan))
    return full


def _why_unbounded(sample: Sample, moments: solver.Moments, weighting: Weighting) -> str:
    mix = np.linalg.inv(weighting.unmix)
    own_signal = (mix.T @ solver.signal_matrix(moments, weighting.noise_ratio) @ mix).diagonal()
    weak = [name for name, signal in zip(sample.names, own_signal, strict=True) if signal <= 0]
    cause = (
        f"the fingerprint of {' and '.join(weak)} is too weak to stand out from its own noise"
        if weak
        else f"the fingerprints of {' and '.join(sample.names)} are too weak or too nearly "
        "collinear to be told apart"
    )
    remedy = "Fit fewer forcings, add runs, or use a longer period or a larger region."
    smooth = [
        name for name, is_smooth in zip(sample.names, are_smooth(sample), strict=True) if is_smooth
    ]
    if smooth and not weighting.exact:
        remedy = (
            f"But {' and '.join(smooth)} is far smoother than its n_runs would allow. If the "
            "responses have no noise, as a simple model's, pass method='ols'."
        )
    return f"The intervals are unbounded: {cause}. {remedy}"
