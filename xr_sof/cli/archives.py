"""Commands for archives and their catalogs."""

from __future__ import annotations

import json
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
    from xr_sof.io.catalog_writer import write_catalog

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
def inspect(catalog: str, **given: Any) -> None:
    """Show which runs of CATALOG an analysis would use, reading only coordinates."""
    from dask.utils import format_bytes

    from xr_sof.io.catalog import asset_table
    from xr_sof.io.selection import offers
    from xr_sof.problem.inspection import inspect_offers
    from xr_sof.reduce.options import Reduction, year_range
    from xr_sof.reduce.windows import Window
    from xr_sof.summary import aligned

    reduction = Reduction(baseline=given["baseline"], years_per_mean=1)
    window = Window.of("", year_range(given["period"], "period"), reduction)
    storage_options = _json_object(given["storage_options"])
    table, opened = asset_table(catalog, storage_options), not given["catalog_only"]
    facets: dict[str, list[str]] = {}
    for column, _, value in (text.partition("=") for text in given["facet"]):
        facets.setdefault(column, []).append(value)
    experiments = [name.split("+") for name in given["experiment"]]
    experiments = experiments or _usual_experiments(table, given["variable"])
    found = offers(
        table, experiments, variable=given["variable"], exclude=given["exclude"], facets=facets
    )

    total = 0
    for name, group in found.items():
        is_control = "control" in name.lower()
        rows = inspect_offers(
            group,
            window,
            is_control=is_control,
            open_assets=opened,
            storage_options=storage_options,
        )
        total += rows["bytes"].sum()
        blocks = f", {rows['blocks'].sum()} blocks" if is_control and opened else ""
        verb = "used" if opened else "selected"
        click.echo(f"{name}: {rows['used'].sum()} of {len(rows)} runs {verb}{blocks}")
        rows = rows.assign(
            used=rows["used"].map({True: "yes", False: "no"}), bytes=rows["bytes"].map(format_bytes)
        )
        hidden = ["years", "blocks", "bytes"] if not opened else ["blocks"] * (not is_control)
        click.echo("".join(f"  {line}\n" for line in aligned(rows.drop(columns=hidden))))
    if opened:
        click.echo(f"To read: {format_bytes(total)} ({total:,} bytes), before compression.")
        say("Runs that are padded with NaN or copy another are found only when they are read.")


def _usual_experiments(table: pd.DataFrame, variable: str | None) -> list[str]:
    if "variable_id" in table and (has := table["variable_id"] == (variable or "tas")).any():
        table = table[has]
    present = sorted(table["experiment_id"].unique())
    return (
        [name for name in _DAMIP if name in present] if set(_DAMIP[:3]) & set(present) else present
    )


def _json_object(text: str) -> dict[str, Any]:
    try:
        return dict(json.loads(text))
    except (ValueError, TypeError):
        raise OptionError(
            "--storage-options must be a JSON object, such as '{\"anon\": true}'."
        ) from None
