"""Choosing runs from a table of assets. Names are matched as whole text, never as patterns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from xr_sof.errors import DataError, OptionError, listing, unknown
from xr_sof.io.catalog import ASSET, FORMAT, RUN_FACETS

Names = str | Sequence[str]
Experiments = str | Sequence[Names] | Mapping[str, Names]
MAY_BE_BLANK = ("variable_id", "table_id", "grid_label")
MAX_MEMBERS = 10_000


@dataclass(frozen=True)
class Candidate:
    """One version of one run on one grid."""

    version: str
    grid_label: str
    assets: list[tuple[str, str]]  # path, format


@dataclass(frozen=True)
class Offer:
    """A run, with the candidates for each of its experiments, preferred first."""

    facets: dict[str, str]
    variable: str | None
    candidates: list[list[Candidate]]
    excluded: bool

    @property
    def name(self) -> str:
        return " ".join(self.facets[facet] for facet in RUN_FACETS)


def as_list(value: object) -> list[str]:
    if isinstance(value, str) or not isinstance(value, Iterable):
        return [str(value)]
    return [str(item) for item in value]


def named_experiments(experiments: Experiments) -> dict[str, list[str]]:
    if isinstance(experiments, Mapping):
        named = {str(name): as_list(joined) for name, joined in experiments.items()}
    else:
        items = [experiments] if isinstance(experiments, str) else experiments
        named = {"-".join(as_list(joined)): as_list(joined) for joined in items}
    if not named or not all(named.values()):
        raise OptionError("experiments is empty. Pass names such as ['hist-nat', 'piControl'].")
    return named


def expand_members(pattern: str) -> list[str]:
    """ESMValTool's ranges: r(1:3)i1p1f1 is r1, r2 and r3."""
    members = [pattern]
    while found := re.search(r"\((\d{1,9}):(\d{1,9})\)", members[0]):
        numbers = range(int(found[1]), int(found[2]) + 1)
        if not 0 < len(numbers) * len(members) <= MAX_MEMBERS:
            raise OptionError(f"The range in {pattern!r} must rise and give at most {MAX_MEMBERS}.")
        members = [m.replace(found[0], str(n), 1) for m in members for n in numbers]
    return members


def narrow(table: pd.DataFrame, facets: Mapping[str, Any]) -> pd.DataFrame:
    """The rows with these facets. A value that occurs nowhere is an error."""
    keep = pd.Series(True, table.index)
    for facet, wanted in facets.items():
        if facet not in table:
            raise OptionError(unknown("facet", facet, table.columns.drop([ASSET, FORMAT])))
        values = as_list(wanted)
        if facet == "member_id":
            values = [member for value in values for member in expand_members(value)]
        if facet == "version":
            values = [value.removeprefix("v") for value in values]
        chosen = table[facet].isin(values)
        unstated = table[facet] == ""
        if facet in MAY_BE_BLANK and unstated.any():
            # A row that does not say may hold what is wanted, unless its run has one that does.
            chosen |= unstated & ~chosen.groupby([table[key] for key in RUN_FACETS]).transform(
                "any"
            )
        else:
            _require(values, table[facet].unique(), facet)
        keep &= chosen
    return table[keep]


def _require(values: Iterable[str], present: Iterable[str], kind: str) -> None:
    known = set(present)
    for value in values:
        if value not in known:
            raise OptionError(unknown(kind, value, sorted(known)))


def offers(
    table: pd.DataFrame,
    experiments: Experiments,
    *,
    variable: str | None = None,
    exclude: Names = (),
    facets: Mapping[str, Any] | None = None,
) -> dict[str, list[Offer]]:
    named, facets = named_experiments(experiments), dict(facets or {})
    pins = facets.pop("version") if isinstance(facets.get("version"), Mapping) else {}
    if variable is not None and "variable_id" in table:
        facets["variable_id"] = variable
    every = [experiment for joined in named.values() for experiment in joined]
    rows = narrow(table, {"experiment_id": every, **facets})
    rows = _one(_one(rows, "variable_id", "tas"), "table_id", "Amon")
    if "variable_id" in rows and len(rows):
        variable = rows["variable_id"].max() or variable

    excluded, found = as_list(exclude), {}
    for name, joined in named.items():
        for experiment in joined:
            if not (rows["experiment_id"] == experiment).any():
                raise DataError(
                    f"The catalog has no {experiment} run of {variable or 'the variable'} with "
                    f"{facets or 'these facets'}. Loosen the selection."
                )
        by_run: dict[tuple[str, str], list[dict]] = {}
        for row in rows[rows["experiment_id"].isin(joined)].to_dict("records"):
            by_run.setdefault((row["source_id"], row["member_id"]), []).append(row)
        found[name] = [
            _offer(by_run[key], joined, variable, excluded, pins)
            for key in sorted(by_run, key=lambda key: (key[0], _natural(key[1])))
        ]
    names = {offer.name for group in found.values() for offer in group}
    _require([*excluded, *pins], names | set(table["source_id"].unique()), "model or run")
    return found


def _one(rows: pd.DataFrame, facet: str, usual: str) -> pd.DataFrame:
    values = sorted(set(rows[facet]) - {""}) if facet in rows else []
    if len(values) > 1 and usual not in values:
        raise OptionError(
            f"The runs differ in {facet} ({listing(values)}). Choose one: {facet}=..."
        )
    return narrow(rows, {facet: usual}) if len(values) > 1 else rows


def _natural(text: str) -> list[Any]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", text))]


def _offer(
    rows: list[dict], joined: list[str], variable: str | None, excluded: list[str], pins: Mapping
) -> Offer:
    model, member = rows[0]["source_id"], rows[0]["member_id"]
    facets = {"source_id": model, "experiment_id": "-".join(joined), "member_id": member}
    name = " ".join(facets.values())
    stages = [[row for row in rows if row["experiment_id"] == one] for one in joined]
    stages = [stage for stage in stages if stage]
    if (pin := pins.get(name, pins.get(model))) is not None:
        versions = [version.removeprefix("v") for version in as_list(pin)]
        for stage in stages:
            if not any(row["version"] in versions for row in stage):
                present = {row["version"] for row in stage}
                raise OptionError(unknown(f"version of {name}", pin, sorted(present)))
        stages = [[row for row in stage if row["version"] in versions] for stage in stages]
    return Offer(facets, variable, [*map(_candidates, stages)], bool({name, model} & set(excluded)))


def _candidates(rows: list[dict]) -> list[Candidate]:
    groups: dict[tuple[str, str], set[tuple[str, str]]] = {}
    for row in rows:
        groups.setdefault((row["version"], row["grid_label"]), set()).add((row[ASSET], row[FORMAT]))
    by_grid = sorted(groups, key=lambda key: key[1])  # gn, the native grid, sorts before gr
    newest_first = sorted(by_grid, key=lambda key: _natural(key[0]), reverse=True)
    return [Candidate(*key, sorted(groups[key])) for key in newest_first]
