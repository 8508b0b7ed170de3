"""A catalog's columns as text, with one row for each variable and one spelling for each name."""

from __future__ import annotations

import re
import unicodedata

import pandas as pd

from xr_sof.errors import DataError
from xr_sof.io.catalogs.columns import LISTED_MEMBER, RENAMED, RETRACTED, RUN_FACETS, STEP, UNNAMED
from xr_sof.io.catalogs.file_names import facets_in_name
from xr_sof.io.catalogs.frequencies import time_steps
from xr_sof.io.catalogs.versions import are_retracted, versions

NAMED_FACETS = (*RUN_FACETS, "variable_id", "table_id", "grid_label")
# A regional run is a pair of models; catalogs keep the other one in a column like these.
_DRIVING = ("driving_source_id", "driving_model_id", "driving_model")
_REGIONAL = ("rcm_name", "rcm_model", "rcm")
# How catalogs write that a facet does not apply. A model or a region may be named NA.
_NOT_STATED = ("na", "n/a", "nan", "none", "-")


def tidy_facets(table: pd.DataFrame, path_column: str, name: str) -> pd.DataFrame:
    is_model_renamed = "source_id" in table.attrs.get(RENAMED, {}).values()
    if (table["member_id"] == "").all():
        table["member_id"] = UNNAMED
    for column in (*RUN_FACETS, path_column):
        if (blank := table[column] == "").any():
            raise DataError(f"{name} has no {column} in row {blank.argmax() + 1}. Fill it in.")
    for column in {"table_id", "grid_label", "version", "frequency"} & set(table):
        blanks = [text for text in table[column].unique() if text.lower() in _NOT_STATED]
        table[column] = table[column].mask(table[column].isin(blanks), "")
    if "variable_id" in table:
        table = _one_variable_a_row(table)
    for column in ("grid_label", "version"):
        table[column] = table.get(column, "")
    table["version"] = versions(table["version"], table[path_column])
    for column in set(NAMED_FACETS) & set(table):
        table[column] = _commonest_spelling(table[column])
    table = _with_regional_facets(table, table[path_column], is_model_renamed)
    table = _with_distinct_members(_with_paired_models(table), table[path_column])
    return table.assign(**{STEP: time_steps(table), RETRACTED: are_retracted(table)})


def _one_variable_a_row(table: pd.DataFrame) -> pd.DataFrame:
    """An asset of several variables lists them, in any of Python's or people's ways."""
    lists = {text: re.findall(r"[\w.-]+", text) or [""] for text in table["variable_id"].unique()}
    if all(names == [text] for text, names in lists.items()):
        return table
    listed = table.assign(variable_id=table["variable_id"].astype(object).map(lists.get))
    return listed.explode("variable_id", ignore_index=True).astype("string")


def _commonest_spelling(names: pd.Series) -> pd.Series:
    """Letter case, the width of characters and a final full stop make no other name."""
    counts = names.value_counts()

    def rank(name: str) -> tuple:
        return -counts[name], not name.isascii(), len(name), name.isupper(), name.islower()

    plain = {name: unicodedata.normalize("NFKC", name).lower().rstrip(".") for name in counts.index}
    spellings: dict[str, str] = {}
    for name in sorted(counts.index, key=rank):
        spellings.setdefault(plain[name], name)
    if len(spellings) == len(counts):
        return names
    return names.map(plain).map(spellings).astype("string")


def _named(paths: pd.Series, facets: list[str]) -> pd.DataFrame:
    rows = [facets_in_name(path) for path in paths]
    return pd.DataFrame(rows, paths.index, facets, dtype="string").fillna("")


def _with_regional_facets(table: pd.DataFrame, paths: pd.Series, always: bool) -> pd.DataFrame:
    """Among CMIP5's columns a CORDEX row has its region and its model only in its file's name.

    Unless `always`, a name that stands for just one pair of models stays as it is.
    """
    if not paths.str.contains(r"_[A-Z]+-\d+[a-z]?_", regex=True).any():
        return table
    named = _named(paths, ["source_id", "regional", "domain", "table_id"])
    if not set(_DRIVING + _REGIONAL) & set(table):
        model = table["source_id"]
        regional = named["regional"].where(named["source_id"].str.lower() == model.str.lower(), "")
        is_shared = regional.groupby(model).transform("nunique") > 1
        is_paired = (regional != "") & (is_shared | always)
        table["source_id"] = model.mask(is_paired, model + "+" + regional)
    if "domain" not in table:
        table["domain"] = named["domain"].mask(named["table_id"] != "", "glb")
    return table


def _with_distinct_members(table: pd.DataFrame, paths: pd.Series) -> pd.DataFrame:
    """A member such as `1` whose files are of several runs gives way to the files' names.

    Otherwise it stays, because it may be all that joins r001i1850p3 to r001i2005p3.
    """
    short = [name for name in table["member_id"].unique() if not re.match(r"r\d+i\d+p\d", name)]
    rows = table[table["member_id"].isin(short)]
    named = _named(paths[rows.index], ["experiment_id", "member_id"])
    named = named[named["member_id"] != ""]
    rows = rows.loc[named.index]
    members = named["member_id"].str.replace(r"([ripf])0+(\d)", r"\1\2", regex=True)
    run = [*(rows[facet] for facet in RUN_FACETS), named["experiment_id"]]
    is_shared = members.groupby(run).transform("nunique") > 1
    if is_shared.any():
        # In every experiment of the model, so that they can still be joined.
        is_split = is_shared.groupby([rows["source_id"], rows["member_id"]]).transform("any")
        table[LISTED_MEMBER] = table["member_id"]
        table.loc[members.index[is_split], "member_id"] = members[is_split]
    return table


def _with_paired_models(table: pd.DataFrame) -> pd.DataFrame:
    """Only where one name stands for several pairs, so that other names stay as they are."""
    for column in set(_DRIVING + _REGIONAL) & set(table):
        own, other = table["source_id"], table[column]
        is_shared = other.groupby(own).transform("nunique") > 1
        pair = other + "+" + own if column in _DRIVING else own + "+" + other
        table["source_id"] = pair.where(is_shared & (other != ""), own)
    return table
