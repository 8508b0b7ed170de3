"""An attributable change as a tidy table."""

from __future__ import annotations

import numpy as np
import pandas as pd
import xarray as xr

from xr_sof.problem.cutting import CASE_DIMS
from xr_sof.result.tables import YEARS, tidy

TOTAL, OBSERVED = "All forcings", "Observed"


def change_table(change: xr.Dataset) -> pd.DataFrame:
    """Each fit's forcings, then their total, then the observed change."""
    parts = tidy(
        change, ["change", "lower", "upper", "total", "total_lower", "total_upper", "observed"]
    )
    keys = [dim for dim in (*CASE_DIMS, *YEARS) if dim in parts]
    tables = []
    for _, rows in parts.groupby(keys, sort=False):
        first = rows.iloc[:1]
        total = first.assign(
            forcing=change.attrs["total_of"],
            change=first["total"],
            lower=first["total_lower"],
            upper=first["total_upper"],
        )
        observed = first.assign(
            forcing=OBSERVED, change=first["observed"], lower=np.nan, upper=np.nan
        )
        tables += [rows, total, observed] if len(rows) > 1 else [rows, observed]
    return pd.concat(tables, ignore_index=True)[[*keys, "forcing", "change", "lower", "upper"]]
