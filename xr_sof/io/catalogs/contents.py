"""Which variable and experiments to show of a catalog, when nobody has said."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from xr_sof.io.catalogs.columns import ALL_MEMBERS, RUN_FACETS, STEP
from xr_sof.io.catalogs.frequencies import UNUSABLE
from xr_sof.io.catalogs.selection import SURFACE_TEMPERATURES, narrow, natural_order, one_of_each

MAX_SHOWN = 8
# Those of an attribution study, by CMIP6's, CMIP5's and CESM's names
_USUAL = (
    *("historical", "20c", "hist-ghg", "historicalghg", "hist-aer", "hist-nat", "historicalnat"),
    *("picontrol", "ctrl"),
)


class Contents(NamedTuple):
    variable: str | None
    other_variables: list[str]  # only if `variable` is merely the commonest
    shown: list[str]
    others: list[str]  # experiments that have the variable too
    lacking: list[str]  # experiments that do not


def contents(
    table: pd.DataFrame,
    variable: str | None,
    facets: Mapping[str, object],
    experiments: list[list[str]],
) -> Contents:
    """Where `experiments` are given, nothing is said of the others."""
    facets = dict(facets)
    if (table["member_id"] == ALL_MEMBERS).all():
        facets.pop("member_id", None)
    if experiments:
        facets["experiment_id"] = [name for joined in experiments for name in joined]
    rows = selected = narrow(table, facets)
    other_variables: list[str] = []
    if "variable_id" in table:
        if variable is None and "variable_id" not in facets:
            variable, other_variables = _likeliest_variable(rows)
        if variable is not None:
            rows = rows[rows.index.isin(narrow(table, {"variable_id": variable}).index)]
    if experiments:
        return Contents(variable, other_variables, [], [], [])
    rows = one_of_each(rows, facets)[0]
    n_runs = rows.drop_duplicates(RUN_FACETS)["experiment_id"].value_counts()
    # With no row left, choosing the runs will say what is lacking.
    present = sorted(n_runs.index if len(rows) else set(table["experiment_id"]), key=_usual_first)
    shown = present
    if len(present) > MAX_SHOWN:
        largest = sorted(present, key=lambda name: -n_runs.get(name, 0))[:MAX_SHOWN]
        shown = [name for name in present if name.lower() in _USUAL] or largest
    lacking = sorted(set(selected["experiment_id"].unique()) - set(present), key=_usual_first)
    others = [name for name in present if name not in shown]
    return Contents(variable, other_variables, shown, others, lacking)


def _likeliest_variable(rows: pd.DataFrame) -> tuple[str | None, list[str]]:
    names = sorted(set(rows["variable_id"].unique()) - {""})
    for usual in SURFACE_TEMPERATURES:
        for name in names:
            if name.lower() == usual.lower():
                return name, []
    if len(names) <= 1:
        return next(iter(names), None), []
    named = rows[rows["variable_id"] != ""]
    usable = named[named[STEP] != UNUSABLE]
    commonest = (usable if len(usable) else named)["variable_id"].mode()[0]
    return commonest, [name for name in names if name != commonest]


def _usual_first(experiment: str) -> tuple[int, list[int | str]]:
    name = experiment.lower()
    return _USUAL.index(name) if name in _USUAL else len(_USUAL), natural_order(name)
