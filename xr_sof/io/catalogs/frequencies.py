"""Which rows hold monthly or annual values, and which of them a run is read from."""

from __future__ import annotations

import re

import pandas as pd

from xr_sof.io.catalogs.columns import STEP

MONTHLY, ANNUAL, UNKNOWN, UNUSABLE = "monthly", "annual", "unknown", "unusable"
_MONTH, _YEAR = "mon|month|monthly", "yr|ann|annual|year|yearly"
# These serve for frequencies (mon, month_1), tables (Amon, Oyr) and CESM's streams (cam.h0).
_STEPS = {
    UNUSABLE: r"day|daily|\dhr|hr$|hour|clim|monc$|fx$|^static$|^fixed$|\.h[1-9]$",
    MONTHLY: rf"^(1|[a-z]*)({_MONTH})(pt|_1)?$|\.h0?$",
    ANNUAL: rf"^(1|[a-z]*)({_YEAR})(pt|_1)?$|\.nyear1$",
}
STATED_IN = ("frequency", "table_id", "stream")


def time_step(text: str) -> str:
    for step, pattern in _STEPS.items():
        if re.search(pattern, text.lower()):
            return step
    return UNKNOWN if text else ""


def time_steps(table: pd.DataFrame) -> pd.Series:
    """For each row, from the first column that tells."""
    steps = pd.Series("", table.index, dtype="string")
    for column in STATED_IN:
        if column in table:
            own = table[column].map({text: time_step(text) for text in table[column].unique()})
            # A table's name need not tell the frequency, but a frequency should.
            steps = steps.where(
                steps != "", own.replace(UNKNOWN, "") if column != "frequency" else own
            )
    return steps


def tables_of_one_realm(tables: list[str]) -> list[str]:
    """The monthly and annual tables that hold the same thing, monthly first. Empty if unclear."""
    steps = {table: time_step(table) for table in tables}
    realms = {table: _realm(table) for table in tables if steps[table] in (MONTHLY, ANNUAL)}
    named = set(realms.values()) - {""}
    if "amon" in map(str.lower, tables):
        named = {"a"}
    elif len(named) > 1 or UNKNOWN in steps.values():
        return []
    alike = [table for table, realm in realms.items() if realm in {"", *named}]
    return sorted(alike, key=lambda table: (steps[table] != MONTHLY, not realms[table]))


def at_one_frequency(stages: list[list[dict]]) -> list[list[dict]] | None:
    """Of each experiment of a run, the monthly rows, or else the annual ones.

    None if the experiments share no frequency, and so cannot be joined.
    """
    for steps in ((MONTHLY, ""), (ANNUAL, ""), (UNKNOWN, "")):
        chosen = [[row for row in stage if row[STEP] in steps] for stage in stages]
        if all(chosen):
            return [_in_one_table(stage) for stage in chosen]
    stated = {row[STEP] for stage in stages for row in stage}
    return None if {MONTHLY, ANNUAL} <= stated else stages


def _in_one_table(rows: list[dict]) -> list[dict]:
    tables = sorted({row.get("table_id", "") for row in rows} - {""})
    if len(tables) < 2:
        return rows
    best = tables_of_one_realm(tables)[0]
    return [row for row in rows if row["table_id"] == best]


def _realm(table: str) -> str:
    """The A of Amon and the O of Oyr. Tables named `ann` or `mon` have none."""
    return re.sub(rf"1?({_MONTH}|{_YEAR})(pt|_1)?$", "", table.lower())
