"""The route that one request would get from the real core, on the idle network."""

from collections import Counter
from collections.abc import Iterator
from typing import Literal

from msgspec import Struct

from stormroute.core import Core
from stormroute.ingest.readers.wording import quote, suggest
from stormroute.model.errors import InputError
from stormroute.model.events import Configured, FlowSeen, RouteChosen
from stormroute.model.flows import Flow, Needs
from stormroute.model.network import Network
from stormroute.model.units import format_rate
from stormroute.router.policies import policy_class
from stormroute.router.quality import (
    Quality,
    link_availability,
    route_availability,
)
from stormroute.router.view import Leg, View

# Between them these heed every limit, so a refusal can say where else to ask.
_STRICT_POLICIES = ("mcqra", "tabr")


class RoutePath(Struct):
    links: tuple[str, ...]
    switches: tuple[str, ...]
    rate_bps: int
    role: Literal["primary", "backup"]


class Answer(Struct):
    """The cost is the mean over the primary paths by rate; delay and loss are their worst."""

    paths: list[RoutePath]
    reason: str
    cost: float | None = None
    delay_s: float | None = None
    loss: float | None = None
    availability: float | None = None


def find_route(
    network: Network, source: str, destination: str, needs: Needs, policy: str
) -> Answer:
    """An answer with no paths is a refusal, and its reason names the limit."""
    policy_class(policy)
    flow = Flow("request", _switch_of(network, source), _switch_of(network, destination), needs)
    answer = _ask(network, flow, needs, policy)
    if not answer.paths:
        able = next((p for p in _STRICT_POLICIES if _ask(network, flow, needs, p).paths), None)
        answer.reason += f"; policy {able} finds a route" if able else ""
    return answer


def _switch_of(network: Network, name: str) -> str:
    if name in network.hosts:
        return network.hosts[name].at.switch
    if name not in network.switches:
        fix = suggest(name, [*network.hosts, *network.switches])
        raise InputError(f"there is no host or switch {quote(name)}; {fix}")
    return name


def _ask(network: Network, flow: Flow, needs: Needs, policy: str) -> Answer:
    core = Core()
    core.handle(Configured(0.0, network, policy, fresh=True))
    chosen = [e for e in core.handle(FlowSeen(0.0, flow)) if isinstance(e, RouteChosen)][-1]
    view = core.router.view
    legs, why = view.flows[flow.id].legs, chosen.reason.text.partition("; ")[2]
    if chosen.refused or not legs:
        return Answer([], why)
    if faults := " and ".join(_faults(view, legs, needs)):
        return Answer([], f"the route that it would choose {faults}")
    quality = Quality.of(view)
    primary = [leg.hops for leg in legs if leg.role == "primary"]
    backup = [leg.hops for leg in legs if leg.role == "backup"]
    availabilities = [link_availability(network, hop.link) for hop in view.hops]
    paths = [
        RoutePath(
            view.topology.names(leg.hops),
            (flow.source, *(view.hops[hop].target for hop in leg.hops)),
            round(needs.rate_bps * leg.share),
            leg.role,
        )
        for leg in legs
    ]
    cost = sum(
        leg.share * view.hops[hop].link.cost
        for leg in legs
        if leg.role == "primary"
        for hop in leg.hops
    )
    figures = (
        cost,
        max(map(quality.delay, primary)),
        max(map(quality.loss, primary)),
        route_availability(availabilities, primary, backup),
    )
    return Answer(paths, why, *(float(f"{figure:.12g}") for figure in figures))


def _faults(view: View, legs: tuple[Leg, ...], needs: Needs) -> Iterator[str]:
    """The ways in which a route breaks the request, which most policies do not check."""
    loads: Counter[int] = Counter()
    for leg in legs:
        loads.update(dict.fromkeys(leg.hops, round(needs.rate_bps * leg.share)))
    overloaded = [view.hops[hop].link for hop, bps in loads.items() if bps > view.capacity[hop]]
    if overloaded:
        link = min(overloaded, key=lambda link: link.capacity_bps)
        yield (
            f"lacks the bandwidth for a rate of {format_rate(needs.rate_bps)} "
            f"(link {link.name} carries {format_rate(link.capacity_bps)})"
        )
    yield from Quality.of(view).faults(legs, needs)
