"""Options and error handling that the commands share."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import Any

import click

from xr_sof.errors import explain

PATH = click.Path(path_type=Path)


def _remember_debug(context: click.Context, _: click.Parameter, value: bool) -> None:
    context.meta["debug"] = context.meta.get("debug") or value


DEBUG = click.option(
    "--debug",
    is_flag=True,
    expose_value=False,
    callback=_remember_debug,
    help="Show the traceback of an error.",
)
WORKERS = click.option(
    "--workers", type=click.IntRange(1), help="Number of workers.  [default: one per core]"
)
OUTPUT = click.option(
    "--output",
    type=PATH,
    default="xr-sof-output",
    show_default=True,
    help="Each run makes a new folder in here.",
)


def scheduler_option(default: str) -> Any:
    return click.option(
        "--scheduler",
        default=default,
        show_default=True,
        help="threads, processes, synchronous, distributed (a local cluster) or tcp://HOST:PORT.",
    )


def debugging() -> bool:
    return bool(click.get_current_context().meta.get("debug"))


def say(text: object) -> None:
    """Remarks go to standard error, so that standard output holds only results."""
    click.echo(text, err=True)


class Command(click.Command):
    """Turns any error into one message and a non-zero exit."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        DEBUG(self)

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"Warning: {message}")
            try:
                return super().invoke(ctx)
            except (click.ClickException, click.exceptions.Exit, BrokenPipeError):
                raise
            except Exception as error:
                if debugging():
                    raise
                raise click.ClickException(explain(error)) from error
