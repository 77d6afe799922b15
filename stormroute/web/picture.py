"""A site at one moment, folded from its log. It follows decisions, and never makes one."""

from contextlib import suppress
from functools import cache

import msgspec
from msgspec import Struct
from msgspec.structs import replace

from stormroute.model import events
from stormroute.model.errors import InputError
from stormroute.model.events import Event, LinkSample, Path, RouteChosen, Sensing, Source
from stormroute.model.network import Network
from stormroute.model.orders import Orders
from stormroute.model.topology import Hop, Topology
from stormroute.router.policies import policy_class
from stormroute.storage.log import Snapshot


# The parts of the service's snapshots that a picture needs.
class _Lasting(Struct):
    orders: Orders


class _Intent(Struct):
    dead_links: tuple[str, ...]
    routes: dict[str, dict[str, RouteChosen]]


class _Named(Struct):
    id: str


class _Flow(Struct):
    flow: _Named
    measured_bps: int | None = None


class _Router(Struct):
    network: Network
    policy: str
    down_links: list[str]
    unmanaged: list[str]
    capacity: list[int]
    samples: list[LinkSample | None]
    flows: list[_Flow]


class _Core(Struct):
    router: _Router


class _Saved(Struct):
    core: _Core
    intent: _Intent


@cache
def _sensing(policy: str) -> Sensing:
    try:
        return policy_class(policy).sensing
    except InputError:  # the log may come from an installation with other policies
        return "fused"


class Picture:
    def __init__(self, snapshot: Snapshot | None = None) -> None:
        self.position, self.at = (snapshot.position, snapshot.at) if snapshot else (0, 0.0)
        self.policy = ""
        self.topology = Topology(Network("", {}, {}))
        self.down: set[str] = set()
        self.unmanaged: set[str] = set()
        self.routes: dict[str, RouteChosen] = {}
        self.rates: dict[str, int] = {}
        self.orders = Orders()
        self._samples: dict[tuple[str, str], LinkSample] = {}
        self._capacities: dict[tuple[str, str], int] = {}
        self._believed: dict[tuple[str, str], int] = {}
        # What the latest observation can tell of a capacity.
        self._evidence: Source | None = None
        if snapshot:
            self._load(snapshot.data)

    @property
    def network(self) -> Network:
        return self.topology.network

    def sample(self, hop: Hop) -> LinkSample | None:
        """None unless the switch that measures this direction is reporting."""
        if hop.target in self.unmanaged:
            return None
        return self._samples.get((hop.link.name, hop.origin))

    def capacity(self, hop: Hop) -> int:
        """The best estimate, whatever the policy believes."""
        if hop.link.name in self.down:
            return 0
        return self._capacities.get((hop.link.name, hop.origin), hop.link.capacity_bps)

    def believed(self, hop: Hop) -> int:
        """The capacity that the policy routes by."""
        return self._believed.get((hop.link.name, hop.origin), hop.link.capacity_bps)

    def paths(self, route: RouteChosen) -> tuple[Path, ...]:
        """Where a flow's packets go, steered or not."""
        flow = route.flow
        if route.paths or not {flow.source, flow.destination} <= self.network.switches.keys():
            return route.paths
        base = self.topology.base_path(flow.source, flow.destination)
        return () if base is None else (Path(self.topology.names(base)),)

    def both_ways(self, name: str | None) -> list[Hop]:
        link = self.network.links.get(name or "")
        return [self.topology.hop_from[link.name, end.switch] for end in link.ends] if link else []

    def hops(self, source: str, path: Path) -> list[Hop]:
        return [self.topology.hops[hop] for hop in self.topology.follow(source, path.links) or ()]

    def apply(self, position: int, event: Event) -> None:  # noqa: C901 (one case per event)
        self.position, self.at = position, event.at
        if isinstance(event, events.Observation):
            self._evidence = _evidence(event)
        match event:
            case events.Measured():
                self._measure(event)
            case events.CapacityChanged():
                self._estimate(event)
            case events.RadioRead(rsl_dbm=float()):
                self._hear(event)
            case events.RouteChosen():
                self.routes[event.flow.id] = event
            case events.RouteReleased():
                self.routes.pop(event.flow, None)
                self.rates.pop(event.flow, None)
            case events.LinkStatus():
                (self.down.discard if event.up else self.down.add)(event.link)
            case events.SwitchStatus():
                (self.unmanaged.discard if event.managed else self.unmanaged.add)(event.switch)
            case events.BaseChosen():
                self.topology = Topology(self.network, event.dead_links, event.unmanaged)
            case events.NetworkAdopted():
                self._adopt(event)
            case events.Order():
                self.orders.apply(event)
            case events.Resumed():
                self._load(event.snapshot.encode())

    def _measure(self, event: events.Measured) -> None:
        for sample in event.links:
            self._keep(sample)
        # A declared demand that has gone silent is left out of the report.
        for name, flow in self.orders.demands.items():
            if flow.source == event.switch and name in self.routes:
                self.rates[name] = 0
        self.rates.update(event.flow_bps)

    def _keep(self, sample: LinkSample) -> None:
        self._samples[sample.link, sample.origin] = sample
        self._capacities[sample.link, sample.origin] = sample.capacity_bps

    def _estimate(self, event: events.CapacityChanged) -> None:
        key = event.link, event.origin
        if event.sensing == _sensing(self.policy):
            self._believed[key] = event.capacity_bps
        if event.sensing == "fused":
            self._capacities[key] = event.capacity_bps
        if self._evidence and event.sensing != "delay" and key in self._samples:
            self._samples[key] = replace(self._samples[key], source=self._evidence, age_s=0.0)

    def _hear(self, event: events.RadioRead) -> None:
        """A fade is acted on before the next sample, and should be shown with its signal."""
        for key in [(event.link, hop.origin) for hop in self.both_ways(event.link)]:
            if (sample := self._samples.get(key)) and sample.rsl_dbm is not None:
                self._samples[key] = replace(sample, rsl_dbm=event.rsl_dbm)

    def _adopt(self, event: events.NetworkAdopted) -> None:
        if event.fresh:
            self.routes, self.rates = {}, {}
        if event.fresh or event.network != self.network:
            self.topology, self._samples = Topology(event.network), {}
        self.policy = event.policy
        self.down, self.unmanaged = set(event.down_links), set(event.unmanaged)
        self._capacities, self._believed = {}, {}
        for known in event.capacities:
            self._estimate(known)

    def _load(self, data: bytes) -> None:
        # Of another version's snapshot only the orders may be legible. The service then starts
        # afresh, and the log says so.
        with suppress(msgspec.DecodeError):
            self.orders = msgspec.json.decode(data, type=_Lasting).orders
            saved = msgspec.json.decode(data, type=_Saved)
            router, intent = saved.core.router, saved.intent
            self.policy = router.policy
            self.topology = Topology(router.network, intent.dead_links, router.unmanaged)
            self.down, self.unmanaged = set(router.down_links), set(router.unmanaged)
            self.routes = {name: r for at in intent.routes.values() for name, r in at.items()}
            self.rates = {
                state.flow.id: state.measured_bps
                for state in router.flows
                if state.measured_bps is not None
            }
            keys = [(hop.link.name, hop.origin) for hop in self.topology.hops]
            self._believed = dict(zip(keys, router.capacity, strict=False))
            self._samples, self._capacities = {}, {}
            for sample in filter(None, router.samples):
                self._keep(sample)


def _evidence(event: events.Observation) -> Source | None:
    match event:
        case events.RadioRead():
            return "signal" if event.up and event.tx_bps is event.rx_bps is None else "snmp"
        case events.QueueWatched():
            return "delay"
        case events.TrainTimed():
            return "train"
    return None
