"""`xr-sof inspect` for one file of observations."""

from __future__ import annotations

import gzip
import re
import textwrap
import warnings
import zlib
from pathlib import Path
from typing import Any

import click

from xr_sof.errors import OptionError, SofWarning

FILE_OPTIONS = ("units", "months", "statistic", "group")
_CATALOG_OPTIONS = ("experiment", "facet", "exclude", "period", "baseline", "catalog_only", "runs")
_CATALOG_HEADER = re.compile(
    rb"source_id|^(?=.*\b(path|zstore|uri)\b)(?=.*(experiment|model|member|ensemble))", re.I | re.M
)


def is_one_file(name: str, given: dict[str, Any]) -> bool:
    """A catalog's table and a series may both be CSV, so the header tells them apart."""
    path = Path(name).expanduser()
    if not path.is_file() or path.suffix.lower() == ".json":
        return False
    if not path.name.lower().endswith((".csv", ".csv.gz", ".tsv")):
        return True
    if any("=" in text for text in given["column"]):
        return False
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            start = file.read(4000)
    except (OSError, EOFError, zlib.error):
        return True  # opening it will say what is wrong
    return not _CATALOG_HEADER.search(start.replace(b"\0", b""))


def inspect_file(name: str, given: dict[str, Any]) -> None:
    from xr_sof.cf.metadata import select_levels
    from xr_sof.io.observations import open_observations
    from xr_sof.summary.one_file import describe_file

    if asked := [key for key in _CATALOG_OPTIONS if given[key]]:
        raise OptionError(
            f"--{asked[0].replace('_', '-')} is for a catalog, but {name} has no catalog's header, "
            "so it is read as one file of data. Leave that out, or name its columns with --column."
        )
    corrections = {key: given[key] for key in FILE_OPTIONS}
    corrections["months"] = _months(given["months"])
    with warnings.catch_warnings(action="ignore", category=SofWarning):  # they are in the notes
        ds = open_observations(name, column=next(iter(given["column"]), None), **corrections)
    ds = ds.isel(select_levels(ds, given["select"], name))
    lines, notes = describe_file(ds, name, given["variable"])
    notes.append(
        "A guess is marked with ?. Correct what is wrong with --units, --months, --statistic, "
        "--group or --column; open_observations and a recipe's `sources` have the same names."
    )
    click.echo("\n".join([*lines, "", *(textwrap.fill(note, 100) for note in notes)]))


def _months(text: str | None) -> list[int] | None:
    if text is None:
        return None
    if not re.fullmatch(r"\d\d?([, ]+\d\d?)*", text.strip()):
        raise OptionError(f"--months {text} is not a list of months. Write it as 12,1,2.")
    return [int(month) for month in re.findall(r"\d+", text)]
