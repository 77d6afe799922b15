"""The options that say where the console listens, and where to find a running service."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from stormroute.cli.printing import print_json, printable

_VARIABLE = "STORMROUTE_HTTP"
_USUAL = "127.0.0.1:8653"

Serve = Annotated[
    str | None,
    typer.Option(
        envvar=_VARIABLE,
        metavar="HOST:PORT",
        help="Where to serve the console and the API.",
        show_default=f"{_USUAL}, or any free port",
    ),
]
Http = Annotated[
    str | None,
    typer.Option(
        envvar=_VARIABLE, metavar="HOST:PORT", help="The running service.", show_default=_USUAL
    ),
]
Site = Annotated[
    str | None, typer.Option(metavar="NAME", help="Which site, if the service has several.")
]


@contextmanager
def answering(as_json: bool) -> Iterator[None]:
    """Exits 1 when the answer is no."""
    from stormroute.web.errors import NotFoundError, RefusedError
    from stormroute.web.views import Problem

    try:
        yield
    except (NotFoundError, RefusedError) as error:
        if as_json:
            print_json(Problem(str(error)))
        prefix = "Refused: " if isinstance(error, RefusedError) else ""
        typer.echo(printable(f"{prefix}{error}"), err=True)
        raise typer.Exit(1) from None
