"""What a reduction will use and leave out."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from xr_sof.arrays import Array
from xr_sof.cf.grids import Grid
from xr_sof.cf.left_out import Entry, Fault
from xr_sof.cf.runs import Run
from xr_sof.errors import warn
from xr_sof.reduce.margin import Margin
from xr_sof.reduce.options import Reduction
from xr_sof.reduce.regions import Boxes, Region
from xr_sof.reduce.screening import CONTROL
from xr_sof.reduce.signals import Signal
from xr_sof.reduce.windows import Window

OBS_ENSEMBLE = "obs_ensemble"


@dataclass(frozen=True)
class Use:
    """One run, and the first year of each stretch that each window takes from it."""

    run: Run
    ensemble: str
    scale: float
    starts: list[list[int]]

    @property
    def is_forced(self) -> bool:
        return self.ensemble not in (CONTROL, OBS_ENSEMBLE)

    def needed(self, windows: list[Window], *, whole: bool) -> Array:
        """The steps to read; measuring drift takes the `whole` run."""
        time = self.run.time
        if whole:
            return time.steps
        steps = []
        for window, starts in zip(windows, self.starts, strict=True):
            if self.ensemble == CONTROL:  # copies are looked for in all of a block's years
                own = window.steps(time).ravel()
            else:
                own = window.needed(time, onward=self.is_forced)
            steps += [own + (start - window.first_year) * time.per_year for start in starts]
        return np.concatenate(steps)


@dataclass
class Plan:
    options: Reduction
    obs: Run
    windows: list[Window]
    windows_listed: bool
    signals: list[Signal]
    units: str = ""
    regions: list[Region] = field(default_factory=list)
    regions_listed: bool = False
    target: Grid | None = None
    margin: Margin | None = None
    region_cover: list[float] = field(default_factory=list)  # the share that forced runs reach
    features_left_out: dict[str, list[str]] = field(default_factory=dict)
    boxes: Boxes = field(default_factory=lambda: Boxes.of_series(np.ones(1)))
    forced: list[Use] = field(default_factory=list)
    control: list[Use] = field(default_factory=list)  # empty if the members give the noise
    realizations: list[Use] = field(default_factory=list)
    left_out: list[Entry] = field(default_factory=list)
    faults: list[Fault] = field(default_factory=list)  # to be raised, with those in the values
    doubts: list[str] = field(default_factory=list)  # of comparing the runs with the observations
    warnings: list[str] = field(default_factory=list)  # those that bear on the numbers

    def caution(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            warn(message)

    @property
    def uses(self) -> list[Use]:
        return self.forced + self.control + self.realizations

    @property
    def is_lazy(self) -> bool:
        runs = [self.obs, *(use.run for use in self.uses)]
        return any(run.data.chunks is not None for run in runs)

    def bytes_to_read(self, whole_runs: bool) -> int:
        """Of the runs' decoded values."""
        total = 0.0
        for uses, whole in (
            (self.forced + self.realizations, False),
            (self.control, self.options.detrend),
        ):
            for use in uses:
                needed = use.needed(self.windows, whole=whole or whole_runs)
                total += use.run.data.nbytes * np.isin(use.run.time.steps, needed).mean()
        return round(total)
