"""A catalog's columns as text, with one row for each variable and one spelling for each name."""

from __future__ import annotations

import re

import pandas as pd

from xr_sof.errors import DataError

RUN_FACETS = ["source_id", "experiment_id", "member_id"]
NAMED_FACETS = (*RUN_FACETS, "variable_id", "table_id", "grid_label")
# A regional run is a pair of models; catalogs keep the other one in a column like these.
_DRIVING = ("driving_source_id", "driving_model_id", "driving_model")
_REGIONAL = ("rcm_name", "rcm_model", "rcm")


def tidy_facets(table: pd.DataFrame, path_column: str, name: str) -> pd.DataFrame:
    table = table.astype("string").fillna("").reset_index(drop=True)
    if (table["member_id"] == "").all():
        table["member_id"] = "unnamed"
    for column in (*RUN_FACETS, path_column):
        if (blank := table[column] == "").any():
            raise DataError(f"{name} has no {column} in row {blank.argmax() + 1}. Fill it in.")
    if "variable_id" in table:
        table = _one_variable_a_row(table)
    for column in ("grid_label", "version"):
        table[column] = table.get(column, "")
    in_path = table[path_column].str.extract(r"/v(\d{8})(?:/|$)", expand=False).fillna("")
    stated = table["version"].str.replace(r"^v(?=\d)|\.0$", "", regex=True)
    table["version"] = stated.where(stated != "", in_path)
    for column in set(NAMED_FACETS) & set(table):
        table[column] = _commonest_spelling(table[column])
    return _with_paired_models(table)


def _one_variable_a_row(table: pd.DataFrame) -> pd.DataFrame:
    """An asset of several variables lists them, in any of Python's or people's ways."""
    lists = {text: re.findall(r"[\w.-]+", text) or [""] for text in table["variable_id"].unique()}
    if all(names == [text] for text, names in lists.items()):
        return table
    listed = table.assign(variable_id=table["variable_id"].astype(object).map(lists.get))
    return listed.explode("variable_id", ignore_index=True).astype("string")


def _commonest_spelling(names: pd.Series) -> pd.Series:
    counts = names.value_counts()
    spellings: dict[str, str] = {}
    for name in sorted(
        counts.index, key=lambda name: (-counts[name], name.isupper(), name.islower())
    ):
        spellings.setdefault(name.lower(), name)
    if len(spellings) == len(counts):
        return names
    return names.str.lower().map(spellings).astype("string")


def _with_paired_models(table: pd.DataFrame) -> pd.DataFrame:
    """Only where one name stands for several pairs, so that other names stay as they are."""
    for column in set(_DRIVING + _REGIONAL) & set(table):
        own, other = table["source_id"], table[column]
        is_shared = other.groupby(own).transform("nunique") > 1
        pair = other + "+" + own if column in _DRIVING else own + "+" + other
        table["source_id"] = pair.where(is_shared & (other != ""), own)
    return table
