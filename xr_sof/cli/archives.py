"""Commands for archives and their catalogs."""

from __future__ import annotations

import json
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from xr_sof.cli.common import PATH, Command, say
from xr_sof.errors import OptionError

if TYPE_CHECKING:
    import pandas as pd

_DAMIP = ("hist-GHG", "hist-aer", "hist-nat", "piControl")


@click.command(cls=Command)
@click.argument("folder", type=PATH)
@click.option("--output", type=PATH, help="The JSON file.  [default: FOLDER/catalog.json]")
def catalog(folder: Path, output: Path | None) -> None:
    """Write an intake-esm catalog of the CMIP files below FOLDER."""
    from xr_sof.io.catalogs.writing import write_catalog

    click.echo(write_catalog(folder, output))


@click.command(cls=Command)
@click.argument("catalog")
@click.option(
    "-e",
    "--experiment",
    multiple=True,
    help="Repeat for several; join as historical+ssp245. Names that hold 'control' are cut into "
    f"blocks.  [default: {', '.join(_DAMIP)}; or else all]",
)
@click.option("--variable", help="[default: the only one, or tas]")
@click.option("--facet", multiple=True, metavar="COLUMN=VALUE", help="Repeat for several.")
@click.option("--exclude", multiple=True, help="A model or run to leave out.")
@click.option("--period", type=(int, int), default=(1951, 2020), show_default=True)
@click.option("--baseline", type=(int, int), default=(1961, 1990), show_default=True)
@click.option("--storage-options", metavar="JSON", default="{}", help="For fsspec.")
@click.option("--catalog-only", is_flag=True, help="Open no assets; years and sizes stay unknown.")
@click.option(
    "--select", multiple=True, metavar="COORDINATE=VALUE", help="One level, as plev=50000."
)
@click.option("--runs", is_flag=True, help="List every run as well.")
def inspect(catalog: str, **given: Any) -> None:
    """Show which runs of CATALOG an analysis would use, reading only coordinates."""
    from dask.utils import format_bytes

    from xr_sof.io.catalogs.opening import Opening
    from xr_sof.io.catalogs.reading import asset_table
    from xr_sof.io.catalogs.selection import offers
    from xr_sof.problem.inspection import inspect_offers
    from xr_sof.reduce.options import Reduction, year_range
    from xr_sof.reduce.windows import Window
    from xr_sof.summary import aligned, archive

    reduction = Reduction(baseline=given["baseline"], years_per_mean=1)
    window = Window.of("", year_range(given["period"], "period"), reduction)
    storage_options = _json_object(given["storage_options"])
    table, opened = asset_table(catalog, storage_options), not given["catalog_only"]
    facets: dict[str, list[str]] = {}
    for column, _, value in (text.partition("=") for text in given["facet"]):
        facets.setdefault(column, []).append(value)
    experiments = [name.split("+") for name in given["experiment"]]
    experiments = experiments or _usual_experiments(table, given["variable"], facets)
    variable = given["variable"]
    if (
        variable is None
        and "variable_id" not in facets
        and "tas" in set(table.get("variable_id", ()))
    ):
        variable = "tas"
    found = offers(table, experiments, variable=variable, exclude=given["exclude"], facets=facets)

    opening = Opening(storage_options, _levels(given["select"])) if opened else None
    inspected = {
        name: inspect_offers(group, window, is_control="control" in name.lower(), opening=opening)
        for name, group in found.items()
    }
    legend = "Usable members, their years, and the size to read" if opened else "Members"
    click.echo("\n".join([f"{legend}:", "", *aligned(archive.overview(inspected, opened)), ""]))
    for name, rows in inspected.items():
        click.echo(
            textwrap.fill(archive.experiment_line(name, rows, opened), 100, subsequent_indent="  ")
        )
        if given["runs"]:
            click.echo("".join(f"  {line}\n" for line in aligned(archive.run_cells(rows, opened))))
    if opened:
        total = int(sum(rows["bytes"].sum() for rows in inspected.values()))
        click.echo(f"To read: {format_bytes(total)} ({total:,} bytes), before compression.")
        say("Faults in the values, such as padding or copies, show only when the runs are read.")
    if not given["runs"]:
        say("Add --runs to list every run.")


def _usual_experiments(
    table: pd.DataFrame, variable: str | None, facets: dict[str, list[str]]
) -> list[str]:
    """Of those that have the variable, in the usual table if any has: DAMIP's, or else all."""
    from xr_sof.io.catalogs.selection import ONE_OF, narrow

    table = narrow(table, facets)
    for facet, usual in (ONE_OF | {"variable_id": variable or "tas"}).items():
        if facet in table and (table[facet].str.lower() == usual.lower()).any():
            table = table[table[facet].str.lower().isin([usual.lower(), ""])]
    present = sorted(table["experiment_id"].unique())
    if set(_DAMIP[:3]) & set(present):
        return [name for name in _DAMIP if name in present]
    return present


def _levels(texts: tuple[str, ...]) -> dict[str, float | str]:
    from xr_sof.io.text.cells import parse_number

    levels: dict[str, float | str] = {}
    for name, _, value in (text.partition("=") for text in texts):
        number = parse_number(value)
        levels[name] = value if number is None else number
    return levels


def _json_object(text: str) -> dict[str, Any]:
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError):
        raise OptionError(
            "--storage-options must be a JSON object, such as '{\"anon\": true}'."
        ) from None
