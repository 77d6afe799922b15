"""Checks an operator's orders, gives them, and answers with what they did."""

from collections.abc import Sequence

from stormroute.ingest.readers.wording import quote
from stormroute.model.errors import InputError
from stormroute.model.events import DemandDeclared, DemandWithdrawn, DrainSet, PinSet
from stormroute.model.flows import Flow, Selector
from stormroute.router.paths import dispensable
from stormroute.web import admission, describe, views
from stormroute.web.errors import NotFoundError, RefusedError
from stormroute.web.picture import Picture
from stormroute.web.queries import missing
from stormroute.web.requests import DemandRequest
from stormroute.web.site import Site

# Orders last until they are taken back, and every snapshot holds them all.
MOST_ORDERS = 1000
# The service gives each order its time.
_NOW = 0.0


def declare(site: Site, request: DemandRequest) -> views.Demand:
    """Declaring the same demand again changes nothing."""
    with site.ordering:
        with site.viewing() as picture:
            flow = request.flow(picture.network)
            if picture.orders.demands.get(flow.id) == flow:
                return describe.demand(picture, flow)
            if why := _clash(picture, flow) or admission.rehearse(picture, flow):
                raise RefusedError(why)
        site.order(DemandDeclared(_NOW, flow))
        with site.viewing() as picture:
            if (why := admission.objection(picture, picture.routes, flow.id)) is None:
                return describe.demand(picture, flow)
        # The network changed after the rehearsal, or the policy remembers more than it showed.
        site.order(DemandWithdrawn(_NOW, flow.id))
        raise RefusedError(why)


def withdraw(site: Site, name: str) -> views.Demand:
    with site.ordering:
        with site.viewing() as picture:
            if any(demand.name == name for demand in picture.network.demands):
                raise RefusedError(f"demand {quote(name)} is in the network file; remove it there")
            if name not in picture.orders.demands:
                raise NotFoundError(missing("declared demand", name, picture.orders.demands))
            answer = describe.demand(picture, picture.orders.demands[name])
            pinned = name in picture.orders.pins
        site.order(DemandWithdrawn(_NOW, name))
        if pinned:
            site.order(PinSet(_NOW, name, None))
        return answer


def drain(site: Site, link: str, drained: bool) -> views.Link:
    with site.ordering:
        with site.viewing() as picture:
            if link not in picture.network.links:
                raise NotFoundError(missing("link", link, picture.network.links))
            changes = drained != (link in picture.orders.drained)
            if changes and drained:
                _require_another_way(picture, link)
        if changes:
            site.order(DrainSet(_NOW, link, drained))
        with site.viewing() as picture:
            return describe.link(picture, link)


def pin(site: Site, name: str, links: Sequence[str]) -> views.Pin:
    with site.ordering:
        with site.viewing() as picture:
            if name not in picture.routes:
                raise NotFoundError(missing("flow", name, picture.routes))
            _require_a_path(picture, picture.routes[name].flow, links)
            if name not in picture.orders.pins and len(picture.orders.pins) >= MOST_ORDERS:
                raise RefusedError(f"there are {MOST_ORDERS:,} pins already; take some off")
        site.order(PinSet(_NOW, name, tuple(links)))
        with site.viewing() as picture:
            return describe.pin(picture, name)


def unpin(site: Site, name: str) -> views.Pin:
    with site.ordering:
        with site.viewing() as picture:
            if name not in picture.orders.pins:
                raise NotFoundError(missing("pinned flow", name, picture.orders.pins))
            links = list(picture.orders.pins[name])
        site.order(PinSet(_NOW, name, None))
        return views.Pin(site.name, name, links, held=False)


def _clash(picture: Picture, flow: Flow) -> str | None:
    declared, name = picture.orders.demands, quote(flow.id)
    if flow.id in declared:
        return f"demand {name} exists with other needs; withdraw it first, or choose another id"
    if any(demand.name == flow.id for demand in picture.network.demands):
        return f"the network file has a demand {name}; choose another id"
    if flow.id in picture.routes:
        return f"there is a flow {name} already; choose another id"
    if len(declared) >= MOST_ORDERS:
        return f"there are {MOST_ORDERS:,} declared demands already; withdraw some"
    for other in declared.values():
        if flow.reserved and other.reserved and _overlap(flow.reserved, other.reserved):
            return (
                f"demand {quote(other.id)} already covers some of these packets; "
                "withdraw it, or tell the two apart by protocol or port"
            )
    return None


def _overlap(one: Selector, other: Selector) -> bool:
    pairs = [(getattr(one, name), getattr(other, name)) for name in Selector.__struct_fields__]
    return bool(one.source and other.source) and all(
        a is None or b is None or a == b for a, b in pairs
    )


def _require_another_way(picture: Picture, link: str) -> None:
    """A link that is down may be drained, so that it stays out of use when it comes back."""
    network, drained = picture.network, picture.orders.drained
    dead = {hop.link.name for hop in picture.topology.hops if not picture.capacity(hop)}
    dead = set() if link in dead else dead
    spared = dispensable(network, drained, dead)
    if not dispensable(network, [*drained, link], dead) >= {*spared, link}:
        one, other = (quote(end.switch) for end in network.links[link].ends)
        raise RefusedError(
            f"link {quote(link)} is the only way left between {one} and {other}, so draining it "
            "would move nothing; bring another link into use first"
        )


def _require_a_path(picture: Picture, flow: Flow, links: Sequence[str]) -> None:
    visited = [flow.source]
    for name in links:
        if name not in picture.network.links:
            raise InputError(missing("link", name, picture.network.links))
        hop = picture.topology.hop_from.get((name, visited[-1]))
        if hop is None:
            raise InputError(
                f"link {quote(name)} does not leave switch {quote(visited[-1])}; "
                f"list the links in order from {quote(flow.source)}"
            )
        if hop.target in visited:
            raise InputError(f"the path comes back to switch {quote(hop.target)}; cut the loop out")
        visited.append(hop.target)
    if visited[-1] != flow.destination:
        raise InputError(
            f"the path ends at switch {quote(visited[-1])}; it must reach {quote(flow.destination)}"
        )
    topology = picture.topology
    faults = [f"link {quote(n)} is down or drained" for n in links if n in topology.dead_links]
    faults += [
        f"switch {quote(n)} is not connected" for n in visited[1:-1] if n in topology.unmanaged
    ]
    if faults:
        raise RefusedError(f"{faults[0]}, so the pin would not hold; choose another path")
