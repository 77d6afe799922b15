"""`stormroute path`."""

import sys
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from stormroute.cli.common_options import (
    AsJson,
    MaxDelay,
    MaxLoss,
    NetworkPath,
    Policy,
    Protect,
    Rate,
)
from stormroute.cli.printing import print_json
from stormroute.model.errors import InputError
from stormroute.model.flows import Needs
from stormroute.model.units import format_rate

if TYPE_CHECKING:
    from stormroute.service.path_query import Answer

T = TypeVar("T")


def path(
    network: NetworkPath,
    source: Annotated[str, typer.Argument(metavar="SOURCE", help="A host or a switch.")],
    destination: Annotated[str, typer.Argument(metavar="DESTINATION", help="A host or a switch.")],
    rate: Rate,
    max_delay: MaxDelay = None,
    max_loss: MaxLoss = None,
    protect: Protect = False,
    policy: Policy = None,
    as_json: AsJson = False,
) -> None:
    """Show the route that a request would get on the idle network. Exits 1 if it is refused."""
    from stormroute.ingest.readers import quantities
    from stormroute.ingest.readers.network_file import load_network
    from stormroute.router.policies import DEFAULT_POLICY
    from stormroute.service.path_query import find_route

    rate_bps = _read("--rate", rate, quantities.parse_rate)
    if not rate_bps:
        raise InputError("--rate must be more than 0; write it like 10Mbit/s")
    needs = Needs(
        rate_bps,
        max_delay_s=_read("--max-delay", max_delay, quantities.parse_duration),
        max_loss=_read("--max-loss", max_loss, quantities.parse_share),
        protect=protect,
    )
    policy = policy or DEFAULT_POLICY
    site = load_network(network, secrets=False).network
    answer = find_route(site, source, destination, needs, policy)
    if as_json:
        print_json(answer)
    elif answer.paths:
        print(*_lines(answer), f"Chosen by {policy}: {answer.reason}.", sep="\n")
    if not answer.paths:
        print(f"Refused under {policy}: {answer.reason}.", file=sys.stderr)
        raise typer.Exit(1)


def _read(flag: str, text: str | None, parse: Callable[[str], T]) -> T | None:
    try:
        return None if text is None else parse(text)
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _lines(answer: "Answer") -> Iterator[str]:
    from stormroute.router.quality import format_delay, format_loss

    for route in answer.paths:
        steps = zip(route.links, route.switches[1:], strict=True)
        way = route.switches[0] + "".join(f" -[{link}]-> {switch}" for link, switch in steps)
        yield f"{route.role:<8}{format_rate(route.rate_bps):>13}  {way}"
    yield (
        f"Cost {answer.cost:g}, delay {format_delay(answer.delay_s or 0)}, "
        f"loss {format_loss(answer.loss or 0)}, "
        f"availability {(answer.availability or 0) * 100:.8g}%."
    )
