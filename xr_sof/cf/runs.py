"""One run as the reduction sees it, from whichever form the user holds an ensemble in."""

from __future__ import annotations

import itertools
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import xarray as xr

from xr_sof.arrays import Array
from xr_sof.cf.grids import Grid, find_grid
from xr_sof.cf.metadata import load_coordinate, pick_variable
from xr_sof.cf.timeaxis import TimeAxis, find_time, read_months
from xr_sof.errors import DataError, listing, warn

Data = xr.Dataset | xr.DataArray
Runs = Data | Sequence[Data] | Mapping[str, Data]

READER_KEY = "xr_sof_reader"
SYNTHETIC_KEY = "synthetic"  # an attribute that labels everything made from the data
PIECE_BYTES = 30 * 2**20  # from 32 MiB, glibc maps fresh pages for every array
PIECE_STEPS = 600  # coarse fields grow when they are regridded, so bytes alone are no limit
MEMBER_DIMS = (
    *("member_id", "member", "members", "variant_label", "realization", "number", "sample"),
    *("ensemble", "ensemble_member", "ens", "run", "runs", "run_id", "source_id", "model"),
)
_PREFIXES = ("", "intake_esm_attrs:")
_FACETS = {
    "source_id": ("source_id", "model", "model_id"),
    "experiment_id": ("experiment_id",),
    "member_id": ("member_id", "variant_label"),
    "grid_label": ("grid_label",),
    "version": ("version",),
}


class Reader(Protocol):
    """Reads a run's steps straight from its assets, so that a task takes only what it needs."""

    dask_name: str  # of the array that the reader stands in for
    edges: list[int]  # where reads should start and end

    def read(self, start: int, stop: int) -> Array: ...

    def identity(self, start: int, stop: int) -> str: ...


class Ensemble(list[xr.Dataset]):
    """A list of runs, with `left_out`: those that were passed over, and why."""

    def __init__(self, runs: Iterable[xr.Dataset] = (), left_out: Iterable[dict] = ()) -> None:
        super().__init__(runs)
        self.left_out = list(left_out)

    def __repr__(self) -> str:
        models = sorted({run.attrs.get("source_id", "unlabelled") for run in self})
        return f"<Ensemble of {len(self)} runs from {listing(models)}>"


@dataclass(frozen=True, eq=False)
class Run:
    name: str
    facets: dict[str, str]
    data: xr.Variable  # (time, *grid.dims)
    time: TimeAxis
    grid: Grid | None
    units: str
    reader: Reader | None
    assets: list[str]
    synthetic: bool
    variable: str

    @property
    def model(self) -> str:
        return self.facets.get("source_id", "")


def steps_per_piece(step_bytes: int, stored_chunk: int = 1) -> int:
    """How many steps one task reads: whole stored chunks, so that none is read twice."""
    return stored_chunk * max(min(PIECE_BYTES // step_bytes, PIECE_STEPS) // stored_chunk, 1)


def as_runs(ensemble: Runs, name: str, variable: str | None) -> tuple[list[Run], list[dict]]:
    """The ensemble's runs, with distinct names, and the ones already left out."""
    items: list[tuple[str, object]]
    if isinstance(ensemble, Mapping) and not isinstance(ensemble, xr.Dataset):
        items = [(f"{name}[{key}]", item) for key, item in ensemble.items()]
    elif isinstance(ensemble, list | tuple):
        items = [(f"{name}[{index}]", item) for index, item in enumerate(ensemble)]
    else:
        items = [(name, ensemble)]
    left_out = list(ensemble.left_out) if isinstance(ensemble, Ensemble) else []
    runs: dict[str, Run] = {}
    for label, item in items:
        for run in split_members(item, label, variable):
            twin = runs.get(run.name)
            if twin is None:
                runs[run.name] = run
            elif twin.facets != run.facets:
                reason = f"{label} is another grid or version of a run that is already used"
                left_out.append({"run": run.name, "reason": reason})
            else:
                distinct = f"{run.name} ({len(runs)})"
                runs[distinct] = replace(run, name=distinct)
    if not runs:
        raise DataError(f"The ensemble {name!r} has no runs.")
    experiments = sorted({run.facets.get("experiment_id", "") for run in runs.values()} - {""})
    if len(experiments) > 1:
        warn(f"The ensemble {name!r} mixes the experiments {listing(experiments)}.")
    return list(runs.values()), left_out


def split_members(item: object, label: str, variable: str | None) -> Iterator[Run]:
    if isinstance(item, xr.DataArray):
        ds, variable = item.to_dataset(name="values"), "values"
    elif isinstance(item, xr.Dataset):
        ds = item
    else:
        raise DataError(
            f"{label} is a {type(item).__name__}. Pass what open_runs gives, a DataArray or "
            "Dataset, or a list or dict of them."
        )
    described = _name(_facets(item.attrs), label)
    time_name, time_dim = find_time(ds, described)
    variable = pick_variable(ds, time_dim, variable, described)
    time = TimeAxis.from_months(read_months(ds, time_name, described), described)
    grid = find_grid(ds, variable, time_dim, described)
    data = ds.variables[variable]
    kept = (time_dim, *(grid.dims if grid else ()))
    others = [dim for dim in data.dims if dim not in kept]
    for dim in others:
        if data.sizes[dim] > 1 and dim not in MEMBER_DIMS:
            raise DataError(
                f"{described} has a dimension {dim!r} of length {data.sizes[dim]} that is not "
                "time, latitude and longitude, or members. Select one value, or rename it "
                "to 'member'."
            )
    reader = item.encoding.get(READER_KEY)
    # Arithmetic and selection keep the encoding but make a new array, which the reader is not.
    if reader and not (data.chunks and data.data.name == reader.dask_name and data.dims == kept):
        reader = None
    source = item.encoding.get("source")
    assets = str(item.attrs.get("assets", source or "")).splitlines()
    synthetic = SYNTHETIC_KEY in item.attrs or SYNTHETIC_KEY in data.attrs
    quantity = variable if item is ds else str(item.name or "")
    labels = _labels(ds, others)
    for position in np.ndindex(*(data.sizes[dim] for dim in others)):
        index = dict(zip(others, position, strict=True))
        own = {k: v.isel(index, missing_dims="ignore").values.item() for k, v in labels.items()}
        # Concatenation keeps the first run's attributes, so coordinates come before them.
        facets = _facets({**data.attrs, **item.attrs}) | _facets(own)
        varying = {dim: i for dim, i in index.items() if data.sizes[dim] > 1}
        name = _name(facets, label)
        if varying and "member_id" not in facets:
            name += "".join(f" {dim}={ds[dim].values[i]}" for dim, i in varying.items())
        member = data.isel(index) if index else data
        member = member if member.dims == kept else member.transpose(*kept)
        units = str(data.attrs.get("units", ""))
        yield Run(name, facets, member, time, grid, units, reader, assets, synthetic, quantity)


def _labels(ds: xr.Dataset, dims: list[Hashable]) -> dict[Hashable, xr.Variable]:
    """What names the members: coordinates along `dims`, or failing that a model's position."""
    labels: dict[Hashable, xr.Variable] = {
        dim: xr.Variable(dim, np.arange(ds.sizes[dim]))
        for dim in dims
        if dim in _FACETS["source_id"]
    }
    for name in itertools.chain(*_FACETS.values()):
        if name in ds.variables and set(own := ds.variables[name].dims) <= set(dims):
            labels[name] = xr.Variable(own, load_coordinate(ds.variables[name], own))
    return labels


def _facets(attrs: Mapping[Hashable, object]) -> dict[str, str]:
    found = {}
    for facet, names in _FACETS.items():
        spellings = [prefix + name for name, prefix in itertools.product(names, _PREFIXES)]
        keys = [key for key in spellings if key in attrs]
        if keys:
            value = attrs[keys[0]]
            found[facet] = value.decode() if isinstance(value, bytes) else str(value)
    return found


def _name(facets: dict[str, str], label: str) -> str:
    if "source_id" in facets and "member_id" in facets:
        parts = [facets.get(key) for key in ("source_id", "experiment_id", "member_id")]
    else:
        parts = [label, facets.get("source_id"), facets.get("member_id")]
    return " ".join(filter(None, parts))
