"""What a catalog offers for an analysis, from its table and its assets' coordinates alone."""

from __future__ import annotations

import numpy as np
import pandas as pd

from xr_sof.cf.runs import split_members
from xr_sof.errors import SofError
from xr_sof.io.remote import StorageOptions
from xr_sof.io.runs import EXCLUDED, map_offers, open_offer
from xr_sof.io.selection import Offer
from xr_sof.reduce.plan import verdict
from xr_sof.reduce.windows import Window

COLUMNS = ["run", "version", "grid", "years", "used", "blocks", "bytes", "note"]


def inspect_offers(
    group: list[Offer],
    window: Window,
    *,
    is_control: bool,
    open_assets: bool,
    storage_options: StorageOptions,
) -> pd.DataFrame:
    """A row per run. `bytes` counts decoded values; compressed files are smaller."""

    def describe(offer: Offer) -> dict[str, object]:
        first = offer.candidates[0][0]
        others = sum(len(stage) - 1 for stage in offer.candidates)
        row: dict[str, object] = dict.fromkeys(COLUMNS, "") | {
            "run": offer.name,
            "version": first.version,
            "grid": first.grid_label,
            "used": not offer.excluded,
            "blocks": 0,
            "bytes": 0,
            "note": f"{others} other versions or grids" if others else "",
        }
        if offer.excluded:
            return row | {"note": EXCLUDED}
        if not open_assets:
            return row
        try:
            (run,) = split_members(open_offer(offer, storage_options), offer.name, None)
            starts, reason = verdict(run, window, is_control=is_control)
        except SofError as error:
            return row | {"used": False, "note": f"stops the analysis: {error}"}
        row |= {"version": run.facets["version"], "grid": run.facets["grid_label"]}
        row["years"] = run.time.span()
        if reason:
            return row | {"used": False, "note": reason}
        share = 1 if is_control else np.isin(run.time.steps, window.needed(run.time)).mean()
        return row | {
            "blocks": len(starts) if is_control else 0,
            "bytes": round(run.data.nbytes * share),
        }

    return pd.DataFrame(list(map_offers(describe, group)), columns=COLUMNS)
