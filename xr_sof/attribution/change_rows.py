"""An attributable change as a tidy table."""

from __future__ import annotations

import json

import numpy as np
import pandas as pd
import xarray as xr

from xr_sof.attribution.uncertainty import PARTS
from xr_sof.core.intervals import quantile
from xr_sof.problem.cutting import CASE_DIMS
from xr_sof.result.verdicts import YEARS, intended_coverage, tidy

TOTAL, OBSERVED = "All forcings", "Observed"


def change_table(change: xr.Dataset) -> pd.DataFrame:
    """Each fit's forcings and sums, then their total, then the observed change."""
    columns = ["change", "lower", "upper", *(f"sd_{p}" for p in PARTS if f"sd_{p}" in change)]
    of_total = {name: "total" if name == "change" else f"total_{name}" for name in columns}
    of_observed = [name for name in ("observed", "observed_sd") if name in change]
    parts = tidy(change, [*columns, *of_total.values(), *of_observed])
    keys = [dim for dim in (*CASE_DIMS, "target", *YEARS) if dim in parts]
    n_sums = len(json.loads(change.attrs.get("sums", "{}")))
    tables = []
    for _, rows in parts.groupby(keys, sort=False):
        first = rows.iloc[:1]
        tables.append(rows)
        if len(rows) - n_sums > 1:
            values = {name: first[own] for name, own in of_total.items()}
            tables.append(first.assign(forcing=change.attrs["total_of"], **values))
        observed = first.assign(forcing=OBSERVED, **dict.fromkeys(columns, np.nan))
        observed["change"] = first["observed"]
        if "observed_sd" in first:
            half = float(quantile(intended_coverage(change), np.inf)) * first["observed_sd"]
            observed["lower"], observed["upper"] = (
                first["observed"] - half,
                first["observed"] + half,
            )
            observed["sd_observations"] = first["observed_sd"]
        tables.append(observed)
    return pd.concat(tables, ignore_index=True)[[*keys, "forcing", *columns]]
