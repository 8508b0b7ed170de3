"""The demo: the shipped recipes on a synthetic archive."""

from __future__ import annotations

import textwrap
from pathlib import Path

import click

from xr_sof.cli.common import OUTPUT, Command
from xr_sof.cli.recipes import conclude


@click.command(cls=Command)
@OUTPUT
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True, help="Of the data.")
def demo(output: Path, seed: int) -> None:
    """Run the regional and retrospective recipes on a synthetic archive, offline.

    The archive, 340 MB, stays in the output folder for other commands to try.
    """
    from xr_sof import summary
    from xr_sof.recipe.checks import find_recipe, load_recipe
    from xr_sof.recipe.runner import Runner
    from xr_sof.recipe.schema import Attributable, Documentation, Fit
    from xr_sof.recipe.sources import with_paths
    from xr_sof.report.page import write_report
    from xr_sof.synthetic.archive import synthetic_archive

    folder = output / ("synthetic-archive" + (f"-{seed}" if seed else ""))
    archive = synthetic_archive(folder, seed=seed, progress=True)
    recipe, retrospective = (
        load_recipe(find_recipe(name)) for name in ("regional", "retrospective")
    )
    regional = recipe.diagnostics["regional"].scripts["fingerprint"]
    regional.fits["each_model"] = Fit(label="each model", forcings=["ANT", "NAT"], by_model=True)
    regional.attributable = Attributable(reference=[1951, 1960], target=[2011, 2020])
    recipe.preprocessors |= retrospective.preprocessors
    recipe.diagnostics |= retrospective.diagnostics
    recipe.documentation = Documentation(
        title="xr-sof demo on synthetic data",
        description="The regional and retrospective recipes. The true scaling factors are "
        + ", ".join(f"{name} {value}" for name, value in archive.truth.items())
        + f". {recipe.documentation.description}",
    )
    recipe = with_paths(recipe, folder, str(archive.catalog), str(archive.observations))
    runner = Runner(recipe, "demo", output, None, progress=True)
    tasks = runner.run()
    if tasks[0].outcome is not None:
        result = tasks[0].outcome.results["calibrated"]
        cells, table = summary.result_cells(result).drop(columns="method"), result.sof.table()
        cells.insert(2, "truth", cells["forcing"].map(archive.truth))
        holds = (table["lower"] <= cells["truth"]) & (cells["truth"] <= table["upper"])
        cells.insert(5, "holds it", holds.map({True: "yes", False: "no"}))
        level = result.attrs["level"]
        count = (
            f"{holds.sum()} of the {len(holds)} calibrated regional intervals hold the true "
            f"scaling factor. At the {level:.0%} level {level * len(holds):.1f} should, on "
            "average; the regions overlap, so misses come in groups."
        )
        write_report(recipe.documentation.given(), tasks, runner.report, count)
        click.echo("\nScaling factors from synthetic data, by calibrated SOF\n")
        click.echo("\n".join(summary.aligned(cells)) + f"\n\n{textwrap.fill(count, 100)}\n")
    conclude(tasks, runner.report)
