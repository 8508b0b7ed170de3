"""The demo: the shipped recipes on a synthetic archive."""

from __future__ import annotations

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
    from xr_sof.recipe.schema import Documentation
    from xr_sof.recipe.sources import with_paths
    from xr_sof.synthetic.archive import synthetic_archive

    folder = output / ("synthetic-archive" + (f"-{seed}" if seed else ""))
    archive = synthetic_archive(folder, seed=seed, progress=True)
    recipe, retrospective = (
        load_recipe(find_recipe(name)) for name in ("regional", "retrospective")
    )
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
        cells = summary.result_cells(tasks[0].outcome.results["calibrated"]).drop(columns="method")
        cells.insert(2, "truth", cells["forcing"].map(archive.truth))
        click.echo("\nScaling factors from synthetic data, by calibrated SOF\n")
        click.echo("\n".join(summary.aligned(cells)) + "\n")
    conclude(tasks, runner.report)
