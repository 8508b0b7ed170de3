"""Tasks on stretches of one run: read and regrid, resolve repeats, gather."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.cf.grids import Grid, Regridded
from xr_sof.cf.runs import Reader
from xr_sof.cf.timeaxis import TimeAxis
from xr_sof.errors import DataError, ReadError
from xr_sof.reduce.regrid import regrid


class Store(Protocol):
    def fetch(self, key: str, build: Callable[[], Regridded]) -> Regridded: ...


class Piece(NamedTuple):
    steps: Array
    values: Array  # (step, cell)
    cover: Array | None


class Regridder(NamedTuple):
    label: str
    source: Grid | None
    target: Grid | None

    def from_array(
        self, fields: Array | xr.Variable, *, steps: Array, rows: slice = slice(None)
    ) -> Piece:
        try:
            fields = np.asarray(fields[rows])
        except (OSError, RuntimeError) as error:
            raise ReadError(f"{self.label} could not be read: {error}") from error
        return Piece(steps, *regrid(fields, self.source, self.target, self.label))

    def from_reader(
        self, *, reader: Reader, rows: slice, steps: Array, cache: Store | None
    ) -> Piece:
        def build() -> Regridded:
            return regrid(reader.read(rows.start, rows.stop), self.source, self.target, self.label)

        if cache is None:
            return Piece(steps, *build())
        grids = [grid.digest if grid else "" for grid in (self.source, self.target)]
        return Piece(
            steps, *cache.fetch(repr([reader.identity(rows.start, rows.stop), grids]), build)
        )


def merge_repeats(pieces: list[Piece], *, steps: Array, time: TimeAxis, label: str) -> Piece:
    """One row for each of `steps`. Repeats must agree; one that is all NaN gives way."""
    n_cells = pieces[0].values.shape[1]
    values = np.full((len(steps), n_cells), np.nan, pieces[0].values.dtype)
    cover = np.ones(values.shape, np.float32)
    for piece in pieces:
        for row in np.flatnonzero(np.isin(piece.steps, steps)):
            place, new = np.searchsorted(steps, piece.steps[row]), piece.values[row]
            if np.isnan(values[place]).all():
                values[place] = new
                cover[place] = 1 if piece.cover is None else piece.cover[row]
            elif not (np.isnan(new).all() or np.array_equal(values[place], new, equal_nan=True)):
                raise DataError(
                    f"{label} holds {time.name(piece.steps[row])} more than once, with different "
                    "values. Keep one of them."
                )
    return Piece(steps, values, cover)


def gather(pieces: list[Piece], steps: Array) -> Array:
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
        values[cover < cover.max(0) - 1e-6] = np.nan
    return values.reshape(*steps.shape, -1)
