"""Whether a demand can be met, judged alike under every policy."""

from collections import Counter
from collections.abc import Iterator, Mapping
from copy import deepcopy

from stormroute.ingest.readers.wording import quote_some
from stormroute.model.events import FlowStarted, RouteChosen
from stormroute.model.flows import Flow, Needs
from stormroute.model.units import format_rate
from stormroute.router.quality import Quality
from stormroute.router.router import Router, RouterMemory
from stormroute.router.view import UNLIMITED, FlowState, Leg
from stormroute.web.picture import Picture


def rehearse(picture: Picture, flow: Flow) -> str | None:
    """Why a demand would be refused. It is tried on a copy, so that no real flow moves for it."""
    routes = dict(picture.routes)
    for decision in _router(picture).handle(FlowStarted(picture.at, flow)):
        if isinstance(decision, RouteChosen):
            routes[decision.flow.id] = decision
    return objection(picture, routes, flow.id)


def objection(picture: Picture, routes: Mapping[str, RouteChosen], name: str) -> str | None:
    """Why the route of a demand does not meet its needs."""
    route = routes.get(name)
    if route is None or route.flow.needs is None:
        return "the router gave it no route"
    if route.refused or not picture.paths(route):
        why = route.reason.text.partition("; ")[2] or route.reason.text
        absent = quote_some(sorted(picture.unmanaged), 3)
        return f"{why}; new routes avoid the switches not connected: {absent}" if absent else why
    quality = Quality.of(_router(picture, with_flows=False).view)
    faults = [
        *_lack_of_room(picture, routes, route, route.flow.needs),
        *quality.faults(_legs(picture, route), route.flow.needs),
    ]
    if not faults:
        return None
    return f"the route that policy {picture.policy} would choose {' and '.join(faults)}"


def _lack_of_room(
    picture: Picture, routes: Mapping[str, RouteChosen], route: RouteChosen, needs: Needs
) -> Iterator[str]:
    """Room is what the demands of the same or a higher priority leave."""
    own: Counter[int] = Counter()
    others: Counter[int] = Counter()
    for each in routes.values():
        asked = each.flow.needs
        if asked is None or asked.priority < needs.priority or each.refused:
            continue
        for path in picture.paths(each):
            if each is route or path.role == "primary":
                for hop in picture.hops(each.flow.source, path):
                    (own if each is route else others)[hop.id] += int(asked.rate_bps * path.share)
    hops = picture.topology.hops
    room = {hop: max(0, picture.capacity(hops[hop]) - others[hop]) for hop in own}
    if short := [hop for hop in own if own[hop] > room[hop]]:
        worst = min(short, key=room.__getitem__)
        yield (
            f"lacks the bandwidth for a rate of {format_rate(needs.rate_bps)} "
            f"(link {hops[worst].link.name} has room for {format_rate(room[worst])})"
        )
    elif route.limit_bps is not None and route.limit_bps < needs.rate_bps:
        yield f"has the bandwidth for only {format_rate(route.limit_bps)}"


def _legs(picture: Picture, route: RouteChosen) -> tuple[Leg, ...]:
    return tuple(
        Leg(tuple(hop.id for hop in picture.hops(route.flow.source, path)), path.share, path.role)
        for path in picture.paths(route)
    )


def _router(picture: Picture, with_flows: bool = True) -> Router:
    hops = picture.topology.hops
    return Router(
        RouterMemory(
            network=picture.network,
            policy=picture.policy,
            down_links=sorted(picture.down),
            unmanaged=sorted(picture.unmanaged),
            capacity=[*map(picture.believed, hops), UNLIMITED],
            samples=[picture.sample(hop) for hop in hops],
            flows=[_state(picture, r) for r in picture.routes.values()] if with_flows else [],
            orders=deepcopy(picture.orders),
        )
    )


def _state(picture: Picture, route: RouteChosen) -> FlowState:
    flow, rate = route.flow, picture.rates.get(route.flow.id)
    return FlowState(
        flow,
        _legs(picture, route),
        steered=bool(route.paths),
        placed=bool(route.paths or flow.needs),
        refused=route.refused,
        pinned=[path.links for path in route.paths] == [picture.orders.pins.get(flow.id)],
        limit_bps=route.limit_bps,
        load_bps=rate or (flow.needs.rate_bps if flow.needs else 0),
        measured_bps=rate or None,
        peak_bps=rate or 0,
        decided_at=route.at,
    )
