"""One run from its many files and experiments, as a lazy Dataset with one clean time axis."""

from __future__ import annotations

import re
import uuid
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import pairwise

import cftime
import dask.array as da
import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.cf.features import Features
from xr_sof.cf.grids import grid_coordinates
from xr_sof.cf.meaning import GUESS, SOURCE_KEYS
from xr_sof.cf.runs import NOTES_KEY, READER_KEY, SIZE_KEY, SYNTHETIC_KEY, Shuffled
from xr_sof.cf.timeaxis import SEASON_KEY, Stamps, TimeAxis, short_years_note
from xr_sof.cf.units import conversion, is_per_month
from xr_sof.errors import DataError
from xr_sof.io.storage.assets import Header

_KEPT_ATTRS = ("units", "standard_name", "long_name", "cell_methods", SYNTHETIC_KEY, SIZE_KEY)


class RunReader:
    """Reads by position on the run's time axis. Each experiment takes over at its first step."""

    def __init__(self, experiments: Sequence[Sequence[Header]], name: str) -> None:
        headers = [header for files in experiments for header in files]
        self._name, self._assets = name, [header.asset for header in headers]
        self.dask_name = f"sof-open-{uuid.uuid4().hex}"
        self.dtype = np.result_type(*(asset.dtype for asset in self._assets))
        wanted = str(headers[0].attrs.get("units", ""))
        if len({bool(header.attrs.get("units")) for header in headers}) > 1:
            bare = next(h.asset.label for h in headers if not h.attrs.get("units"))
            raise DataError(f"{bare} has no units, though other files of the run have. Add them.")
        self._conversions = [
            conversion(str(h.attrs.get("units", "")), wanted, h.asset.label) for h in headers
        ]
        if len({is_per_month(str(header.attrs.get("units", ""))) for header in headers}) > 1:
            raise DataError(f"{name} has files of monthly totals and of rates. Convert them alike.")
        months = np.concatenate([header.stamps.months for header in headers])
        lengths = [len(header.stamps.months) for header in headers]
        season = Counter(header.stamps.season for header in headers).most_common(1)[0][0]
        usual = next(header.stamps for header in headers if header.stamps.season == season)
        axis = TimeAxis.of(usual._replace(months=months), name)
        asset = np.repeat(np.arange(len(headers)), lengths)
        row = np.concatenate([np.arange(length) for length in lengths])
        stage = np.repeat([i for i, files in enumerate(experiments) for _ in files], lengths)
        current = np.ones(len(row), bool)
        if axis.per_year == 1:
            current = ~np.concatenate([_is_short(header.stamps, season) for header in headers])
        short = set(axis.steps[~current].tolist()) - set(axis.steps[current].tolist())
        for later in range(1, len(experiments)):
            current &= (stage >= later) | (
                axis.steps
                < axis.steps[current & (stage == later)].min(initial=axis.steps.max() + 1)
            )

        steps, first, place = np.unique(axis.steps[current], return_index=True, return_inverse=True)
        self.time = replace(axis, steps=steps, short_years=tuple(sorted(short)))
        sources = np.column_stack([place, asset[current], row[current]]).astype(np.int32)
        self._used, self._repeats = sources[first], np.delete(sources, first, axis=0)
        piece = (
            self._used[:, 2]
            // np.array([a.steps_per_piece for a in self._assets])[self._used[:, 1]]
        )
        breaks = np.flatnonzero(np.diff(self._used[:, 1]) | np.diff(piece)) + 1
        self.edges = [0, *breaks.tolist(), len(steps)]

    def read(self, start: int, stop: int) -> Array:
        """Steps start to stop, which lie between two neighbouring edges."""
        (used, rows, _), *repeats = self._parts(start, stop)
        values = self._values(used, rows)
        for other, rows, places in repeats:
            for place, again in zip(places, self._values(other, rows), strict=True):
                if not np.array_equal(values[place - start], again, equal_nan=True):
                    raise DataError(
                        f"{self._name} has {self.time.name(self.time.steps[place])} twice, with "
                        f"different values, in {self._assets[used].path} and "
                        f"{self._assets[other].path}. Remove the wrong one from the catalog."
                    )
        return values

    def shuffled(self, start: int, stop: int) -> Iterator[Shuffled] | None:
        (used, rows, _), *repeats = self._parts(start, stop)
        is_plain = self._conversions[used] == (1, 0) and self.dtype == np.float32
        if repeats or not is_plain or (np.diff(rows) != 1).any():
            return None
        return self._assets[used].shuffled(*_span(rows))

    def identity(self, start: int, stop: int) -> str:
        return repr(
            [
                (self._assets[i].identity(*_span(rows)), rows.tolist(), self._conversions[i])
                for i, rows, _ in self._parts(start, stop)
            ]
        )

    def _parts(self, start: int, stop: int) -> list[tuple[int, Array, Array]]:
        """(asset, its rows, their places in the run): the one in use, then those that repeat it."""
        repeats = self._repeats[(start <= self._repeats[:, 0]) & (self._repeats[:, 0] < stop)]
        groups = [self._used[start:stop]]
        groups += [repeats[repeats[:, 1] == asset] for asset in np.unique(repeats[:, 1])]
        return [(int(group[0, 1]), group[:, 2], group[:, 0]) for group in groups]

    def _values(self, asset: int, rows: Array) -> Array:
        values = self._assets[asset].read(*_span(rows)).astype(self.dtype, copy=False)
        if (np.diff(rows) != 1).any():
            values = values[rows - rows.min()]
        scale, offset = self._conversions[asset]
        return values if (scale, offset) == (1, 0) else values * scale + offset


def _is_short(stamps: Stamps, season: tuple[int, ...] | None) -> Array:
    if None not in (season, stamps.season) and stamps.season != season:
        return np.ones(len(stamps.months), bool)
    return np.zeros(len(stamps.months), bool) if stamps.is_short is None else stamps.is_short


def _span(rows: Array) -> tuple[int, int]:
    return int(rows.min()), int(rows.max()) + 1


def stitch(
    experiments: Sequence[Sequence[Header]],
    name: str,
    facets: dict[str, str],
    notes: Sequence[str] = (),
) -> xr.Dataset:
    headers = [header for files in experiments for header in files]
    first, grid = headers[0], headers[0].grid
    for other in headers[1:]:
        _require_alike(first, other, name)
    reader = RunReader(experiments, name)
    shape = [first.asset.sizes[axis] for axis in first.asset.axes[1:]]
    tasks = {
        (reader.dask_name, index, *[0] * len(shape)): (partial(reader.read, start, stop),)
        for index, (start, stop) in enumerate(pairwise(reader.edges))
    }
    chunks = (tuple(np.diff(reader.edges).tolist()), *((size,) for size in shape))
    values = da.Array(tasks, reader.dask_name, chunks, dtype=reader.dtype)

    attrs = {key: first.attrs[key] for key in _KEPT_ATTRS if key in first.attrs} | facets
    if "branding_suffix" in first.makers:
        attrs["branding_suffix"] = first.makers["branding_suffix"]
    if reader.time.season is not None:
        attrs[SEASON_KEY] = list(reader.time.season)
        if reader.time.source == GUESS:
            attrs[SOURCE_KEYS[GUESS]] = "months"
    if short := reader.time.short_years:
        notes = [*notes, short_years_note(short)]
    if noted := dict.fromkeys([*notes, *(note for header in headers for note in header.notes)]):
        attrs[NOTES_KEY] = "\n".join(noted)
    dims: tuple[Hashable, ...] = ("time",)
    coords: dict[Hashable, xr.Variable] = {}
    if grid is not None:
        dims, coords = ("time", "lat", "lon"), grid_coordinates(grid)
        if grid.areas is not None:
            dims, attrs["cell_measures"] = ("time", *grid.dims), "area: cell_area"
    elif first.features is not None:
        dims = ("time", *first.features.sizes)
        coords.update(first.features.coords.items())
    assets = "\n".join(header.asset.path for header in headers)
    ds = xr.Dataset(
        {first.asset.variable: (dims, values, attrs)},
        {"time": _stamps(reader.time), **coords},
        facets | {"assets": assets},
    )
    ds.encoding[READER_KEY] = reader
    return ds


def _require_alike(first: Header, other: Header, name: str) -> None:
    both = f"{first.asset.path} and {other.asset.path}"
    if not (
        first.grid.matches(other.grid) if first.grid and other.grid else first.grid is other.grid
    ):
        raise DataError(
            f"{name} has files on different grids: {both}. Choose one grid with grid_label=..., "
            "or leave the run out."
        )
    differing = [
        key
        for key, text in first.makers.items()
        if _bare(other.makers.get(key, text)) != _bare(text)
    ]
    if first.asset.variable.lower() != other.asset.variable.lower():
        differing.append("variable")
    if not Features.are_alike(first.features, other.features):
        differing.append("labels")
    if differing:
        raise DataError(
            f"{name} has files that differ in their {differing[0]}: {both}. Give them different "
            "rows in the catalog, or leave the run out."
        )


def _bare(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower())


def _stamps(time: TimeAxis) -> xr.Variable:
    """The middle of each month or year, so that members of one model agree.

    Yearly stamps that hint at a season go on doing so.
    """
    months, day = time.steps, 15
    if time.per_year == 1:
        months = time.steps * 12 + (time.odd_month or 7) - 1
        day = 2 if time.odd_month else 15
    years, months = np.divmod(months, 12)
    calendar = time.calendar
    if years.min() < 1 and "day" not in calendar and "leap" not in calendar:
        calendar = "proleptic_gregorian"
    dates = [
        _date(year, month + 1, day, calendar)
        for year, month in zip(years.tolist(), months.tolist(), strict=True)
    ]
    return xr.Variable("time", np.array(dates, object))


@lru_cache(maxsize=2**15)  # most runs of an archive have the same dates
def _date(year: int, month: int, day: int, calendar: str) -> cftime.datetime:
    return cftime.datetime(year, month, day, calendar=calendar)
