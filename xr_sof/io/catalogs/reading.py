"""Opening an intake-esm catalog as a table of assets."""

from __future__ import annotations

import io
import itertools
import json
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import pandas as pd
import yaml

from xr_sof.credentials import public_address, safe_cause
from xr_sof.errors import DataError, PassingError, ReadError, SofError, listing
from xr_sof.files import gunzipped, local_path, shipped
from xr_sof.io.catalogs.columns import (
    ASSET,
    FORMAT,
    OTHER_NAMES,
    PATH_NAMES,
    Columns,
    checked_columns,
    path_column,
    with_usual_names,
)
from xr_sof.io.catalogs.facets import tidy_facets
from xr_sof.io.catalogs.locations import folder_of, locate_assets, located
from xr_sof.io.storage.remote import StorageOptions, read_bytes
from xr_sof.io.text.decoding import decode

if TYPE_CHECKING:
    from intake_esm import esm_datastore

Catalog: TypeAlias = "str | os.PathLike | esm_datastore"
MAX_TITLE_LINES = 1000


class _Listed(NamedTuple):
    table: pd.DataFrame
    path_column: str
    format_column: str | None
    form: str | None  # of every asset

    @classmethod
    def of(cls, store: esm_datastore) -> _Listed:
        assets = store.esmcat.assets
        form = None if assets.format is None else assets.format.value
        return cls(store.df, assets.column_name, assets.format_column_name, form)


def public_catalogs() -> dict[str, dict[str, str]]:
    return yaml.safe_load((shipped("catalogs") / "pangeo.yml").read_text())


def asset_table(
    catalog: Catalog, storage_options: StorageOptions = None, columns: Columns | None = None
) -> pd.DataFrame:
    """The catalog's rows as text, with each asset's full path and format.

    `catalog` is an intake-esm datastore, the path or URL of its JSON or of a bare CSV table, or
    the name of a public catalog.
    """
    columns = checked_columns(columns)
    if isinstance(catalog, str | os.PathLike):
        location = os.path.expanduser(os.fspath(catalog))
        location = local_path(location)
        location = public_catalogs().get(location, {}).get("url", location)
        name, base = public_address(location), folder_of(location)
        listed = _read_catalog(location, storage_options, columns)
    elif hasattr(catalog, "esmcat"):
        name, base = "The catalog", folder_of(catalog.esmcat.catalog_file or "")
        listed = _Listed.of(catalog)
    else:
        raise DataError(
            f"The catalog is a {type(catalog).__name__}. Pass an intake-esm catalog, the path of "
            f"its JSON file, or one of {listing(public_catalogs())}."
        )
    table = listed.table.astype("string").fillna("").reset_index(drop=True)
    column = path_column(table, listed.path_column, columns, name)
    table = with_usual_names(table, columns, name)
    if table.empty:
        raise DataError(f"{name} has no rows. If it comes from a search, check the spelling.")
    attrs = table.attrs
    table = tidy_facets(table, column, name)
    table.attrs = attrs
    table[ASSET] = locate_assets(table, column, base)
    names = table[ASSET].str.replace(r"[/\\]*(\?.*)?$", "", regex=True)
    is_store = names.str.endswith(".zarr") | (column == "zstore")
    by_name = is_store.map({True: "zarr", False: "netcdf"}).mask(
        names.str.endswith(".json"), "reference"
    )
    if listed.format_column and listed.format_column in table:
        stated = table[listed.format_column].str.lower()
        table[FORMAT] = stated.where(stated != "", by_name)
    else:
        table[FORMAT] = by_name if listed.form is None else listed.form
    return table


def _read_catalog(location: str, storage_options: StorageOptions, columns: Columns) -> _Listed:
    name = public_address(location)
    if _name(location).endswith((".nc", ".nc4", ".zarr")):
        raise ReadError(
            f"{name} holds data, not a catalog. List it in the column `path` of a table or, if it "
            "is the observations, fetch it and pass the file."
        )
    if Path(location).is_dir():
        raise ReadError(
            f"{location} is a folder, not a catalog. Write one for it with `xr-sof catalog "
            f"{location}` or xr_sof.write_catalog."
        )
    try:
        if _name(location).endswith((".csv", ".csv.gz", ".tsv")):
            table = _read_table(location, storage_options, columns)
            return _Listed(table, path_column(table, None, columns, name), "format", None)
        from intake_esm import esm_datastore

        spec = json.loads(decode(read_bytes(location, storage_options), name))
        file = spec.get("catalog_file") or ""
        if not _name(file).endswith((".csv", ".csv.gz")):
            return _Listed.of(esm_datastore(location))  # type: ignore[arg-type]
        # Read here, because intake-esm guesses the columns' types, prefers a table of that
        # name in the working folder, and cannot pass fsspec's options to its CSV reader.
        table = _read_table(located(file, folder_of(location)), storage_options, columns)
        return _Listed.of(esm_datastore({"esmcat": spec, "df": table}))
    except PassingError as error:
        raise PassingError(
            f"The catalog {name} could not be read: {error}. Check the credentials and "
            "storage_options, or try again."
        ) from None
    except SofError:
        raise
    except Exception as error:
        raise ReadError(
            f"The catalog {name} could not be read: {str(error) or type(error).__name__}. Pass "
            f"the JSON file of an intake-esm catalog, or one of {listing(public_catalogs())}."
        ) from safe_cause(error)


def _name(location: str) -> str:
    return (location.partition("?")[0] if "://" in location else location).lower()


def _read_table(location: str, storage_options: StorageOptions, columns: Columns) -> pd.DataFrame:
    text = decode(gunzipped(read_bytes(location, storage_options)), public_address(location))
    start = _header_start(text, columns)
    separator = max(",;\t|", key=text[start:].partition("\n")[0].count)
    table = pd.read_csv(
        io.StringIO(text[start:]), sep=separator, dtype=str, na_filter=False, skipinitialspace=True
    )
    if not isinstance(table.index, pd.RangeIndex):
        raise DataError(
            f"The rows of {public_address(location)} have more cells than its header. Mend the "
            "table."
        )
    table = table.rename(columns=lambda name: name.strip().lower()).apply(
        lambda column: column.str.strip()
    )
    return table[(table != "").any(axis=1)].reset_index(drop=True)


def _header_start(text: str, columns: Columns) -> int:
    """Titles may stand above the header, which is the first line with the most names of columns."""
    known = {*PATH_NAMES, *OTHER_NAMES, *(name for names in OTHER_NAMES.values() for name in names)}
    known |= {name.lower() for name in columns.values() if name}

    def n_names(line: re.Match[str]) -> int:
        return len(known & {cell.strip(" \"'") for cell in re.split(r"[,;\t|]", line[0].lower())})

    lines = itertools.islice(re.finditer(r"[^\r\n]+", text), MAX_TITLE_LINES)
    header = max(lines, key=n_names, default=None)
    return header.start() if header else 0
