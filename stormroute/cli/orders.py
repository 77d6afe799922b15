"""`stormroute demands`, `declare`, `withdraw`, `drain` and `pin`."""

from collections.abc import Callable, Iterable
from typing import Annotated, TypeVar

import typer

from stormroute.cli.common_options import AsJson, MaxDelay, MaxLoss, Protect, Rate
from stormroute.cli.http_options import Http, Site, answering
from stormroute.cli.printing import print_json, print_lines
from stormroute.model.errors import InputError

T = TypeVar("T")

End = Annotated[str, typer.Argument(help="A host or a switch.")]
Address = Annotated[str | None, typer.Option(metavar="IP", help="If that end is not a host.")]
Port = Annotated[int | None, typer.Option(metavar="PORT", help="Only packets with this port.")]
Undo = Annotated[bool, typer.Option("--undo", help="Take the order back.")]


def _ask(
    where: tuple[str | None, str | None, bool],
    request: tuple[str, list[str], object],
    kind: type[T],
    lines: Callable[[T], Iterable[str]],
) -> None:
    from stormroute.web.client import Client

    (http, site, as_json), (method, path, body) = where, request
    with answering(as_json):
        answer = Client(http, site).ask(method, path, kind, body)
    print_json(answer) if as_json else print_lines(lines(answer))


def demands(http: Http = None, site: Site = None, as_json: AsJson = False) -> None:
    """List the demands declared to the running service."""
    from stormroute.cli.operator_text import demands_lines
    from stormroute.web.views import Demands

    _ask((http, site, as_json), ("GET", ["demands"], None), Demands, demands_lines)


def declare(
    name: Annotated[str, typer.Argument(metavar="ID", help="A name for the demand.")],
    source: End,
    destination: End,
    rate: Rate,
    priority: Annotated[int, typer.Option(metavar="N", help="Higher matters more.")] = 0,
    max_delay: MaxDelay = None,
    max_loss: MaxLoss = None,
    protect: Protect = False,
    source_address: Address = None,
    destination_address: Address = None,
    protocol: Annotated[str | None, typer.Option(metavar="NAME", help="Such as udp.")] = None,
    source_port: Port = None,
    destination_port: Port = None,
    http: Http = None,
    site: Site = None,
    as_json: AsJson = False,
) -> None:
    """Keep room for a flow, and show its path. Exits 1 if it is refused."""
    from stormroute.cli.operator_text import declared_lines
    from stormroute.web.views import Demand

    body = {
        "id": name,
        "source": source,
        "destination": destination,
        "rate": rate,
        "priority": priority,
        "max_delay": max_delay,
        "max_loss": max_loss,
        "protect": protect,
        "source_address": source_address,
        "destination_address": destination_address,
        "protocol": protocol,
        "source_port": source_port,
        "destination_port": destination_port,
    }
    _ask((http, site, as_json), ("POST", ["demands"], body), Demand, declared_lines)


def withdraw(
    name: Annotated[str, typer.Argument(metavar="ID", help="A declared demand.")],
    http: Http = None,
    site: Site = None,
    as_json: AsJson = False,
) -> None:
    """Give up the room kept for a declared demand."""
    from stormroute.web.views import Demand

    request = "DELETE", ["demands", name], None
    _ask((http, site, as_json), request, Demand, lambda gone: [f"Withdrew {gone.id}."])


def drain(
    link: Annotated[str, typer.Argument(metavar="LINK", help="A link's name.")],
    undo: Undo = False,
    http: Http = None,
    site: Site = None,
    as_json: AsJson = False,
) -> None:
    """Move traffic off a link for maintenance. Exits 1 if it is the only way."""
    from stormroute.cli.operator_text import drained_lines
    from stormroute.web.views import Link

    request = "DELETE" if undo else "PUT", ["drains", link], None
    _ask((http, site, as_json), request, Link, drained_lines)


def pin(
    flow: Annotated[str, typer.Argument(metavar="FLOW", help="A flow's id.")],
    links: Annotated[
        list[str] | None, typer.Argument(metavar="LINK...", help="In order, from its source.")
    ] = None,
    undo: Undo = False,
    http: Http = None,
    site: Site = None,
    as_json: AsJson = False,
) -> None:
    """Hold a flow to a path, through fades but not through failures."""
    from stormroute.cli.operator_text import pinned_lines
    from stormroute.web.views import Pin

    if undo == bool(links):
        raise InputError("give either the links of the path, or --undo")
    path, where = ["pins", flow], (http, site, as_json)
    if undo:
        _ask(where, ("DELETE", path, None), Pin, lambda gone: [f"Unpinned {gone.flow}."])
    else:
        _ask(where, ("PUT", path, {"links": links}), Pin, pinned_lines)
