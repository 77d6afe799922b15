"""The events that an operator would want to read about, as log lines."""

import logging
from dataclasses import dataclass

from stormroute.model import events
from stormroute.model.events import Event, RouteChosen, Sensing
from stormroute.model.units import format_rate

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Narrator:
    """Tells only of the capacities that the policy believes."""

    sensing: Sensing
    shadow: bool = False
    if_unconnected: str = "check its controller address and its dpid"

    def tell(self, event: Event) -> None:
        match event:
            case events.RouteChosen():
                self._tell_route(event)
            case events.CapacityChanged(link=link, origin=origin) if event.sensing == self.sensing:
                rate = format_rate(event.capacity_bps)
                log.info("link %s from %s carries %s: %s", link, origin, rate, event.cause)
            case events.LinkStatus(up=True):
                log.info("link %s is up: %s", event.link, event.cause)
            case events.LinkStatus():
                log.warning("link %s is down: %s", event.link, event.cause)
            case events.SwitchStatus(managed=False):
                log.warning(
                    "switch %s is not connected, so new routes avoid it; %s",
                    event.switch,
                    self.if_unconnected,
                )
            case events.DrainSet():
                log.info("link %s is %s", event.link, "drained" if event.drained else "back in use")
            case events.HostSeen():
                log.info("host %s is at %s:%d", event.mac, event.switch, event.port)
            case events.HostGone():
                log.debug("host %s is gone", event.mac)
            case events.RouteReleased():
                log.debug("%s", event.reason.text)

    def _tell_route(self, event: RouteChosen) -> None:
        paths = (
            ("backup " if path.role == "backup" else "") + " > ".join(path.links)
            for path in event.paths
        )
        route = " and ".join(paths) or "base forwarding"
        if event.limit_bps is not None:
            route += f", limited to {format_rate(event.limit_bps)}"
        # Every connection that a host makes is a flow, and most never need a second thought.
        notable = event.reroute or event.flow.needs or event.limit_bps is not None
        level = logging.WARNING if event.refused else logging.INFO if notable else logging.DEBUG
        verbs = ("would take", "would move to") if self.shadow else ("takes", "moves to")
        verb = verbs[event.reroute]
        log.log(level, "flow %s %s %s: %s", event.flow.id, verb, route, event.reason.text)
