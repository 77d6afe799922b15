"""Feeds a core the observations that a network in a given condition would give."""

from stormroute.core import Core
from stormroute.model import events
from stormroute.model.flows import Flow, Needs
from stormroute.model.topology import hops_of
from tests.support.networks import MBPS


class Observer:
    """Set `throughput`, `delay` and `rates`, then `wait`. Directions are (link, origin)."""

    def __init__(self, network, policy="renet-s"):
        self.network = network
        self.core = Core()
        self.now = 0
        self.log = []
        self.throughput, self.delay, self.rates = {}, {}, {}
        self._sources, self._bytes = {}, {}
        self.see(events.Configured, network, policy)
        for name in network.switches:
            self.see(events.SwitchConnected, name, tuple(range(1, 30)))
        self._poll()

    def see(self, kind, *fields, **named):
        observation = kind(float(self.now), *fields, **named)
        derived = self.core.handle(observation)
        self.log += [observation, *derived]
        return derived

    def radio(self, link, mbps):
        return self.see(events.RadioRead, link, tx_bps=int(mbps * MBPS), rx_bps=int(mbps * MBPS))

    def start(self, name, ends, mbps, declared=True):
        self.rates[name], self._sources[name] = mbps, ends[0]
        needs = Needs(int(mbps * MBPS)) if declared else None
        return self.see(events.FlowSeen, Flow(name, ends[0], ends[1], needs))

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += 1
            for key, mbps in (*self.throughput.items(), *self.rates.items()):
                self._bytes[key] = self._bytes.get(key, 0) + int(mbps * MBPS / 8)
            keys = [(hop.link.name, hop.origin) for hop in hops_of(self.network)]
            self.see(
                events.LinksProbed, tuple(events.Probe(*k, self.delay.get(k, 0.0003)) for k in keys)
            )
            self.see(events.Tick)
            if self.now % 5 == 0:
                self._poll()

    def of(self, kind, **fields):
        return [
            event
            for event in self.log
            if isinstance(event, kind) and all(getattr(event, k) == v for k, v in fields.items())
        ]

    def estimates(self, sensing, origin="a"):
        changes = self.of(events.CapacityChanged, sensing=sensing, origin=origin)
        return [(change.at, change.capacity_bps / MBPS) for change in changes]

    def route(self, flow):
        *_, last = (event for event in self.of(events.RouteChosen) if event.flow.id == flow)
        return " ".join(last.paths[0].links) if last.paths else "base"

    def moves(self):
        return [(event.at, event.flow.id) for event in self.of(events.RouteChosen, reroute=True)]

    def _poll(self):
        for name in self.network.switches:
            ports = {
                hop.in_port: self._bytes.get((hop.link.name, hop.origin), 0)
                for hop in hops_of(self.network)
                if hop.target == name
            }
            flows = {f: self._bytes.get(f, 0) for f, at in self._sources.items() if at == name}
            self.see(events.SwitchPolled, name, ports, flows)
