"""The last task of a reduction: screen the reduced runs and lay them out as a problem's arrays."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from xr_sof.arrays import Array
from xr_sof.errors import DataError
from xr_sof.reduce.ensembles import Signal
from xr_sof.reduce.means import Means
from xr_sof.reduce.plan import Plan, Use, describe, report_left_out
from xr_sof.reduce.regions import Boxes
from xr_sof.reduce.screening import Status, left_out_entries, screen, size
from xr_sof.reduce.sweep import Reduced

# Every array has all its dimensions here; those that were not asked for are dropped afterwards.
DIMS = {
    "obs": ("region", "window", "period", "box"),
    "area": ("region", "window", "period", "box"),
    "fingerprint": ("region", "window", "forcing", "period", "box"),
    "member": ("region", "window", "run", "period", "box"),
    "control": ("region", "block", "period", "box"),
    "dropped_obs": ("region", "window", "box"),
    "dropped_area": ("region", "window", "box"),
    "dropped_fingerprint": ("region", "window", "forcing", "box"),
    "n_runs": ("window", "forcing"),
    "run_weight": ("window", "forcing", "run"),
    "run_status": ("window", "run"),
    "block_status": ("window", "block"),
}


@dataclass(frozen=True)
class Labels:
    name: Array
    model: Array
    ensemble: Array
    scale: Array
    window: Array  # blocks only


@dataclass(frozen=True)
class Layout:
    """The plan without its data, so that it can travel to a worker."""

    periods: Array
    rows: list[Array]  # where each window's means go among `periods`
    kept: list[Array]  # which of each window's means are features
    boxes: Boxes
    signals: list[Signal]
    runs: Labels
    blocks: Labels
    strict: bool

    @classmethod
    def of(cls, plan: Plan) -> Layout:
        def labels(uses: list[tuple[Use, int]]) -> Labels:
            rows = [(u.run.name, u.run.model, u.ensemble, u.scale, window) for u, window in uses]
            return Labels(*map(np.array, zip(*rows, strict=True)))

        periods = np.unique(np.concatenate([window.last_years for window in plan.windows]))
        rows = [np.searchsorted(periods, window.last_years) for window in plan.windows]
        runs = labels([(use, 0) for use in plan.forced])
        blocks = labels(
            [(use, w) for w in range(len(rows)) for use in plan.control for _ in use.starts[w]]
        )
        return cls(
            periods,
            rows,
            [w.kept for w in plan.windows],
            plan.boxes,
            plan.signals,
            runs,
            blocks,
            plan.options.strict,
        )

    def shapes(self) -> dict[str, tuple[tuple[int, ...], type]]:
        sizes = {
            "region": len(self.boxes.counts),
            "window": len(self.rows),
            "period": len(self.periods),
            "box": max(self.boxes.counts),
            "forcing": len(self.signals),
            "run": len(self.runs.name),
            "block": len(self.blocks.name),
        }
        return {
            name: (tuple(sizes[dim] for dim in dims), np.int8 if "status" in name else float)
            for name, dims in DIMS.items()
        }


def assemble(
    means: list[Means], forced: list[Reduced], control: list[Reduced], _: object, *, layout: Layout
) -> dict[str, Array]:
    """The last input only makes the cache complete."""
    out: dict[str, Array] = {
        name: np.full(shape, np.nan if dtype is float else Status.NOT_IN_PERIOD, dtype)
        for name, (shape, dtype) in layout.shapes().items()
    }
    runs, by_region = layout.runs, layout.boxes.by_region
    for w, (rows, kept) in enumerate(zip(layout.rows, layout.kept, strict=True)):
        obs = means[w].obs
        blocks = np.flatnonzero(layout.blocks.window == w)
        features = [block for run in control for block in run[w]]
        values, status = _screened(features, layout.blocks, blocks, obs, layout.strict)
        out["block_status"][w, blocks] = status
        out["control"][:, blocks[:, None], rows] = by_region(values[:, kept])

        members, run_status = np.full((len(runs.name), *obs.shape), np.nan), out["run_status"][w]
        for ensemble in dict.fromkeys(runs.ensemble.tolist()):
            chosen = np.flatnonzero((runs.ensemble == ensemble) & [bool(run[w]) for run in forced])
            features = [forced[index][w][0] for index in chosen]
            values, status = _screened(features, runs, chosen, obs, layout.strict)
            members[chosen], run_status[chosen] = values, status

        usable = run_status == Status.USED
        weights = np.array(
            [s.run_weights(runs.ensemble, runs.model, usable) for s in layout.signals]
        )
        unpaired = usable & ~weights.any(0)
        run_status[unpaired] = Status.NO_PARTNER
        for ensemble in dict.fromkeys(runs.ensemble[unpaired].tolist()):
            lone = unpaired & (runs.ensemble == ensemble)
            report_left_out(
                ensemble,
                left_out_entries(ensemble, runs.name[lone], run_status[lone]),
                layout.strict,
            )
        fingerprints = np.tensordot(weights[:, usable], members[usable], 1)
        out["member"][:, w][:, :, rows] = by_region(members[:, kept])
        for name, values in (("obs", obs), ("area", means[w].area), ("fingerprint", fingerprints)):
            out[name][:, w][..., rows, :] = by_region(values[..., kept, :])
            if not kept.all():
                out[f"dropped_{name}"][:, w] = by_region(values[..., kept.argmin(), :])
        out["run_weight"][w], out["n_runs"][w] = weights, 1 / (weights**2).sum(1)
    return out


def _screened(
    features: list[Array | None], labels: Labels, index: Array, obs: Array, strict: bool
) -> tuple[Array, Array]:
    names, ensemble = labels.name[index], str(labels.ensemble[index[0]])
    scaled = [
        None if f is None else f * s for f, s in zip(features, labels.scale[index], strict=True)
    ]
    status = screen(scaled, names.tolist(), size(obs))
    left_out = left_out_entries(ensemble, names, status)
    if status.all():
        raise DataError(
            f"No run of {ensemble!r} can be used: {describe(left_out, 5)}. Fill the NaN, or "
            "choose a period without them."
        )
    report_left_out(ensemble, left_out, strict)
    return np.stack([np.full(obs.shape, np.nan) if f is None else f for f in scaled]), status
