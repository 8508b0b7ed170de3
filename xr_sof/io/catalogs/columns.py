"""Which of a catalog's columns holds which facet. Inside xr-sof they have CMIP6's names."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TypeVar

import pandas as pd

from xr_sof.errors import DataError, OptionError, invalid, listing, unknown

T = TypeVar("T")
Columns = Mapping[str, str | None]
RUN_FACETS = ["source_id", "experiment_id", "member_id"]
OTHER_NAMES = {
    "source_id": ("model", "model_id"),
    "experiment_id": ("experiment", "exp"),
    "member_id": ("ensemble_member", "ensemble", "member", "variant_label"),
    "variable_id": ("variable", "short_name"),
    "table_id": ("mip_table", "table", "cmor_table", "mip"),
    "grid_label": (),
    "version": (),
    "frequency": ("time_frequency",),
    "domain": ("cordex_domain", "domain_id"),
    "retracted": ("is_retracted",),
}
PATH_NAMES = ("zstore", "path", "uri", "url")
# Columns that xr-sof adds. No keyword can name them, since they hold a space.
ASSET, FORMAT, NOTE = "the asset", "the format", "the note"
LISTED_MEMBER, RETRACTED, STEP = "the listed member", "is retracted", "the time step"
ADDED = (ASSET, FORMAT, NOTE, LISTED_MEMBER, RETRACTED, STEP)
UNNAMED = "unnamed"
ALL_MEMBERS = "*"  # of a row whose asset holds the members along a dimension
RENAMED = "renamed"  # a table's attribute: from the catalog's own names to the facets
# A table of one model's own output, such as CESM's large ensembles, has one of these.
_OF_ONE_MODEL = {"component", "stream", "case"}


def checked_columns(columns: Columns | None) -> dict[str, str | None]:
    columns = {} if columns is None else columns
    if not (
        isinstance(columns, Mapping) and all(isinstance(v, str | None) for v in columns.values())
    ):
        raise invalid("columns", columns, "a column for each facet, as {'source_id': 'model'}")
    for facet in columns:
        if facet not in (*OTHER_NAMES, "path"):
            raise OptionError(
                f"{unknown('key of columns', facet, [*OTHER_NAMES, 'path'])} The catalog's own "
                "name is the value, as in columns={'source_id': 'model'}."
            )
    return dict(columns)


def path_column(table: pd.DataFrame, stated: str | None, columns: Columns, name: str) -> str:
    """`stated` is the one that the catalog's JSON names."""
    if given := columns.get("path"):
        return _given(table, given, name)
    if found := _present(table, [stated] if stated else PATH_NAMES):
        return found[0]
    raise _missing(table, "path", name, stated)


def with_usual_names(table: pd.DataFrame, columns: Columns, name: str) -> pd.DataFrame:
    """`table` holds text. `columns` wins over the usual names."""
    given = {f: _given(table, own, name) for f, own in columns.items() if own and f != "path"}
    free = table.drop(columns=list(given.values()))
    facets: dict[str, pd.Series] = {}
    renamed: dict[str, str] = {}
    for facet, others in OTHER_NAMES.items():
        if facet in columns:
            found = [given[facet]] if facet in given else []
        else:
            found = _present(free, [facet, *others])
        if not found:
            continue
        facets[facet] = _merged(table, found, facet, name)
        if found[0] != facet:
            renamed |= dict.fromkeys(found, facet)
    replaced = [*renamed, *(facet for facet in columns if facet != "path" and facet in table)]
    usual = table.drop(columns=replaced).assign(**facets)
    for facet in RUN_FACETS:
        is_optional = facet != "experiment_id" and (facet in columns or _OF_ONE_MODEL & set(table))
        if facet not in usual and not is_optional:
            raise _missing(table, facet, name)
    if "source_id" not in usual:
        usual["source_id"] = UNNAMED
        if "source_id" not in columns:
            usual[NOTE] = (
                "the catalog has no column for the model, so all its runs are taken as one "
                "model's. Confirm that with columns={'source_id': None}, or name the column there."
            )
    if "member_id" not in usual:
        usual["member_id"] = ALL_MEMBERS
    usual.attrs[RENAMED] = {_plain(own): facet for own, facet in renamed.items()}
    return usual


def usual_facets(facets: Mapping[str, T], table: pd.DataFrame) -> dict[str, T]:
    """Facets that were asked for under the catalog's own names, under the table's."""
    renamed, usual = table.attrs.get(RENAMED, {}), {}
    for own, value in facets.items():
        facet = own if own in table else renamed.get(_plain(own), own.lower())
        if facet in usual:
            raise OptionError(f"{facet} is given twice, once under the catalog's name. Pass one.")
        usual[facet] = value
    return usual


def _present(table: pd.DataFrame, names: list[str] | tuple[str, ...]) -> list[str]:
    spelt = {_plain(str(column)): column for column in table}
    found = [name if name in table else spelt.get(_plain(name)) for name in names]
    return [column for column in found if column is not None]


def _plain(name: str) -> str:
    """Spreadsheets have `MIP table` for mip_table."""
    return re.sub(r"[\s-]+", "_", name.strip().lower())


def _given(table: pd.DataFrame, own: str, name: str) -> str:
    if found := _present(table, [own]):
        return found[0]
    raise OptionError(f"{name} does not fit `columns`. {unknown('column', own, table.columns)}")


def _merged(table: pd.DataFrame, found: list[str], facet: str, name: str) -> pd.Series:
    """A table put together from several has a facet in one column here and in another there."""
    values = table[found[0]]
    for other in found[1:]:
        differs = (values != table[other]) & (values != "") & (table[other] != "")
        if _plain(found[0]) != facet and differs.any():
            raise DataError(
                f"{name} has the columns {found[0]} and {other}, which differ in row "
                f"{differs.argmax() + 1}. Say which is the {facet}, as in "
                f"columns={{{facet!r}: {other!r}}}."
            )
        if not differs.any():
            values = values.where(values != "", table[other])
    return values


def _missing(table: pd.DataFrame, facet: str, name: str, stated: str | None = None) -> DataError:
    absent = {
        "source_id": " If all runs are one model's, pass None as the name.",
        "member_id": " If each asset holds all its members, pass None as the name.",
    }
    return DataError(
        f"{name} has no column {stated or facet}, only {listing(table.columns, 30)}. Name the one "
        f"to use with columns={{{facet!r}: 'NAME'}} (`sources.columns` in a recipe, --column "
        f"{facet}=NAME for inspect).{absent.get(facet, '')}"
    )
