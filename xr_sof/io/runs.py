"""From a catalog to ensembles of lazy runs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import numpy as np
import xarray as xr

from xr_sof.cf.runs import Ensemble
from xr_sof.errors import DataError, warn
from xr_sof.execution import track
from xr_sof.io.assets import Header, open_asset
from xr_sof.io.catalog import Catalog, asset_table
from xr_sof.io.remote import StorageOptions
from xr_sof.io.selection import Candidate, Experiments, Names, Offer, offers
from xr_sof.io.stitching import stitch

T = TypeVar("T")
Opened = tuple[Candidate, list[Header]]
REMOTE_THREADS = 8
EXCLUDED = "excluded by name"


def open_runs(
    catalog: Catalog,
    experiments: Experiments,
    *,
    variable: str | None = None,
    source_id: Names | None = None,
    member_id: Names | None = None,
    table_id: Names | None = None,
    grid_label: Names | None = None,
    version: Names | Mapping[str, Names] | None = None,
    exclude: Names = (),
    storage_options: StorageOptions = None,
    progress: bool = False,
    **facets: Names,
) -> dict[str, list[xr.Dataset]]:
    """Open a catalog's runs lazily. Only coordinates are read.

    Of several versions or grids of a run, the newest that is complete is used.

    Args:
        catalog: An intake-esm catalog, the path or URL of its JSON file or of a bare CSV table,
            or `"pangeo-gcs"` or `"pangeo-aws"`.
        experiments: Names. An inner list, `["historical", "ssp245"]`, is joined member by member
            under the key `"historical-ssp245"`; each experiment takes over at its first month.
            A dict gives the keys names of your own.
        variable: By default the catalog's only variable, or else `tas`.
        source_id: Models; by default all.
        member_id: Members, such as `"r(1:3)i1p1f1"`.
        table_id: By default the catalog's only table, or else `Amon`.
        grid_label: Grids to choose among.
        version: Versions to choose among, or a dict from model or run to version.
        exclude: Models (`"CESM2"`) or runs (`"CESM2 hist-nat r1i1p1f1"`) to leave out.
        storage_options: For fsspec. Buckets are read anonymously unless these hold credentials.
        progress: Show a progress bar.
        **facets: Values that other columns of the catalog must have.

    Returns:
        For each experiment, a list of dask-backed Datasets, one per run.

    Raises:
        OptionError: A name is not in the catalog.
        DataError: A run's coordinates cannot be understood.
        ReadError: The catalog or an asset cannot be read.

    Examples:
        >>> archive = xr_sof.datasets.synthetic_archive("synthetic-archive")
        >>> xr_sof.open_runs(archive.catalog, {"NAT": "hist-nat"}, source_id="SYNTH-A")
        {'NAT': <Ensemble of 2 runs from SYNTH-A>}
    """
    usual = {
        "source_id": source_id,
        "member_id": member_id,
        "table_id": table_id,
        "grid_label": grid_label,
        "version": version,
    }
    wanted = {name: value for name, value in usual.items() if value is not None} | facets
    table = asset_table(catalog, storage_options)
    found = offers(table, experiments, variable=variable, exclude=exclude, facets=wanted)
    return {
        name: open_offers(name, group, storage_options, progress) for name, group in found.items()
    }


def open_offers(
    name: str, group: list[Offer], storage_options: StorageOptions, progress: bool
) -> Ensemble:
    wanted = [offer for offer in group if not offer.excluded]
    opened = map_offers(partial(open_offer, storage_options=storage_options), wanted)
    left_out = [{"run": offer.name, "reason": EXCLUDED} for offer in group if offer.excluded]
    return Ensemble(track(opened, len(wanted), f"Opening {name}", progress), left_out)


def map_offers(function: Callable[[Offer], T], group: list[Offer]) -> Iterator[T]:
    """Stores are opened side by side to hide latency; netCDF files must be opened one by one."""
    forms = {form for o in group for stage in o.candidates for c in stage for _, form in c.assets}
    if "netcdf" in forms:
        yield from map(function, group)
    else:
        with ThreadPoolExecutor(REMOTE_THREADS) as pool:
            yield from pool.map(function, group)


def open_offer(offer: Offer, storage_options: StorageOptions) -> xr.Dataset:
    stages = [_open_candidates(offer, stage, storage_options) for stage in offer.candidates]
    shared = set.intersection(*({candidate.grid_label for candidate, _ in s} for s in stages))
    choices = [stages]
    if len(stages) > 1 and shared:  # joined experiments must be on one grid
        choices = [
            [[o for o in s if o[0].grid_label == grid] for s in stages] for grid in sorted(shared)
        ]
    # max keeps the first of equals, and candidates come newest first.
    fullest = ([max(stage, key=_n_months) for stage in choice] for choice in choices)
    chosen = max(fullest, key=lambda picks: sum(map(_n_months, picks)))
    for used, (newest, *_) in zip(chosen, stages, strict=True):
        if used[0].version != newest[0].version:
            warn(
                f"{offer.name}: version {used[0].version} ({_n_months(used)} steps) is used "
                f"instead of {newest[0].version} ({_n_months(newest)}). Pin one with version=...."
            )
    facets = offer.facets | {
        "version": "+".join(candidate.version for candidate, _ in chosen).strip("+"),
        "grid_label": chosen[0][0].grid_label,
    }
    return stitch([headers for _, headers in chosen], offer.name, facets)


def _n_months(opened: Opened) -> int:
    return len(np.unique(np.concatenate([header.months for header in opened[1]])))


def _open_candidates(
    offer: Offer, candidates: list[Candidate], storage_options: StorageOptions
) -> list[Opened]:
    opened, failures = [], []
    for candidate in candidates:
        try:
            headers = [
                open_asset(path, form, offer.name, offer.variable, storage_options)
                for path, form in candidate.assets
            ]
        except DataError as error:
            failures.append(error)
        else:
            opened.append((candidate, sorted(headers, key=lambda header: header.months.min())))
    if not opened:
        raise failures[0]
    for failure in failures:
        warn(f"Another version or grid of {offer.name} is used instead of this one: {failure}")
    return opened
