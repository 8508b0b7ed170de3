"""A catalog's versions, and which of them were retracted."""

from __future__ import annotations

import re

import pandas as pd

from xr_sof.errors import listing
from xr_sof.io.catalogs.columns import RETRACTED

# v20190429 or, in NCI's archive, d20190429
VERSION_FOLDER = r"/(?:v|(?=d))((?<=v)\d{8}|(?<=/)d\d{8})(?=/|$)"
_NOT_RETRACTED = ("", "false", "f", "no", "n", "0", "0.0", "na", "n/a", "nan", "none", "null", "-")


def versions(stated: pd.Series, paths: pd.Series) -> pd.Series:
    in_path = paths.str.replace("\\", "/").str.extract(VERSION_FOLDER, expand=False).fillna("")
    stated = stated.str.replace(r"^v(?=\d)|\.0$", "", regex=True)
    return stated.where(stated != "", in_path)


def oldest_first(version: str) -> str:
    """A key to sort by. Letters before a date, and marks within it, say nothing of its age."""
    dated = re.sub(r"^\D*(\d{4})[-./]?(\d\d)[-./]?(\d\d)", r"\1\2\3", version)
    return re.sub(r"\d+", lambda number: number[0].zfill(20), dated)


def are_retracted(table: pd.DataFrame) -> pd.Series:
    """Archives mark it with a truth value, a date or a reason, or as the row's status."""
    marked = pd.Series(False, table.index)
    if "retracted" in table:
        marked |= ~table["retracted"].str.lower().isin(_NOT_RETRACTED)
    if "status" in table:
        marked |= table["status"].str.lower().isin(["retracted", "withdrawn"])
    return marked


def retraction_notes(rows: list[dict], used: list[dict]) -> list[str]:
    """`rows` are those of one run and experiment, and `used` those that it is read from."""
    experiment = rows[0]["experiment_id"]
    if any(row[RETRACTED] for row in used):
        return [
            f"the catalog marks the {experiment} data as retracted. They are used because the "
            "selection holds no others. Leave the run out with exclude=..., or fetch its successor."
        ]
    newest = max(oldest_first(row["version"]) for row in used)
    retracted = {row["version"] for row in rows if row[RETRACTED]}
    # An older version would have lost to the newer one anyway.
    passed = sorted(version for version in retracted if oldest_first(version) >= newest)
    which = f" (version {listing(passed)})" if any(passed) else ""
    return [f"retracted rows of {experiment}{which} are passed over."] if passed else []
