"""What the switches should be doing, folded from the log."""

from msgspec import Struct

from stormroute.model import events
from stormroute.model.events import Event, RouteChosen
from stormroute.model.flows import Demand, Flow
from stormroute.model.network import Network, Port


class Intent(Struct):
    network: Network = Network("", {}, {})
    dead_links: tuple[str, ...] = ()
    unmanaged: tuple[str, ...] = ()
    hosts: dict[str, Port] = {}
    # By the switch where the flow enters, and then by flow.
    routes: dict[str, dict[str, RouteChosen]] = {}
    # The flows among them that the operator declared.
    reserved: dict[str, Flow] = {}

    def demands_at(self, switch: str) -> list[Demand]:
        """In the order that they are matched: the operator's, then the network file's."""
        declared = [
            Demand(flow.id, flow.reserved, flow.needs)
            for flow in self.reserved.values()
            if flow.source == switch and flow.reserved and flow.reserved.source and flow.needs
        ]
        return [*declared, *self.network.demands]

    def apply(self, event: Event) -> list[str]:
        """Returns the switches whose rules may have to change."""
        match event:
            case events.RouteChosen():
                self.routes.setdefault(event.flow.source, {})[event.flow.id] = event
                if event.flow.reserved:
                    self.reserved[event.flow.id] = event.flow
                return [event.flow.source]
            case events.RouteReleased():
                self.reserved.pop(event.flow, None)
                return [s for s, routes in self.routes.items() if routes.pop(event.flow, None)]
            case events.HostSeen():
                self.hosts[event.mac] = Port(event.switch, event.port)
            case events.HostGone():
                self.hosts.pop(event.mac, None)
            case events.BaseChosen():
                self.dead_links, self.unmanaged = event.dead_links, event.unmanaged
            case events.Configured():
                self._configure(event)
            case _:
                return []
        return list(self.network.switches)

    def _configure(self, event: events.Configured) -> None:
        self.network = event.network
        if event.fresh:
            self.hosts, self.routes, self.reserved = {}, {}, {}
        trunks = {end for link in event.network.links.values() for end in link.ends}
        self.hosts = {
            mac: at
            for mac, at in self.hosts.items()
            if at.switch in event.network.switches and at not in trunks
        }
