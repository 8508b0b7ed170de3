"""Choosing runs from a table of assets. Names are matched as whole text, never as patterns."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from xr_sof.cf.left_out import Entry
from xr_sof.errors import DataError, OptionError, listing, unknown
from xr_sof.io.catalogs.columns import (
    ADDED,
    ALL_MEMBERS,
    ASSET,
    FORMAT,
    LISTED_MEMBER,
    NOTE,
    RENAMED,
    RETRACTED,
    RUN_FACETS,
    STEP,
    usual_facets,
)
from xr_sof.io.catalogs.facets import NAMED_FACETS
from xr_sof.io.catalogs.frequencies import (
    STATED_IN,
    UNUSABLE,
    at_one_frequency,
    tables_of_one_realm,
)
from xr_sof.io.catalogs.versions import oldest_first, retraction_notes

Names = str | Sequence[str]
Experiments = str | Sequence[Names] | Mapping[str, Names]
# What must be the same in all runs, and what is taken where a catalog holds several.
ONE_OF = {
    "variable_id": "tas",
    "table_id": "Amon",
    "branding_suffix": "tavg-h2m-hxy-u",
    "domain": "glb",
}
SURFACE_TEMPERATURES = ("tas", "TREFHT")  # CMIP's name and CESM's
MAY_BE_BLANK = (*ONE_OF, "grid_label")
# These find their rows in any letter case, so that recipes serve every catalog.
CMIP_SPELLINGS = (
    "tas",
    "pr",
    "Amon",
    "historical",
    "hist-GHG",
    "hist-aer",
    "hist-nat",
    "ssp245",
    "piControl",
)
MAX_MEMBERS = 10_000
EXCLUDED = "excluded by name"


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
    left_out: str = ""  # why, if it is not to be opened
    notes: tuple[str, ...] = ()  # warnings to save with the run
    # The rest serves assets that hold several members.
    experiments: tuple[str, ...] = ()  # those of `candidates`
    wanted_members: tuple[str, ...] = ()
    excluded: tuple[str, ...] = ()
    select: Mapping[str, float | str] = field(default_factory=dict)
    failure: Exception | None = None  # why the members could not be listed

    @property
    def assets(self) -> list[tuple[str, str]]:
        return [asset for one in itertools.chain(*self.candidates) for asset in one.assets]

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


def narrow(table: pd.DataFrame, facets: Mapping[str, object]) -> pd.DataFrame:
    """The rows with these facets. A value that occurs nowhere is an error."""
    keep = pd.Series(True, table.index)
    for facet, wanted in facets.items():
        if facet not in table:
            known = [
                *table.columns.drop(list(ADDED), errors="ignore"),
                *table.attrs.get(RENAMED, ()),
            ]
            raise OptionError(unknown("facet", facet, known))
        values = as_list(wanted)
        if facet == "member_id":
            values = [member for value in values for member in expand_members(value)]
        if facet == "version":
            values = [value.removeprefix("v") for value in values]
        present = table[facet].unique()
        values = _as_spelt(values, present) if facet in NAMED_FACETS else values
        chosen = table[facet].isin(values)
        if facet == "member_id" and LISTED_MEMBER in table:
            chosen |= table[LISTED_MEMBER].isin(values)
            present = [*present, *table[LISTED_MEMBER].unique()]
        if facet in MAY_BE_BLANK and "" in present:
            # A row that does not say may hold what is wanted, unless its run has one that does.
            stated = chosen.groupby([table[key] for key in RUN_FACETS]).transform("any")
            chosen |= (table[facet] == "") & ~stated
        else:
            _require(values, present, facet)
        keep &= chosen
    return table[keep]


def _as_spelt(values: list[str], present: Iterable[str]) -> list[str]:
    spelt = {name.lower(): name for name in present}
    return [spelt.get(v.lower(), v) if v in CMIP_SPELLINGS else v for v in values]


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
    facets: Mapping[str, object] | None = None,
) -> dict[str, list[Offer]]:
    named, facets = named_experiments(experiments), usual_facets(facets or {}, table)
    pins = facets["version"] if isinstance(facets.get("version"), Mapping) else {}
    assert isinstance(pins, Mapping)
    if pins or facets.get("version") == {}:
        del facets["version"]
    if variable is not None and "variable_id" in table:
        facets["variable_id"] = variable
    members: list[str] = []
    if (table["member_id"] == ALL_MEMBERS).all():
        members = [m for own in as_list(facets.pop("member_id", ())) for m in expand_members(own)]
    every = [experiment for joined in named.values() for experiment in joined]
    rows, passed_over = one_of_each(narrow(table, {"experiment_id": every, **facets}), facets)
    if "variable_id" in rows and len(rows):
        variable = rows["variable_id"].max() or variable
    excluded = as_list(exclude)
    _require_runs([*excluded, *pins], table)

    found = {}
    for name, joined in named.items():
        joined = _as_spelt(joined, table["experiment_id"].unique())
        for experiment in joined:
            if not (rows["experiment_id"] == experiment).any():
                why = [e["reason"] for e in passed_over if e["experiment_id"] == experiment]
                raise DataError(
                    f"The catalog has no {experiment} run of {variable or 'the variable'} with "
                    f"{facets or 'these facets'}{f' (one {why[0]})' if why else ''}. Change the "
                    "selection."
                )
        by_run: dict[tuple[str, str], list[dict]] = {}
        for row in rows[rows["experiment_id"].isin(joined)].to_dict("records"):
            by_run.setdefault((row["source_id"], row["member_id"]), []).append(row)
        found[name] = [
            _offer(by_run[key], joined, variable, excluded, pins, members)
            for key in sorted(by_run, key=lambda key: (key[0], natural_order(key[1])))
        ]
        for entry in passed_over:
            if (
                entry["experiment_id"] in joined
                and (entry["source_id"], entry["member_id"]) not in by_run
            ):
                own = {facet: entry[facet] for facet in RUN_FACETS}
                found[name].append(Offer(own, variable, [], entry["reason"]))
    return found


def _require_runs(names: list[str], table: pd.DataFrame) -> None:
    """Any model or run of the catalog may be named, so that one list serves every experiment."""
    if not names:
        return
    models = set(table["source_id"].unique())
    for name in set(names) - models:
        model, _, rest = name.partition(" ")
        own = table.loc[table["source_id"] == model, RUN_FACETS].drop_duplicates().to_numpy(str)
        joined, _, member = rest.partition(" ")
        if not any(
            row[2] in (member, ALL_MEMBERS) and f"-{row[1]}-" in f"-{joined}-" for row in own
        ):
            raise OptionError(unknown("model or run", name, [*map(" ".join, own), *sorted(models)]))


def one_of_each(
    rows: pd.DataFrame, asked: Mapping[str, object]
) -> tuple[pd.DataFrame, list[Entry]]:
    """The rows of one variable, table and so on; and the runs that this leaves without any."""
    passed_over = []
    for facet in ONE_OF:
        values = sorted(set(rows[facet].unique()) - {""}) if facet in rows else []
        if (usual := _usual_values(facet, values, facet in asked)) == values:
            continue
        if not usual:
            raise OptionError(
                f"The runs' {facet} is {listing(values)}, which leaves it unclear what is meant. "
                f"Choose one: {'variable' if facet == 'variable_id' else facet}=..."
            )
        kept = narrow(rows, {facet: usual})
        for row in _runs_lost(rows, kept):
            passed_over.append(row | {"reason": f"has no {facet} {usual[0]}, only {row[facet]}"})
        rows = kept
    kept = rows[rows[STEP] != UNUSABLE]
    if kept.empty:  # the files will show whether the catalog is right
        return rows, passed_over
    for row in _runs_lost(rows, kept):
        stated = next(row[column] for column in STATED_IN if row.get(column))
        passed_over.append(row | {"reason": f"has no monthly or annual values, only {stated}"})
    return kept, passed_over


def _usual_values(facet: str, values: list[str], is_asked: bool) -> list[str]:
    """Those to take of the values that a facet has. Empty if it is unclear."""
    usual = [ONE_OF[facet]]
    if facet == "branding_suffix" and not is_asked:
        means = [value for value in values if value.startswith("tavg")]
        usual = means if len(means) == 1 else usual
    elif len(values) <= 1:
        return values
    elif facet == "table_id":
        return tables_of_one_realm(values)
    elif facet == "variable_id":
        usual = list(SURFACE_TEMPERATURES)
    return [value for value in _as_spelt(usual, values) if value in values][:1]


def _runs_lost(rows: pd.DataFrame, kept: pd.DataFrame) -> list[dict]:
    """A row for each run that `kept` lacks."""
    remaining = set(kept[RUN_FACETS].itertuples(index=False, name=None))
    dropped = rows.drop(kept.index).drop_duplicates(RUN_FACETS).to_dict("records")
    return [row for row in dropped if tuple(row[key] for key in RUN_FACETS) not in remaining]


def natural_order(text: str) -> list[int | str]:
    return [int(part) if index % 2 else part for index, part in enumerate(re.split(r"(\d+)", text))]


def _offer(
    rows: list[dict],
    joined: list[str],
    variable: str | None,
    excluded: list[str],
    pins: Mapping,
    members: list[str],
) -> Offer:
    model, member = rows[0]["source_id"], rows[0]["member_id"]
    facets = {"source_id": model, "experiment_id": "-".join(joined), "member_id": member}
    name = " ".join(facets.values())
    stages = [[row for row in rows if row["experiment_id"] == one] for one in joined]
    if lacking := [one for one, stage in zip(joined, stages, strict=True) if not stage]:
        facets["lacks_experiments"] = " or ".join(lacking)
    stages = [stage for stage in stages if stage]
    if (pin := pins.get(name, pins.get(model))) is not None:
        versions = [version.removeprefix("v") for version in as_list(pin)]
        for stage in stages:
            if not any(row["version"] in versions for row in stage):
                present = {row["version"] for row in stage}
                raise OptionError(unknown(f"version of {name}", pin, sorted(present)))
        stages = [[row for row in stage if row["version"] in versions] for stage in stages]
    known_as = {name, model, *(f"{model} {one} {member}" for one in joined)}
    left_out = EXCLUDED if known_as & set(excluded) else ""
    standing = [[row for row in stage if not row[RETRACTED]] or stage for stage in stages]
    chosen = at_one_frequency(standing) or at_one_frequency(stages)
    if chosen is None:
        reason = "is monthly in one experiment and annual in another, which cannot be joined"
        return Offer(facets, variable, [], left_out or reason)
    notes = [row[NOTE] for row in rows[:1] if row.get(NOTE)]
    for stage, used in zip(stages, chosen, strict=True):
        notes += retraction_notes(stage, used)
    return Offer(
        facets,
        variable,
        [*map(_candidates, chosen)],
        left_out,
        tuple(notes),
        experiments=tuple(stage[0]["experiment_id"] for stage in chosen),
        wanted_members=tuple(members),
        excluded=tuple(excluded) if member == ALL_MEMBERS else (),
    )


def _candidates(rows: list[dict]) -> list[Candidate]:
    groups: dict[tuple[str, str], set[tuple[str, str]]] = {}
    for row in rows:
        groups.setdefault((row["version"], row["grid_label"]), set()).add((row[ASSET], row[FORMAT]))
    by_grid = sorted(groups, key=lambda key: key[1])  # gn, the native grid, sorts before gr
    newest_first = sorted(by_grid, key=lambda key: oldest_first(key[0]), reverse=True)
    return [Candidate(*key, sorted(groups[key])) for key in newest_first]
