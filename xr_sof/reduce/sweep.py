"""One pass along a run, piece by piece.

Each piece feeds exactly one task, the next link of a chain. With separate tasks for blocks, drift
and periods, dask finishes one kind first and holds the whole run in memory for the others.
"""

from __future__ import annotations

from typing import NamedTuple

from xr_sof.arrays import Array
from xr_sof.reduce.drift import drift, drift_sums
from xr_sof.reduce.graph import Graph, Key, Located, holding
from xr_sof.reduce.means import Means
from xr_sof.reduce.pieces import Course, Piece, gather
from xr_sof.reduce.plan import OBS_ENSEMBLE, Use
from xr_sof.reduce.survey import Surveyor
from xr_sof.reduce.windows import Window


class Reduced(NamedTuple):
    stretches: list[list[Array | None]]  # for each window
    notes: list[str]
    years: float = 0  # that its drift was measured on


class Stretch(NamedTuple):
    window: int
    steps: Array
    pieces: list[int]


class Progress(NamedTuple):
    pieces: dict[int, Piece]  # those that an unfinished stretch needs
    done: dict[tuple[int, int], Array | None]  # by window and first step
    sums: Array | float
    course: Course


class Sweep(NamedTuple):
    surveyor: Surveyor
    per_year: int
    span: tuple[int, int]  # the first and last step in use
    origin: int | None  # of the drift's time axis; None to leave the drift in
    is_observed: bool
    is_forced: bool

    def advance(
        self,
        piece: Piece,
        means: list[Means],
        before: Progress | None = None,
        *,
        index: int,
        ready: list[Stretch],
        keep: set[int],
    ) -> Progress:
        course = Course.of([before.course, piece] if before else [piece], self.span)
        pieces, done, sums, _ = before or Progress({}, {}, 0.0, course)
        pieces, done = pieces | {index: piece}, dict(done)
        for window, steps, own in ready:
            values = gather([pieces[i] for i in own], steps, self.surveyor.label)
            first_year = steps[0, -1] // self.per_year
            done[window, steps[0, 0]] = means[window].of_run(
                values, self.surveyor.label, first_year, self.is_observed, self.is_forced
            )
        if self.origin is not None:
            sums = sums + drift_sums(piece, per_year=self.per_year, origin=self.origin)
        return Progress({i: pieces[i] for i in keep}, done, sums, course)

    def finish(self, progress: Progress, means: list[Means], *, steps: list[Array]) -> Reduced:
        notes = self.surveyor.judge(*progress.course)
        reduced: list[list[Array | None]] = [[] for _ in means]
        for key in sorted(progress.done):
            reduced[key[0]].append(progress.done[key])
        if isinstance(progress.sums, float):
            return Reduced(reduced, notes)
        slope = drift(progress.sums)
        for blocks, of_window, own in zip(reduced, means, steps, strict=True):
            if all(block is None for block in blocks):
                continue
            # The reduction is linear and removes constants, so one ramp corrects every block.
            ramp = of_window.of_run((own - own.mean())[..., None] / self.per_year * slope, "", 0)
            blocks[:] = [None if block is None else block - ramp for block in blocks]
        return Reduced(reduced, notes, float(progress.sums[0].max(-1).sum()) / self.per_year)


def sweep(
    graph: Graph, use: Use, located: Located, windows: list[Window], means: list[Key], detrend: bool
) -> Key:
    """The task that gives the run's reduced stretches."""
    time = use.run.time
    located = sorted(located, key=lambda piece: piece[0].min())
    ready: list[list[Stretch]] = [[] for _ in located]
    last_use = list(range(len(located)))
    for number, (window, starts) in enumerate(zip(windows, use.starts, strict=True)):
        for steps in (window.steps(time, start, onward=use.is_forced) for start in starts):
            own = holding(located, steps)
            ready[own[-1]].append(Stretch(number, steps, own))
            for index in own:
                last_use[index] = max(last_use[index], own[-1])

    needed, origin = use.needed(windows, whole=detrend), int(time.steps.mean()) if detrend else None
    task = Sweep(
        Surveyor.of(use.run),
        time.per_year,
        (needed.min(), needed.max()),
        origin,
        use.ensemble == OBS_ENSEMBLE,
        use.is_forced,
    )
    chain: list[Key] = []
    keep: set[int] = set()
    for index, (_, piece) in enumerate(located):
        keep = {i for i in keep | {index} if last_use[i] > index}
        step = {"index": index, "ready": ready[index], "keep": keep}
        chain.append(
            graph.add_for(use.run, "sweep", task.advance, piece, means, *chain[-1:], **step)
        )
    return graph.add_for(
        use.run, "run", task.finish, chain[-1], means, steps=[w.steps(time) for w in windows]
    )
