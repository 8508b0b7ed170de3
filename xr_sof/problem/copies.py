"""Checking a problem's stored copies against its values, after any selection or edit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from xr_sof.arrays import Array, agree, tolerance
from xr_sof.errors import listing
from xr_sof.problem.case import Case, Fields, area_mean
from xr_sof.problem.run_weights import weighted_sums
from xr_sof.reduce.signals import Signal, contrast_name, contrasts
from xr_sof.reduce.steps import REGION, parse_steps


def with_checked_sums(case: Case, signals: dict[str, Signal], notes: list[str]) -> Case:
    """If runs were taken away, the sums are formed again. If values were edited, they stand."""
    runs, means = case.runs, case.means
    if not len(means.members) or not (runs.used.any() or signals):
        return _with_unknown_years(case)
    summed = weighted_sums(runs.weights, means.members)[:, case.fitted]
    allowed = max(tolerance(means.fingerprints), tolerance(means.members))
    if agree(summed, means.fingerprints[:, case.fitted], allowed) is not False:
        lengths = (runs.weights**2 / runs.size).sum(1)
        if not np.allclose(case.n_runs * lengths, lengths > 0, rtol=1e-4):
            notes.append("`n_runs` is not what `run_weight` implies. It is used as it stands.")
        return replace(case, runs=replace(runs, give_fingerprints=True))
    if not _lacks_runs(case, signals):
        notes.append(
            "`fingerprint` is no longer the sum of `member` with `run_weight`. It is used as it "
            "stands. The members still give alpha, but no model's own response, so changes lack "
            "the differences between models, and single years. Edit both alike, or reduce again."
        )
        return _with_unknown_years(case)

    weights = [
        signals[name].run_weights(runs.ensemble, runs.model, runs.used, runs.size)
        for name in case.forcings
    ]
    case = case.reweighted(np.array(weights))
    case = replace(case, runs=replace(case.runs, give_alpha=case.runs.used))
    note = (
        "The problem's runs are no longer those of its `fingerprint`, so that and `n_runs` are "
        "formed again from the runs that it now has. Any edit of those two is lost."
    )
    if (alone := runs.used & ~case.runs.used).any():
        note += f" That leaves out {listing(runs.name[alone])}, whose model lacks another term."
    notes.append(note)
    return case


def _lacks_runs(case: Case, signals: dict[str, Signal]) -> bool:
    """Whether the weights are those of the recorded sums, but no longer add up to them."""
    if not set(case.forcings) <= set(signals):
        return False
    terms = case.runs.terms()
    names = {*terms, *(term for name in case.forcings for term in signals[name].terms)}
    now = np.array([terms.get(term, np.zeros(len(case.forcings))) for term in names])
    then = np.array(
        [[signals[name].terms.get(term, 0) for name in case.forcings] for term in names]
    )
    return bool(
        (now * then >= 0).all() and not now[then == 0].any() and not np.allclose(now, then, 1e-5)
    )


def with_checked_contrasts(case: Case, notes: list[str]) -> Case:
    """Where a model has more contrasts than its runs now allow, they are formed again."""
    runs, blocks = case.runs, case.blocks
    of_runs = np.array([*map(contrast_name, runs.model, runs.ensemble)])
    of_blocks = np.array([name.rpartition(" ")[0] for name in blocks.run.tolist()])
    means, annual, used = case.means.control.copy(), case.annual.control.copy(), blocks.used.copy()
    for name in dict.fromkeys(of_blocks[blocks.used].tolist()):
        own, slots = (
            runs.is_sound & (of_runs == name),
            np.flatnonzero(blocks.used & (of_blocks == name)),
        )
        if name.endswith(contrast_name("", "")) and len(slots) >= own.sum():
            weights = contrasts(np.eye(len(own))[own], runs.size[own])
            kept = slots[: len(weights)]
            means[kept] = weighted_sums(weights, case.means.members)
            annual[kept] = weighted_sums(weights, case.annual.members)
            used[slots[len(weights) :]] = False
    if (used == blocks.used).all():
        return case
    notes.append("The control's contrasts are formed again from the runs that the problem now has.")
    return replace(
        case,
        means=case.means._replace(control=means),
        annual=case.annual._replace(control=annual),
        blocks=blocks._replace(used=used),
    )


def without_the_whole_region(case: Case) -> Case:
    """Its stored series are not those of the boxes that were selected."""
    is_unmasked = parse_steps(case.annual_steps)[0] == REGION
    return replace(case, annual=case.annual.map(lambda own: np.where(is_unmasked, np.nan, own)))


def with_checked_series(case: Case, series: Fields, notes: list[str]) -> Case:
    """Single years count only if `series`, stored with them, is still that of the time means."""
    stored = {
        "obs": ("obs", "obs_series"),
        "control": ("control", "control_series"),
        "members": ("member", "member_series"),
        "realizations": ("obs_realization", "realization_series"),
    }
    area, now = np.where(case.fitted[:, None], case.area, 0), case.area_means()
    same, is_current = {}, True
    for name in stored:
        values, then = getattr(case.means, name), getattr(series, name)
        same[name] = agree(area_mean(values, area), then, tolerance(values))
        close = np.abs(getattr(now, name) - then) <= tolerance(values)
        is_current &= bool((close | np.isnan(getattr(now, name)))[..., case.fitted].all())
    # Where none agrees, boxes were selected, which needs no word.
    for name, (values_name, series_name) in stored.items():
        if same[name] is False and any(same.values()):
            note = (
                f"`{values_name}` no longer agrees with `{series_name}`. It is used as it stands, "
                "and the stored series are not, so only whole time means can be attributed."
            )
            if name == "obs" and same["realizations"]:
                note += " `obs_realization` is unchanged, and still gives the observations' errors."
            notes.append(note)
    return case if is_current else _with_unknown_years(case)


def _with_unknown_years(case: Case) -> Case:
    return replace(case, annual=case.annual.map(lambda values: values * np.nan))


def repeats(case: Case) -> list[str]:
    """The reduction drops copies, so these came from a selection or a concatenation."""
    control = np.nan_to_num(case.means.control[case.blocks.used])
    sizes: Array = np.einsum("imb,imb->i", control, control)
    runs = case.runs
    names = list(zip(runs.ensemble[runs.used], runs.name[runs.used], strict=True))
    counts = {
        "control blocks": (sizes > 0).sum() - len(np.unique(sizes[sizes > 0])),
        "runs": len(names) - len(set(names)) if any(runs.name) else 0,
    }
    return [
        f"{count} of the {what} repeat others. Each counts as independent, which makes the "
        "intervals too short. Keep each once, unless you are resampling on purpose."
        for what, count in counts.items()
        if count
    ]
