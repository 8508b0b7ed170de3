"""Opening the runs that were chosen, so that one bad run does not hide the others."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import TypeVar

import numpy as np
import xarray as xr

from xr_sof.cf.left_out import Fault, grouped_notes, refusal, report_left_out
from xr_sof.cf.runs import NOTES_KEY, Ensemble
from xr_sof.errors import DataError, PassingError, ReadError, invalid, listing, warn
from xr_sof.files import local_path
from xr_sof.io.catalogs.selection import EXCLUDED, Candidate, Offer
from xr_sof.io.catalogs.stacked import unstacked
from xr_sof.io.catalogs.stitching import stitch
from xr_sof.io.storage.assets import Header, Selection, open_asset
from xr_sof.io.storage.remote import StorageOptions
from xr_sof.progress import track

S = TypeVar("S")
T = TypeVar("T")
Opened = tuple[Candidate, list[Header]]
REMOTE_THREADS = 8


@dataclass(frozen=True)
class Opening:
    storage_options: StorageOptions = None
    select: Selection | None = None
    on_error: str = "raise"
    progress: bool = False

    def __post_init__(self) -> None:
        if self.on_error not in ("raise", "skip"):
            raise invalid("on_error", self.on_error, "'raise' or 'skip'")
        select = {} if self.select is None else self.select
        if not (
            isinstance(select, Mapping) and all(isinstance(v, Real | str) for v in select.values())
        ):
            raise invalid(
                "select", select, "one value for each coordinate, such as {'plev': 50000}"
            )


def open_offers(groups: dict[str, list[Offer]], opening: Opening) -> dict[str, Ensemble]:
    groups = {name: unstacked(own, opening.storage_options) for name, own in groups.items()}
    wanted = [offer for group in groups.values() for offer in group if not offer.left_out]
    tried = map_offers(partial(try_offer, opening=opening), wanted)
    every = iter(list(track(tried, len(wanted), "Opening", opening.progress and bool(wanted))))
    ensembles, faults = {}, {}
    for name, group in groups.items():
        outcomes = [next(every) for offer in group if not offer.left_out]
        faults[name] = [outcome for outcome in outcomes if isinstance(outcome, Fault)]
        left_out = [
            {"run": offer.name, "reason": offer.left_out} for offer in group if offer.left_out
        ]
        runs = [outcome for outcome in outcomes if not isinstance(outcome, Fault)]
        ensembles[name] = Ensemble(runs, left_out + [fault.entry() for fault in faults[name]])
    if opening.on_error == "raise" and any(faults.values()):
        raise refusal(fault for own in faults.values() for fault in own)
    for name, ensemble in ensembles.items():
        report_left_out(name, [entry for entry in ensemble.left_out if entry["reason"] != EXCLUDED])
    warn_of_notes([run for ensemble in ensembles.values() for run in ensemble])
    return ensembles


def warn_of_notes(runs: list[xr.Dataset]) -> None:
    notes = []
    for run in runs:
        (attrs,) = (variable.attrs for variable in run.data_vars.variables.values())
        name = " ".join(
            attrs.get(facet, "") for facet in ("source_id", "experiment_id", "member_id")
        )
        notes += [(name, note) for note in attrs.get(NOTES_KEY, "").splitlines()]
    for message in grouped_notes(notes):
        warn(message)


def map_offers(function: Callable[[Offer], T], group: list[Offer]) -> Iterator[T]:
    """Side by side where that hides latency. Local netCDF files would only wait for one lock."""
    return _mapped(function, group, any(_waits(asset) for offer in group for asset in offer.assets))


def _waits(asset: tuple[str, str]) -> bool:
    path, form = asset
    return form != "netcdf" or "://" in local_path(path)


def _mapped(function: Callable[[S], T], items: list[S], side_by_side: bool) -> Iterator[T]:
    if side_by_side and len(items) > 1:
        pool = ThreadPoolExecutor(REMOTE_THREADS)
        try:
            yield from pool.map(function, items)
        finally:  # an error or Ctrl-C need not wait for the others' servers
            pool.shutdown(wait=False, cancel_futures=True)
    else:
        yield from map(function, items)


def try_offer(offer: Offer, opening: Opening) -> xr.Dataset | Fault:
    try:
        return _open_offer(offer, opening)
    except PassingError:
        raise
    except (DataError, ReadError) as error:
        return Fault.of(offer.name, error)


def _open_offer(offer: Offer, opening: Opening) -> xr.Dataset:
    if clash := set(offer.select) & set(opening.select or {}):
        raise invalid("select", opening.select, f"member_id=... to choose along {listing(clash)}")
    if offer.failure:
        raise offer.failure
    notes = list(offer.notes)
    stages = [_open_candidates(offer, stage, opening, notes) for stage in offer.candidates]
    chosen = _fullest(stages)
    for used, (newest, *_) in zip(chosen, stages, strict=True):
        if used[0].version != newest[0].version:
            notes.append(
                f"version {used[0].version} ({_n_months(used)} steps) is used instead of "
                f"{newest[0].version} ({_n_months(newest)}). Pin one with version=...."
            )
    _require_one_frequency([header for _, headers in chosen for header in headers], offer.name)
    facets = offer.facets | {
        "version": "+".join(candidate.version for candidate, _ in chosen).strip("+"),
        "grid_label": chosen[0][0].grid_label,
    }
    return stitch([headers for _, headers in chosen], offer.name, facets, notes)


def _require_one_frequency(headers: list[Header], name: str) -> None:
    """The catalog may not tell, and an annual mean among months would pass for a month."""
    gaps = [(np.diff(np.unique(header.stamps.months)), header.asset.path) for header in headers]
    monthly = [path for own, path in gaps if (own == 1).any()]
    annual = [path for own, path in gaps if len(own) > 1 and (own == 12).all()]
    if monthly and annual:
        raise DataError(
            f"{name} has monthly and annual files: {monthly[0]} and {annual[0]}. Tell them apart "
            "in a column `frequency` of the catalog, or average the monthly ones by year."
        )


def _fullest(stages: list[list[Opened]]) -> list[Opened]:
    """One candidate of each experiment. max keeps the first of equals, which is the newest."""
    grids = [{candidate.grid_label for candidate, _ in stage} for stage in stages]
    shared = sorted(set.intersection(*grids))
    if len(stages) == 1 or not shared:
        return [max(stage, key=_n_months) for stage in stages]

    def on_grid(stage: list[Opened], grid: str) -> Opened:
        return max((opened for opened in stage if opened[0].grid_label == grid), key=_n_months)

    choices = []  # joined experiments must be on one grid
    for grid in shared:
        choices.append([on_grid(stage, grid) for stage in stages])
    return max(choices, key=lambda picks: sum(map(_n_months, picks)))


def _n_months(opened: Opened) -> int:
    return len(np.unique(np.concatenate([header.stamps.months for header in opened[1]])))


def _open_candidates(
    offer: Offer, candidates: list[Candidate], opening: Opening, notes: list[str]
) -> list[Opened]:
    def header(asset: tuple[str, str]) -> Header:
        select = {**(opening.select or {}), **offer.select}
        return open_asset(*asset, offer.name, offer.variable, opening.storage_options, select)

    opened, failures = [], []
    for candidate in candidates:
        try:
            headers = list(_mapped(header, candidate.assets, any(map(_waits, candidate.assets))))
        except PassingError:
            raise
        except (DataError, ReadError) as error:
            failures.append((candidate, error))
        else:
            opened.append(
                (candidate, sorted(headers, key=lambda header: header.stamps.months.min()))
            )
    if not opened:
        raise failures[0][1]
    for candidate, failure in failures:
        # An older version that is dead would have lost to the newer one anyway.
        if candidates.index(candidate) < candidates.index(opened[0][0]):
            reason = Fault.of(offer.name, failure).entry()["reason"]
            which = f"{candidate.version} {candidate.grid_label}".strip()
            notes.append(f"another version or grid is used instead of {which} ({reason}).")
    return opened
