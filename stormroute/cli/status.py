"""`stormroute status` and `stormroute explain`."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from stormroute.cli.common_options import AsJson
from stormroute.cli.http_options import Http, Site, answering
from stormroute.cli.printing import print_json, print_lines

if TYPE_CHECKING:
    from stormroute.web import site as web

At = Annotated[
    str | None, typer.Option(metavar="TIME", help="As it was then, such as 2022-08-18T16:15Z.")
]
Data = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Read this data folder. The service need not be running."),
]


def status(
    at: At = None, http: Http = None, site: Site = None, data: Data = None, as_json: AsJson = False
) -> None:
    """Show links and flows, those in trouble first. Exits 1 if a site's log has stopped."""
    from stormroute.cli.operator_text import status_lines
    from stormroute.web import views
    from stormroute.web.client import Client

    with answering(as_json):
        if data:
            from stormroute.web import queries

            with _recorded(data, site) as recorded:
                answer = queries.status([recorded], queries.moment(at))
        else:
            answer = Client(http, site).ask("GET", ["status"], views.Status, at=at)
    print_json(answer) if as_json else print_lines(status_lines(answer, live=at is None))
    if at is None and any(each.problem for each in answer.sites):
        raise typer.Exit(1)


def explain(
    name: Annotated[str, typer.Argument(metavar="FLOW|LINK", help="A flow's id or a link.")],
    at: At = None,
    subject: Annotated[
        Literal["link", "flow"] | None, typer.Option(help="If both have that name.")
    ] = None,
    http: Http = None,
    site: Site = None,
    data: Data = None,
    as_json: AsJson = False,
) -> None:
    """Say from the log what was seen, what was chosen, and what else was weighed."""
    from stormroute.cli.operator_text import explanation_lines
    from stormroute.web import views
    from stormroute.web.client import Client

    with answering(as_json):
        if data:
            from stormroute.web import queries

            with _recorded(data, site) as recorded:
                answer = queries.explain(recorded, name, queries.moment(at), subject)
        else:
            answer = Client(http, site).ask(
                "GET", ["explanation"], views.Explanation, name=name, at=at, subject=subject
            )
    print_json(answer) if as_json else print_lines(explanation_lines(answer))


@contextmanager
def _recorded(data: Path, site: str | None) -> Iterator["web.Site"]:
    from stormroute.storage.folder import DataFolder
    from stormroute.web import site as web

    with DataFolder.open(data, site, writable=False) as folder:
        yield web.Site(folder.site, folder.log, lambda: nullcontext(folder.series))
