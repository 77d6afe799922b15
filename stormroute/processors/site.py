"""One site's processors behind one call: an observation in, state events out."""

from msgspec import Struct, field

from stormroute.model import events
from stormroute.model.events import Observation, State
from stormroute.model.network import Network
from stormroute.processors.flows import FlowRecord, FlowStore
from stormroute.processors.links import LinkRecord, LinkStore
from stormroute.processors.switches import SwitchRoll


class ProcessorMemory(Struct):
    """All that the processors carry from one event to the next."""

    network: Network = Network("", {}, {})
    links: dict[str, LinkRecord] = {}
    flows: dict[str, dict[str, FlowRecord]] = {}
    switches: SwitchRoll = field(default_factory=SwitchRoll)


class Processors:
    def __init__(self, memory: ProcessorMemory | None = None) -> None:
        self._load(memory or ProcessorMemory())

    def memory(self) -> ProcessorMemory:
        """The live state, not a copy: encode it before the next event."""
        return ProcessorMemory(
            self._network, self._links.records, self._flows.records, self._switches
        )

    def handle(self, event: Observation) -> list[State]:  # noqa: C901 (one case per event)
        now = event.at
        match event:
            case events.SwitchPolled():
                return self._on_poll(event)
            case events.LinksProbed():
                return self._links.on_probes(event)
            case events.QueueWatched() | events.TrainTimed():
                return self._links.on_finding(event)
            case events.Tick():
                overdue = self._switches.on_tick(now, self._network.settings.switch_timeout)
                return [*overdue, *self._links.on_tick(now), events.TimePassed(now)]
            case events.RadioRead():
                return self._links.on_radio(event)
            case events.RadioSilent():
                self._links.forget_radio(event.link)
            case events.FlowSeen():
                return self._flows.on_seen(event)
            case events.DemandDeclared():
                return self._flows.start(now, event.flow)
            case events.DemandWithdrawn():
                return self._flows.withdraw(now, event.flow)
            case events.DrainSet() | events.PinSet():
                return [events.Ordered(now, event)]
            case events.RouteApplied() if event.error:
                return [events.RouteFailed(now, event.flow, event.decided_at, event.error)]
            case events.HostSeen():
                return self._flows.on_host(now, event.mac, event.switch)
            case events.HostGone():
                return self._flows.on_host(now, event.mac, None)
            case events.PortChanged():
                return self._links.on_ports(now, event.switch, {event.port: event.up}, None)
            case events.SwitchConnected():
                up = dict.fromkeys(event.ports_up, True)
                ports = self._links.on_ports(now, event.switch, up, False)
                return ports + self._switches.on_connected(now, event.switch)
            case events.SwitchDisconnected() if event.switch in self._network.switches:
                self._switches.on_disconnected(now, event.switch)
            case events.HistoryRead():
                return [events.HistoryKnown(now, event.records)]
            case events.Delayed():
                return [events.CatchingUp(now, event.late)]
            case events.Configured():
                return self._on_configured(event)
        return []

    def _load(self, memory: ProcessorMemory) -> None:
        self._network = memory.network
        self._links = LinkStore(memory.network, memory.links)
        self._flows = FlowStore(memory.network, memory.flows)
        self._switches = memory.switches

    def _on_configured(self, event: events.Configured) -> list[State]:
        before = self._network
        memory = ProcessorMemory() if event.fresh else self.memory()
        memory.network = event.network
        self._load(memory)
        # The file may no longer poll a radio. Those that it does poll report again at once.
        for link in event.network.links:
            self._links.forget_radio(link)
        return [
            *self._flows.end_outdated(event.at, before),
            events.NetworkAdopted(
                event.at,
                event.network,
                event.policy,
                event.fresh,
                *self._links.exceptions(event.at),
                self._switches.restart(event.at, event.network),
            ),
        ]

    def _on_poll(self, event: events.SwitchPolled) -> list[State]:
        samples, changes = self._links.on_poll(event)
        rates, ended = self._flows.on_poll(event)
        # Measurements go first, so that the router meets each change with current rates.
        return [events.Measured(event.at, event.switch, tuple(samples), rates), *changes, *ended]
