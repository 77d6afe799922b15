"""Turns a picture into the API's links, flows and demands."""

from collections.abc import Iterable

from msgspec.structs import asdict

from stormroute.model.events import Path, RouteChosen
from stormroute.model.flows import Flow, Selector
from stormroute.model.history import FADED_BELOW
from stormroute.model.topology import Hop
from stormroute.web import views
from stormroute.web.picture import Picture
from stormroute.web.views import IN_TROUBLE

# Shares: of present capacity, and of a flow's demand.
_FULL_FROM = 0.9
_SHORT_BELOW = 0.9


def direction(picture: Picture, hop: Hop, capacity: int) -> views.Direction:
    sample = picture.sample(hop)
    return views.Direction(
        link=hop.link.name,
        origin=hop.origin,
        target=hop.target,
        capacity_bps=capacity,
        clear_bps=hop.link.capacity_bps,
        throughput_bps=sample.throughput_bps if sample else None,
        load=round(min(1.0, sample.throughput_bps / capacity), 4) if sample and capacity else None,
        delay_s=sample.delay_s if sample else None,
        loss=sample.loss if sample else None,
        congested=bool(sample and sample.congested),
        rsl_dbm=sample.rsl_dbm if sample else None,
        source=sample.source if sample else "fixed",
        age_s=sample.age_s if sample else None,
        confidence=sample.confidence if sample else 0.0,
    )


def link(picture: Picture, name: str) -> views.Link:
    hops = picture.both_ways(name)
    ways = [direction(picture, hop, picture.capacity(hop)) for hop in hops]
    up = all(way.capacity_bps for way in ways)
    drained = name in picture.orders.drained
    conditions: dict[views.Condition, bool] = {
        "down": not up,
        "full": any(_full(picture, hop) for hop in hops),
        "faded": any(way.capacity_bps < FADED_BELOW * way.clear_bps for way in ways),
        "drained": drained,
        "clear": True,
    }
    worst = next(condition for condition, holds in conditions.items() if holds)
    radio = picture.network.links[name].radio is not None
    return views.Link(picture.network.site, name, worst, up, drained, radio, ways)


def links(picture: Picture) -> list[views.Link]:
    return [link(picture, name) for name in picture.network.links]


def paths(found: Iterable[Path]) -> list[views.Path]:
    return [views.Path(list(path.links), path.share, path.role) for path in found]


def flow_status(picture: Picture, route: RouteChosen) -> views.FlowStatus:
    rate, needs = picture.rates.get(route.flow.id), route.flow.needs
    taken = picture.paths(route)
    if not taken:
        return "no-path"
    if route.refused:
        return "refused"
    if route.limit_bps is not None:
        return "limited"
    if not rate:
        return "ok" if rate is None else "idle"
    # A sender may simply have less to send, so only a full link makes a flow short.
    hops = (hop for path in taken for hop in picture.hops(route.flow.source, path))
    if needs and rate < _SHORT_BELOW * needs.rate_bps and any(_full(picture, h) for h in hops):
        return "short"
    return "ok"


def _full(picture: Picture, hop: Hop) -> bool:
    sample = picture.sample(hop)
    return sample is not None and (
        sample.congested or sample.throughput_bps >= _FULL_FROM * picture.capacity(hop)
    )


def flow(picture: Picture, route: RouteChosen) -> views.Flow:
    name, needs = route.flow.id, route.flow.needs
    pinned = picture.orders.pins.get(name)
    return views.Flow(
        site=picture.network.site,
        id=name,
        source=route.flow.source,
        destination=route.flow.destination,
        status=flow_status(picture, route),
        demand_bps=needs.rate_bps if needs else None,
        rate_bps=picture.rates.get(name),
        limit_bps=route.limit_bps,
        priority=needs.priority if needs else 0,
        paths=paths(picture.paths(route)),
        steered=bool(route.paths),
        pin=None if pinned is None else list(pinned),
        declared=route.flow.reserved is not None,
        decided_at=route.at,
        reason=route.reason.text,
    )


def flows(picture: Picture) -> list[views.Flow]:
    return [flow(picture, route) for route in picture.routes.values()]


def urgency(flow: views.Flow) -> tuple[int, bool, int, str]:
    """Sorts those in trouble first, then the operator's own, then the largest."""
    rank = IN_TROUBLE.index(flow.status) if flow.status in IN_TROUBLE else len(IN_TROUBLE)
    own = flow.declared or flow.pin is not None
    return rank, not own, -(flow.demand_bps or flow.rate_bps or 0), flow.id


def demand(picture: Picture, declared: Flow) -> views.Demand:
    route, needs = picture.routes.get(declared.id), declared.needs
    packets = declared.reserved or Selector()
    assert needs is not None
    return views.Demand(
        site=picture.network.site,
        id=declared.id,
        source=declared.source,
        destination=declared.destination,
        **asdict(needs),
        source_address=packets.source,
        destination_address=packets.destination,
        protocol=packets.protocol,
        source_port=packets.source_port,
        destination_port=packets.destination_port,
        status=flow_status(picture, route) if route else "no-path",
        paths=paths(picture.paths(route)) if route else [],
        reason=route.reason.text if route else "one of its switches has left the network file",
    )


def pin(picture: Picture, name: str) -> views.Pin:
    wanted, route = picture.orders.pins[name], picture.routes.get(name)
    held = route is not None and [path.links for path in route.paths] == [wanted]
    return views.Pin(picture.network.site, name, list(wanted), held)
