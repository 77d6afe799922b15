"""The events that an operator would want to read about, as log lines."""

import logging

from stormroute.model import events
from stormroute.model.events import Event, RouteChosen, Sensing
from stormroute.model.units import format_rate

log = logging.getLogger(__name__)


def narrate(event: Event, sensing: Sensing) -> None:
    match event:
        case events.RouteChosen():
            _narrate_route(event)
        case events.CapacityChanged() if event.sensing == sensing:
            rate = format_rate(event.capacity_bps)
            log.info("link %s from %s carries %s: %s", event.link, event.origin, rate, event.cause)
        case events.LinkStatus(up=True):
            log.info("link %s is up: %s", event.link, event.cause)
        case events.LinkStatus():
            log.warning("link %s is down: %s", event.link, event.cause)
        case events.SwitchStatus(managed=False):
            log.warning(
                "switch %s is not connected, so new routes avoid it; "
                "check its controller address and its dpid",
                event.switch,
            )
        case events.HostSeen():
            log.info("host %s is at %s:%d", event.mac, event.switch, event.port)
        case events.HostGone():
            log.debug("host %s is gone", event.mac)
        case events.RouteReleased():
            log.debug("%s", event.reason.text)


def _narrate_route(event: RouteChosen) -> None:
    paths = (
        ("backup " if path.role == "backup" else "") + " > ".join(path.links)
        for path in event.paths
    )
    route = " and ".join(paths) or "base forwarding"
    # Every connection that a host makes is a flow, and most never need a second thought.
    notable = event.reroute or event.flow.needs is not None
    level = logging.WARNING if event.refused else logging.INFO if notable else logging.DEBUG
    verb = "moves to" if event.reroute else "takes"
    log.log(level, "flow %s %s %s: %s", event.flow.id, verb, route, event.reason.text)
