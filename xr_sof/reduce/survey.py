"""Looking for flags in a run as it is read: each stretch of fields, and then their whole course.

The course is judged at the end, so that the outcome does not depend on how the run is chunked.
"""

from __future__ import annotations

import math
from typing import NamedTuple, NoReturn

import numpy as np

from xr_sof.arrays import Array
from xr_sof.cf import flags, units
from xr_sof.cf.features import Features
from xr_sof.cf.runs import Run
from xr_sof.cf.timeaxis import TimeAxis
from xr_sof.errors import DataError

MOST_SERIES = 50  # more features than this are judged as fields, not one by one
SAMPLE = 16_000
FEWEST_CELLS = 8
CHECKSUM, LOW, HIGH, IS_FLAT = range(4)  # the columns of a survey of fields


def strides(n_steps: int, n_cells: int) -> tuple[int, int]:
    """Of the sample among all values, and of the cells that make a field's checksum.

    An odd stride does not keep falling on the same columns of the grid.
    """
    return n_steps * n_cells // SAMPLE | 1, n_cells // 64 | 1


class Surveyor(NamedTuple):
    """What the checks need to know of a run."""

    label: str
    kind: str
    as_series: bool
    per_year: int
    features: Features | None

    @classmethod
    def of(cls, run: Run) -> Surveyor:
        as_series = run.grid is None and math.prod(run.data.shape[1:]) <= MOST_SERIES
        return cls(run.name, units.quantity(run.units), as_series, run.time.per_year, run.features)

    def survey(self, fields: Array) -> tuple[Array, Array, bool]:
        """Of (step, cell): statistics by step, the cells that are always 0, and if any is NaN."""
        low, high = fields.min(1), fields.max(1)
        has_gaps = bool(np.isnan(low).any())
        if has_gaps:
            low, high = np.fmin.reduce(fields, axis=1), np.fmax.reduce(fields, axis=1)
        extremes = _known(np.append(low, high))
        if self.as_series:
            return fields, np.empty(0, int), has_gaps

        of_sample, of_checksum = strides(*fields.shape)
        sample = _known(fields.ravel()[::of_sample])
        if flags.find_marks(np.append(sample, extremes), self.kind, extremes):
            for mark in flags.find_marks(_known(fields.ravel()), self.kind, extremes):
                self._refuse(mark)
        is_flat = low == high
        is_flat[is_flat] = (~np.isnan(fields[is_flat])).sum(1) >= FEWEST_CELLS
        checksum = np.nansum(fields[:, ::of_checksum], axis=1, dtype=float)
        return (
            np.column_stack([checksum, low, high, is_flat]),
            self._zeros(fields, sample),
            has_gaps,
        )

    def of_plain_fields(
        self, low: Array, high: Array, sample: Array, picked: Array
    ) -> Array | None:
        """The statistics of fields without NaN or zeros, or None if all their values are needed.

        `sample` and `picked` (step, cell) are the values at `strides`.
        """
        extremes = np.append(low, high)
        if (low == high).any() or flags.find_marks(
            np.append(sample, extremes), self.kind, extremes
        ):
            return None
        return np.column_stack([picked.sum(1, dtype=float), low, high, np.zeros(len(low))])

    def _zeros(self, fields: Array, sample: Array) -> Array:
        """Rain and ice may be absent for ever, and so may whatever fades towards 0 elsewhere."""
        others = sample[sample != 0]
        if self.kind in ("temperature", "pressure"):
            may_be_absent = False
        else:
            fades = len(others) > 0 and 0 < others.min() < 0.02 * others.max()
            may_be_absent = self.kind != "other" or fades
        cells = np.empty(0, int) if may_be_absent else np.flatnonzero(fields[0] == 0)
        return cells[~np.nan_to_num(fields[:, cells]).any(0)]

    def judge(self, steps: Array, survey: Array, zeros: Array) -> list[str]:
        """Refuse flags that show only over time. Returns notes on what is merely doubtful."""
        steps, first = np.unique(steps, return_index=True)
        survey = survey[first]
        if self.as_series:
            for cell, values in enumerate(survey.T):
                known = ~np.isnan(values)
                where = f" at {self.features.name(cell)}" if self.features else ""
                for mark in flags.find_marks(values[known], self.kind):
                    self._refuse(mark, f"{where} in {self._name(steps[values == mark][0])}")
                self._check_fill(steps[known], values[known, None], where)
            return []
        known = ~np.isnan(survey[:, LOW])
        steps, survey = steps[known], survey[known]
        self._check_flat(steps, survey)
        self._check_fill(steps, survey, "")
        if len(zeros) and len(steps) >= 10 and survey[:, [LOW, HIGH]].any():
            return [
                "some cells are exactly 0 at every step. If that stands for land or for missing "
                "data, it shrinks the means: mask those cells, as with .where(data != 0)."
            ]
        return []

    def _check_flat(self, steps: Array, survey: Array) -> None:
        is_flat = survey[:, IS_FLAT] > 0
        if not 0 < is_flat.sum() < len(steps):
            return
        low, high = survey[~is_flat, LOW].min(), survey[~is_flat, HIGH].max()
        if (~is_flat).sum() < 3:
            return  # noise-free fields can be uniform but for a step or two
        for step, value in zip(steps[is_flat], survey[is_flat, LOW], strict=True):
            if not flags.is_natural(value, self.kind, low, high, is_flat.mean()):
                raise DataError(
                    f"{self.label} has one value in every cell, {value:g}, in {self._name(step)}, "
                    "which looks like a filled gap. Set that step to NaN, or leave the run out."
                )

    def _check_fill(self, steps: Array, rows: Array, where: str) -> None:
        if len(rows) and (fill := flags.longest_fill(rows, self.per_year, self.kind)):
            first, last = (self._name(step) for step in steps[fill][[0, -1]])
            raise DataError(
                f"{self.label} stays constant from {first} to {last}{where}, which looks like a "
                "filled gap. Set those steps to NaN, or leave the run out."
            )

    def _name(self, step: int) -> str:
        return TimeAxis(np.empty(0), self.per_year).name(step)

    def _refuse(self, value: float, where: str = "") -> NoReturn:
        raise DataError(
            f"{self.label} holds the value {value:g}{where}, which looks like a fill value that "
            f"the data do not declare. Set it as the _FillValue or mask it, as with "
            f".where(data != {value:g}), or leave the run out."
        )


def _known(values: Array) -> Array:
    return values[~np.isnan(values)]
