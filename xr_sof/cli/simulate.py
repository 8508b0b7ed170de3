"""The command for the paper's simulation study."""

from __future__ import annotations

import itertools
from pathlib import Path
from typing import Any

import click

from xr_sof.cli.common import WORKERS, Command, say, scheduler_option


def _grid(flag: str, name: str, kind: Any, default: tuple, text: str) -> Any:
    return click.option(
        flag, name, type=kind, multiple=True, default=default, show_default=True, help=text
    )


@click.command(cls=Command)
@click.option(
    "--output",
    type=click.Path(dir_okay=False, path_type=Path),
    default="simulation.csv",
    show_default=True,
    help="The table.",
)
@_grid("--multiplier", "s2", float, (1, 2), "s2_x = s2_z.")
@_grid("--blocks", "m", click.IntRange(10), (100, 200, 400), "Control blocks, m.")
@_grid("--features", "N", click.IntRange(10), (260, 520), "N.")
@_grid("--sdp", "sdp", float, (0.2, 0.5), "Share of the signal along the spikes.")
@_grid("--snr", "snr", float, (2, 5), "Signal-to-noise ratio.")
@_grid("--spikes", "K", int, (5,), "K: 3 or 5.")
@_grid("--errors", "errors", str, ("normal",), "normal or t5.")
@click.option(
    "--method", multiple=True, help="sof, rof, eof, oracle, sof-calibrated.  [default: all]"
)
@click.option("--replicates", type=click.IntRange(1), default=1000, show_default=True)
@click.option("--seed", type=click.IntRange(0), default=0, show_default=True)
@click.option("--theta-example", is_flag=True, help="Tabulate the best Theta against SDP instead.")
@WORKERS
@scheduler_option("processes")
def simulate(
    output: Path,
    method: tuple[str, ...],
    replicates: int,
    seed: int,
    theta_example: bool,
    workers: int | None,
    scheduler: str,
    **grid: tuple,
) -> None:
    """Run the paper's simulation study on synthetic data, and write a tidy table.

    Repeat an option for several values; every combination is run. The defaults are the 48
    settings of the paper's tables. Finished batches are kept in OUTPUT.parts, so the same
    command resumes an interrupted study.
    """
    from xr_sof.execution import scheduled
    from xr_sof.files import write_table
    from xr_sof.simulation.generator import Setting
    from xr_sof.simulation.study import STUDY_METHODS, run_study
    from xr_sof.simulation.theta_example import theta_table

    if theta_example:
        table = theta_table()
    else:
        grid = {name: tuple(dict.fromkeys(grid[name])) for name in sorted(grid)}
        settings = [
            Setting(**dict(zip(grid, row, strict=True)))
            for row in itertools.product(*grid.values())
        ]
        parts = output.resolve().with_name(f"{output.name}.parts")
        with scheduled(scheduler, workers):
            methods = tuple(dict.fromkeys(method)) or STUDY_METHODS
            table = run_study(
                settings,
                methods=methods,
                replicates=replicates,
                seed=seed,
                parts=parts,
                progress=True,
            )
    write_table(table, output)
    say(f"Wrote {len(table)} rows:")
    click.echo(output)
