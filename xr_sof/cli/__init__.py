"""The `xr-sof` command. Each command imports what it needs when it runs, so that help is quick."""

from __future__ import annotations

import click

from xr_sof._version import __version__
from xr_sof.cli import archives, demo, recipes, simulate
from xr_sof.cli.common import DEBUG
from xr_sof.cli.program import Program


@click.group(cls=Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
@DEBUG
def main() -> None:
    """How much of an observed change each forcing caused. Start with: xr-sof demo"""


for _command in (
    demo.demo,
    recipes.run,
    recipes.check,
    recipes.recipes,
    recipes.diagnostic,
    archives.inspect,
    archives.catalog,
    simulate.simulate,
):
    main.add_command(_command)
