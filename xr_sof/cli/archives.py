"""Commands for archives and their catalogs."""

from __future__ import annotations

import json
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from xr_sof.cli.common import PATH, Command, say
from xr_sof.cli.one_file import FILE_OPTIONS, inspect_file, is_one_file
from xr_sof.errors import OptionError

if TYPE_CHECKING:
    from xr_sof.reduce.windows import Window

Years = tuple[int, int]


@click.command(cls=Command)
@click.argument("folder", type=PATH)
@click.option("--output", type=PATH, help="The JSON file.  [default: FOLDER/catalog.json]")
def catalog(folder: Path, output: Path | None) -> None:
    """Write an intake-esm catalog of the CMIP files below FOLDER."""
    from xr_sof.io.catalogs.writing import write_catalog

    click.echo(write_catalog(folder, output))


@click.command(cls=Command)
@click.argument("catalog", metavar="CATALOG_OR_FILE")
@click.option(
    "-e",
    "--experiment",
    multiple=True,
    help="Repeat for several; join as historical+ssp245. With a period, names that hold "
    "'control' or 'ctrl' are cut into blocks.  [default: all; of very many, the usual ones]",
)
@click.option("--variable", help="[default: the only one, or tas]")
@click.option("--facet", multiple=True, metavar="COLUMN=VALUE", help="Repeat for several.")
@click.option(
    "--column",
    multiple=True,
    metavar="FACET=COLUMN",
    help="The catalog's name for a column, as source_id=gcm; repeat for several. Of a text file, "
    "the column to read.",
)
@click.option("--exclude", multiple=True, help="A model or run to leave out.")
@click.option("--period", type=(int, int), help="Judge the runs by these years.")
@click.option("--baseline", type=(int, int), help="Years that the runs need as well.")
@click.option("--storage-options", metavar="JSON", default="{}", help="For fsspec.")
@click.option("--catalog-only", is_flag=True, help="Open no assets; years and sizes stay unknown.")
@click.option(
    "--select", multiple=True, metavar="COORDINATE=VALUE", help="One level, as plev=50000."
)
@click.option("--runs", is_flag=True, help="List every run as well.")
@click.option("--units", help="Of a file, in place of what it says.")
@click.option("--months", metavar="12,1,2", help="What a file's one value a year stands for.")
@click.option("--statistic", help="Of a file: mean, sum, maximum or minimum.")
@click.option("--group", help="The netCDF group of a file.")
def inspect(catalog: str, **given: Any) -> None:
    """Show the experiments and runs of a catalog, or how one file of data is understood."""
    if is_one_file(catalog, given):
        return inspect_file(catalog, given | {"select": _levels(given["select"])})
    if asked := [key for key in FILE_OPTIONS if given[key] is not None]:
        raise OptionError(f"--{asked[0]} is for one file of data, not a catalog. Leave it out.")
    return _inspect_catalog(catalog, given)


def _inspect_catalog(catalog: str, given: dict[str, Any]) -> None:
    from dask.utils import format_bytes

    from xr_sof.io.catalogs.columns import usual_facets
    from xr_sof.io.catalogs.contents import contents
    from xr_sof.io.catalogs.opening import Opening
    from xr_sof.io.catalogs.reading import asset_table
    from xr_sof.io.catalogs.selection import offers
    from xr_sof.problem.inspection import inspect_offers, is_control_name
    from xr_sof.summary import aligned, archive

    window = _window(given["period"], given["baseline"])
    storage_options = _json_object(given["storage_options"])
    columns = {facet: own or None for facet, own in _pairs(given["column"], "--column")}
    table, opened = asset_table(catalog, storage_options, columns), not given["catalog_only"]
    facets: dict[str, list[str]] = {}
    for column, value in _pairs(given["facet"], "--facet"):
        facets.setdefault(column, []).append(value)
    facets = usual_facets(facets, table)
    experiments = [name.split("+") for name in given["experiment"]]
    held = contents(table, given["variable"], facets, experiments)
    found = offers(
        table,
        experiments or held.shown,
        variable=held.variable,
        exclude=given["exclude"],
        facets=facets,
    )

    opening = Opening(storage_options, _levels(given["select"])) if opened else None
    inspected = {
        name: inspect_offers(group, window, is_control=is_control_name(name), opening=opening)
        for name, group in found.items()
    }
    legend, outcome = "Members", "selected"
    if opened and window:
        legend, outcome = "Usable members, their years, and the size to read", "used"
    elif opened:
        legend, outcome = "Members, the years that they share, and their size", "can be opened"
    click.echo("\n".join([f"{legend}:", "", *aligned(archive.overview(inspected, opened)), ""]))
    for name, rows in inspected.items():
        _paragraphs([archive.experiment_line(name, rows, outcome), *archive.caution_lines(rows)])
        if given["runs"]:
            click.echo("".join(f"  {line}\n" for line in aligned(archive.run_cells(rows, opened))))
    _paragraphs(archive.lines_on_the_rest(held))
    if opened:
        total = int(sum(rows["bytes"].sum() for rows in inspected.values()))
        label = "To read" if window else "In all"
        click.echo(f"{label}: {format_bytes(total)} ({total:,} bytes), before compression.")
        say("Faults in the values, such as padding or copies, show only when the runs are read.")
    if opened and not window:
        say("Add --period FIRST LAST to see which runs cover it, and the control blocks.")
    if not given["runs"]:
        say("Add --runs to list every run.")


def _paragraphs(texts: list[str]) -> None:
    for text in texts:
        click.echo(textwrap.fill(text, 100, subsequent_indent="  ", break_on_hyphens=False))


def _window(period: Years | None, baseline: Years | None) -> Window | None:
    """Only the years that were asked for."""
    from xr_sof.reduce.options import Reduction, year_range
    from xr_sof.reduce.windows import Window

    if (years := period or baseline) is None:
        return None
    years = year_range(years, "period" if period else "baseline")
    return Window.of("", years, Reduction(baseline=baseline or years, years_per_mean=1))


def _pairs(texts: tuple[str, ...], flag: str) -> list[tuple[str, str]]:
    for text in texts:
        if "=" not in text:
            raise OptionError(f"{flag} {text} has no '='. Write it as NAME=VALUE.")
    return [(name, value) for name, _, value in (text.partition("=") for text in texts)]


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
