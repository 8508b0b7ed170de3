"""Tasks on stretches of one run: read and regrid, resolve repeats, gather."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, ParamSpec, Protocol, TypeVar

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.cf.grids import Grid, Regridded
from xr_sof.cf.left_out import Fault
from xr_sof.cf.runs import Reader, Run
from xr_sof.cf.timeaxis import TimeAxis, month_lengths
from xr_sof.cf.units import DAYS_PER_MONTH
from xr_sof.errors import DataError, NewerFormatError, PassingError, ReadError, read_error
from xr_sof.reduce.fused import in_one_pass
from xr_sof.reduce.margin import Margin
from xr_sof.reduce.regrid import regrid
from xr_sof.reduce.survey import Surveyor

P = ParamSpec("P")
T = TypeVar("T")
SCREENING = 2  # part of the cache's key: entries that passed weaker checks are made again


class Store(Protocol):
    def fetch(self, key: str, build: Callable[[], Regridded]) -> Regridded: ...


class Piece(NamedTuple):
    steps: Array
    values: Array  # (step, cell)
    cover: Array | None
    survey: Array  # (step, statistic)
    zeros: Array


def or_fault(run: str, task: Callable[P, T], *inputs: P.args, **constants: P.kwargs) -> T | Fault:
    """Hand a run's fault on as a value, so that the other runs are still read and judged."""
    for given in inputs:
        for item in given if isinstance(given, list) else [given]:
            if isinstance(item, Fault):
                return item
    try:
        return task(*inputs, **constants)
    except (PassingError, NewerFormatError):
        raise
    except (DataError, ReadError) as error:
        return Fault.of(run, error)


class Regridder(NamedTuple):
    surveyor: Surveyor
    source: Grid | None
    target: Grid | None
    cell_order: Array | None
    totals_calendar: str | None  # if the values are totals for months of this calendar
    margin: Margin | None

    @classmethod
    def of(cls, run: Run, target: Grid | None, margin: Margin | None = None) -> Regridder:
        calendar = run.time.calendar if run.monthly_totals else None
        return cls(Surveyor.of(run), run.grid, target, run.cell_order, calendar, margin)

    def from_array(
        self, fields: Array | xr.Variable, *, steps: Array, rows: slice = slice(None)
    ) -> Piece:
        try:
            values = np.asarray(fields[rows])
        except (OSError, RuntimeError) as error:
            raise read_error(f"{self.surveyor.label} could not be read: {error}", error) from error
        return self._piece(steps, self._regridded(values))

    def from_reader(
        self, *, reader: Reader, rows: slice, steps: Array, cache: Store | None
    ) -> Piece:
        def build() -> Regridded:
            fused = None
            if self.source is not None and self.target is not None and self.margin is None:
                fused = in_one_pass(reader, rows, self.surveyor, self.source, self.target)
            return fused or self._regridded(reader.read(rows.start, rows.stop))

        if cache is None:
            return self._piece(steps, build())
        grids = [grid.digest if grid else "" for grid in (self.source, self.target)]
        if self.margin is not None:
            grids.append(self.margin.digest)
        key = [reader.identity(rows.start, rows.stop), grids, self.surveyor.kind, SCREENING]
        return self._piece(steps, cache.fetch(repr(key), build))

    def _regridded(self, fields: Array) -> Regridded:
        fields = fields.reshape(len(fields), -1)
        if fields.dtype not in (np.float32, np.float64):
            fields = fields.astype(float)
        survey, zeros, has_gaps = self.surveyor.survey(fields)
        regridded = regrid(fields, self.source, self.target, self.surveyor.label, has_gaps)
        if self.margin is not None and self.source is not None:
            regridded = self.margin.appended(regridded, fields, self.source, has_gaps)
        return regridded._replace(survey=survey, zeros=zeros)

    def _piece(self, steps: Array, regridded: Regridded) -> Piece:
        values, cover, survey, zeros = regridded
        assert survey is not None and zeros is not None
        if self.cell_order is not None:
            values = values[:, self.cell_order]
        if self.totals_calendar is not None:
            values = values * (DAYS_PER_MONTH / month_lengths(steps, self.totals_calendar))[:, None]
        return Piece(steps, values, cover, survey, zeros)


class Course(NamedTuple):
    """The surveys of a run's pieces so far."""

    steps: Array
    survey: Array
    zeros: Array

    @classmethod
    def of(cls, parts: Sequence[Piece | Course], span: tuple[int, int]) -> Course:
        """A cache reads whole runs, but only the `span` of steps in use may count against one."""
        steps = np.concatenate([part.steps for part in parts])
        used = (span[0] <= steps) & (steps <= span[1])
        survey = np.concatenate([part.survey for part in parts])
        return cls(
            steps[used], survey[used], functools.reduce(np.intersect1d, [p.zeros for p in parts])
        )


def merge_repeats(pieces: list[Piece], *, steps: Array, time: TimeAxis, label: str) -> Piece:
    """One row for each of `steps`. Repeats must agree; one that is all NaN gives way."""
    n_cells = pieces[0].values.shape[1]
    values = np.full((len(steps), n_cells), np.nan, pieces[0].values.dtype)
    cover = np.ones(values.shape, np.float32)
    survey = np.full((len(steps), pieces[0].survey.shape[1]), np.nan)
    for piece in pieces:
        for row in np.flatnonzero(np.isin(piece.steps, steps)):
            place, new = np.searchsorted(steps, piece.steps[row]), piece.values[row]
            if np.isnan(values[place]).all():
                values[place], survey[place] = new, piece.survey[row]
                cover[place] = 1 if piece.cover is None else piece.cover[row]
            elif not (np.isnan(new).all() or np.array_equal(values[place], new, equal_nan=True)):
                raise DataError(
                    f"{label} holds {time.name(piece.steps[row])} more than once, with different "
                    "values. Keep one of them."
                )
    zeros = functools.reduce(np.intersect1d, [piece.zeros for piece in pieces])
    return Piece(steps, values, cover, survey, zeros)


def gather(pieces: list[Piece], steps: Array, label: str = "") -> Array:
    """The values at `steps` (year, month) as (year, month, cell); NaN where there are none."""
    wanted = steps.ravel()
    dtype = np.result_type(*(piece.values for piece in pieces))
    values = np.full((len(wanted), pieces[0].values.shape[1]), np.nan, dtype)
    has_gaps = any(piece.cover is not None for piece in pieces)
    cover = np.zeros(values.shape if has_gaps else 0, np.float32)
    for piece in pieces:
        _, places, rows = np.intersect1d(
            wanted, piece.steps, assume_unique=True, return_indices=True
        )
        values[places] = piece.values[rows]
        if has_gaps:
            cover[places] = 1 if piece.cover is None else piece.cover[rows]
    if has_gaps:
        # A fixed mask, such as land, is harmless. A gap that comes and goes would fake a change.
        has_shrunk = cover < cover.max(0) - 1e-6
        if values.shape[1] == 1 and (has_shrunk & (cover > 0)).any():
            raise DataError(
                f"{label} has a mask that changes with time, which would fake a change in its mean "
                "over the region. Keep the cells that always have a value, as with "
                ".where(data.notnull().all('time')), or pass area means of its anomalies."
            )
        values[has_shrunk] = np.nan
    return values.reshape(*steps.shape, -1)
