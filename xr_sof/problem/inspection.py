"""What a catalog offers for an analysis, from its table and its assets' coordinates alone."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import pandas as pd

from xr_sof.cf.left_out import Fault
from xr_sof.cf.members import split_members
from xr_sof.io.catalogs.columns import ALL_MEMBERS
from xr_sof.io.catalogs.opening import Opening, map_offers, try_offer
from xr_sof.io.catalogs.selection import Offer
from xr_sof.io.catalogs.stacked import unstacked
from xr_sof.reduce.admission import verdict
from xr_sof.reduce.windows import Window

_STACKED = "the assets hold the members, which are counted only without --catalog-only."


class Inspected(NamedTuple):
    """One run. `bytes` counts decoded values; compressed files are smaller."""

    model: str
    run: str
    version: str = ""
    grid: str = ""
    years: str = ""
    n_years: int = 0
    used: bool = False
    blocks: int = 0
    bytes: int = 0
    note: str = ""
    cautions: tuple[str, ...] = ()


def is_control_name(experiment: str) -> bool:
    return "control" in experiment.lower() or "ctrl" in experiment.lower()


def inspect_offers(
    group: list[Offer], window: Window | None, *, is_control: bool, opening: Opening | None
) -> pd.DataFrame:
    """A row per run. Without `opening` no asset is opened, and without `window` no year judged."""
    if opening is not None:
        group = unstacked(group, opening.storage_options)

    def describe(offer: Offer) -> Inspected:
        row = Inspected(offer.facets["source_id"], offer.name, note=offer.left_out)
        if offer.left_out:
            return row
        first = offer.candidates[0][0]
        others = sum(len(stage) - 1 for stage in offer.candidates)
        notes = [f"{others} other versions or grids"] if others else []
        if lacking := offer.facets.get("lacks_experiments"):
            notes.append(f"has no {lacking} run to join")
        row = row._replace(
            version=first.version,
            grid=first.grid_label,
            note="; ".join(notes),
            cautions=offer.notes,
        )
        if opening is None and offer.facets["member_id"] == ALL_MEMBERS:
            row = row._replace(cautions=(*row.cautions, _STACKED))
        if opening is None:
            return row._replace(used=True)
        opened = try_offer(offer, opening)
        if isinstance(opened, Fault):
            return row._replace(note=opened.entry()["reason"])
        (field,) = opened.data_vars.values()
        # Only time matters here, so any space may count as features.
        (run,) = split_members(opened, offer.name, None, [str(dim) for dim in field.dims[1:]])
        row = row._replace(
            version=run.facets["version"],
            grid=run.facets["grid_label"],
            years=run.time.span(),
            n_years=round(len(run.time.steps) / run.time.per_year),
        )
        if window is None:
            return row._replace(used=True, bytes=run.data.nbytes)
        starts, reason = verdict(run, window, is_control=is_control)
        if reason:
            return row._replace(note=reason)
        if is_control:
            return row._replace(used=True, blocks=len(starts), bytes=run.data.nbytes)
        share = np.isin(run.time.steps, window.needed(run.time)).mean()
        return row._replace(used=True, bytes=round(run.data.nbytes * share))

    return pd.DataFrame(list(map_offers(describe, group)), columns=Inspected._fields)
