"""Where a catalog's assets are, also after its folder has been moved or copied."""

from __future__ import annotations

import os
import posixpath
from pathlib import Path

import pandas as pd

RELATIVE = "relative_path"  # a column of the catalogs that xr-sof writes
N_TRIED = 20


def folder_of(location: str) -> str:
    """Addresses have slashes on every system; paths have the system's own separator."""
    if "://" in location:
        return posixpath.dirname(location.partition("?")[0])
    return os.path.dirname(location)


def located(path: str, base: str) -> str:
    """A relative path is relative to the catalog or, as in intake-esm, to the working folder."""
    if "://" in path or os.path.isabs(path) or not base:
        return path
    beside = (
        posixpath.join(base, path.replace("\\", "/")) if "://" in base else os.path.join(base, path)
    )
    is_only_here = "://" not in base and os.path.exists(path) and not os.path.exists(beside)
    return path if is_only_here else beside


def locate_assets(table: pd.DataFrame, column: str, base: str) -> pd.Series:
    paths = table[column].map(lambda path: located(path, base))
    if "://" in base:
        return paths
    folder = os.path.realpath(base)
    if RELATIVE in table:
        pairs = zip(paths, table[RELATIVE], strict=True)
        paths = pd.Series(
            [_nearer(path, relative, folder) for path, relative in pairs], paths.index
        )
    return _followed(paths, folder)


def _nearer(path: str, relative: str, folder: str) -> str:
    """A copy of a catalog reads the copies beside it, unless someone has edited its path."""
    relative = relative.replace("\\", "/")  # another system may have written it
    beside = os.path.normpath(os.path.join(folder, relative))
    tail = relative.rpartition("../")[2]
    is_moved = (
        beside != path
        and relative
        and path.replace("\\", "/").endswith(tail)
        and os.path.exists(beside)
    )
    return beside if is_moved else path


def _followed(paths: pd.Series, folder: str) -> pd.Series:
    """If no asset is where the table says, the folder that now holds the catalog may hold them."""
    tried = paths.iloc[:: max(len(paths) // N_TRIED, 1)].tolist()
    if not all(map(os.path.isabs, tried)) or any(map(os.path.exists, tried)):
        return paths
    if len({os.path.splitdrive(path)[0] for path in tried}) > 1:
        return paths
    shared = Path(os.path.commonpath([os.path.dirname(path) for path in tried]))
    for old in (*reversed(shared.parents), shared):
        prefix = os.path.join(old, "")
        moved = [os.path.join(folder, path.removeprefix(prefix)) for path in tried]
        if 2 * sum(map(os.path.exists, moved)) > len(moved):
            return paths.map(
                lambda path, prefix=prefix: os.path.join(folder, path.removeprefix(prefix))
            )
    return paths
