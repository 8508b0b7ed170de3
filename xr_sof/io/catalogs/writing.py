"""Writing an intake-esm catalog for a folder of CMIP files."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from xr_sof.cf.dates import find_time
from xr_sof.cf.metadata import pick_variable
from xr_sof.errors import DataError, SofError, known_keywords, listing, warn
from xr_sof.files import atomic, shipped
from xr_sof.io.catalogs.columns import RUN_FACETS
from xr_sof.io.catalogs.file_names import facets_in_name
from xr_sof.io.catalogs.locations import RELATIVE
from xr_sof.io.catalogs.versions import VERSION_FOLDER
from xr_sof.io.storage.assets import open_storage, reading

_WHERE_STATED = ["branding_suffix", "frequency", "domain"]
_COLUMNS = [*RUN_FACETS, "variable_id", "table_id", "grid_label", "version", "format", "path"]


@known_keywords
def write_catalog(folder: str | os.PathLike, path: str | os.PathLike | None = None) -> Path:
    """Write an intake-esm catalog of the netCDF files and Zarr stores below a folder.

    Facets come from CMIP or CORDEX file names or, failing that, from global attributes; versions
    from folders such as `v20190429`. Files that tell neither are named in a warning.

    Args:
        folder: Where to look.
        path: The JSON file to write, `catalog.json` in the folder by default. The table goes
            beside it. Only a catalog that this function wrote is replaced.

    Returns:
        The path of the JSON file.

    Examples:
        >>> archive = xr_sof.datasets.synthetic_archive("synthetic-archive")
        >>> xr_sof.write_catalog("synthetic-archive/runs", "my-catalog.json").name
        'my-catalog.json'
    """
    root = Path(folder).expanduser().resolve()
    target = Path(path) if path else root / "catalog.json"
    table_path = target.with_suffix(".csv")
    if target.suffix != ".json":
        raise DataError(f"The catalog's name, {target}, must end in .json.")
    spec = json.loads((shipped("catalogs") / "local-template.json").read_text())
    spec |= {"id": "xr-sof-written", "catalog_file": table_path.name}
    is_ours = target.is_file() and spec["id"].encode() in target.read_bytes()
    if (target.exists() or table_path.exists()) and not is_ours:
        raise DataError(f"{target} or {table_path.name} exists already. Choose another name.")
    rows, skipped = [], []
    for asset in _assets(root):
        try:
            rows.append(_describe(asset))
        except SofError as error:
            skipped.append(str(error))
    if skipped:
        warn(f"{len(skipped)} files are not in the catalog: {listing(skipped, 20)}")
    if not rows:
        raise DataError(f"{root} holds no CMIP netCDF files or Zarr stores. Check the path.")
    table = pd.DataFrame(rows, columns=_COLUMNS + _WHERE_STATED, dtype=object).fillna("")
    table = table.drop(columns=[name for name in _WHERE_STATED if (table[name] == "").all()])
    table[RELATIVE] = [_relative(row["path"], target.resolve().parent) for row in rows]
    spec["assets"] = {"column_name": "path", "format_column_name": "format"}
    if table["format"].nunique() == 1:
        spec["assets"] = {"column_name": "path", "format": rows[0]["format"]}
    spec["description"] = f"CMIP runs below {root}"
    with atomic(target) as scratch:
        scratch.write_text(json.dumps(spec, indent=2) + "\n")
    with atomic(table_path) as scratch:
        table.to_csv(scratch, index=False)
    return target


def _relative(path: str, folder: Path) -> str:
    """With slashes, which every system reads. There is no way from one drive to another."""
    try:
        return os.path.relpath(path, folder).replace(os.sep, "/")
    except ValueError:
        return ""


def _assets(root: Path) -> Iterator[Path]:
    visited = set()
    # Archives link their files and versions, so links are followed, each target once.
    for parent, folders, files in os.walk(root, followlinks=True):
        stores = [name for name in folders if name.endswith(".zarr")]
        visited.add(os.path.realpath(parent))
        folders[:] = [
            name
            for name in sorted(set(folders) - set(stores) - {"latest"})
            if os.path.realpath(os.path.join(parent, name)) not in visited
        ] + (["latest"] if folders == ["latest"] else [])
        for name in sorted(stores + [name for name in files if name.endswith((".nc", ".nc4"))]):
            yield Path(parent, name)


def _describe(asset: Path) -> dict[str, str]:
    form = "zarr" if asset.suffix == ".zarr" else "netcdf"
    version = re.findall(VERSION_FOLDER, asset.as_posix())
    row = {"path": str(asset), "format": form, "version": version[-1] if version else ""}
    if named := facets_in_name(asset.name):
        row |= named
        if regional := row.pop("regional", ""):
            row["source_id"] += f"+{regional}"
            row["version"] = version[-1] if version else row["version"].removeprefix("v")
        return row
    with reading(str(asset)), open_storage(str(asset), form, None).open() as ds:
        variable = pick_variable(ds, find_time(ds, str(asset))[1], None, str(asset))
        attrs = {"member_id": ds.attrs.get("variant_label"), "variable_id": variable, **ds.attrs}
    if missing := [facet for facet in RUN_FACETS if not attrs.get(facet)]:
        raise DataError(f"{asset} has neither a CMIP name nor the attributes {listing(missing)}.")
    return {column: str(attrs.get(column, "")) for column in _COLUMNS + _WHERE_STATED} | row
