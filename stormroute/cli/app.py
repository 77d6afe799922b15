"""The `stormroute` command."""

import io
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from stormroute import __version__
from stormroute.cli.check import check
from stormroute.cli.convert import convert
from stormroute.cli.demo import demo
from stormroute.cli.discover import discover
from stormroute.cli.experiment import experiment
from stormroute.cli.import_history import import_history
from stormroute.cli.lab import lab
from stormroute.cli.orders import declare, demands, drain, pin, withdraw
from stormroute.cli.overlay import overlay
from stormroute.cli.path import path
from stormroute.cli.radio import radio
from stormroute.cli.rebuild import rebuild
from stormroute.cli.replay import replay
from stormroute.cli.run import run
from stormroute.cli.status import explain, status
from stormroute.cli.trends import trends
from stormroute.cli.verify import verify
from stormroute.model.errors import StormrouteError

BAD_INPUT = 2

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
_PANELS: dict[str, tuple[Callable[..., None], ...]] = {
    "Getting started": (demo, radio, discover, convert, check),
    "Running": (run, overlay, lab),
    "Operating a running service": (status, explain, demands, declare, withdraw, drain, pin),
    "Studying": (replay, trends, path, experiment),
    "Stored data": (import_history, verify, rebuild),
}
for panel, commands in _PANELS.items():
    for command in commands:
        name = "import" if command is import_history else None
        app.command(name, rich_help_panel=panel)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"stormroute {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Route traffic round radio links that fade in bad weather."""


def main() -> None:
    # Users' names can be in any script, and a terminal may not be.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app(prog_name="stormroute")
    except StormrouteError as error:
        print(error, file=sys.stderr)
        sys.exit(BAD_INPUT)
