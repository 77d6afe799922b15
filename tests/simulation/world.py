"""A seeded world of fake switches, links and hosts, with the service in charge of it.

The service here is the real journal, core, discovery and reconciler. The sockets and polling
loops between them and the switches are replaced, so that a seed decides everything.
"""

import random
import struct
from collections import Counter
from types import SimpleNamespace

from stormroute.ingest.discovery import Discovery
from stormroute.model import events
from stormroute.model.flows import Demand, Needs, Selector
from stormroute.model.network import Port
from stormroute.model.topology import hops_of
from stormroute.service.journal import Journal
from stormroute.southbound.reconciler import Reconciler
from stormroute.southbound.rules import flow_cookie
from stormroute.southbound.tables import Abilities, AddRule
from tests.support.flow_table import FakeFabric
from tests.support.networks import MBPS, build_network

POLICIES = ("joint", "joint", "joint", "renet-s", "renet-d", "shortest", "bacar", "mcqra", "tabr")
STATS_S = 2
# Each packet stands for a second of its flow.
PACKET_BYTES = 8 * MBPS // 8


class MemoryLog:
    """Keeps events encoded, as a disk would."""

    def __init__(self):
        self._events, self._snapshot = [], None

    def append(self, batch):
        self._events += map(events.encode, batch)
        return len(self._events)

    def read(self, after=0):
        return enumerate(map(events.decode, self._events[after:]), after + 1)

    def first_position(self):
        return 1

    def save_snapshot(self, snapshot):
        self._snapshot = snapshot

    def latest_snapshot(self):
        return self._snapshot


def mac(host):
    return f"02:00:00:00:00:{ord(host):02x}"


def udp_packet(source, destination, port):
    return {
        "eth_src": mac(source),
        "eth_dst": mac(destination),
        "eth_type": 0x0800,
        "ip_proto": 17,
        "ipv4_src": f"10.0.0.{ord(source)}",
        "ipv4_dst": f"10.0.0.{ord(destination)}",
        "udp_src": port,
        "udp_dst": port,
    }


def udp_frame(source, destination, port):
    ethernet = bytes.fromhex((mac(destination) + mac(source)).replace(":", "") + "0800")
    addresses = bytes([10, 0, 0, ord(source), 10, 0, 0, ord(destination)])
    return ethernet + struct.pack("!B8xB2x8sHH", 0x45, 17, addresses, port, port)


class World:
    def __init__(self, seed, policy=None, folder=None, **settings):
        self.random = chance = random.Random(seed)
        names = "abcde"[: chance.randint(3, 5)]
        edges = [chance.choice(names[:n]) + names[n] for n in range(1, len(names))]
        edges += ["".join(chance.sample(names, 2)) for _ in range(chance.randint(1, 2))]
        demand = Demand("video", Selector(None, None, 17, None, 1), Needs(8 * MBPS, protect=True))
        self.network = build_network(
            edges,
            radios=edges,
            demands=[demand],
            stats_interval=STATS_S,
            switch_timeout=3.0,
            **settings,
        )
        self.policy = policy or chance.choice(POLICIES)
        self.fabric = FakeFabric(self.network)
        for switch in self.fabric.switches.values():
            if chance.random() < 0.1:
                switch.abilities = Abilities(**{chance.choice(["tables", "groups"]): False})
        self.hosts = {name: Port(name, 1) for name in names}
        self.flows = {(*chance.sample(names, 2), port) for port in (1, 2)}
        self.capacity = {name: link.capacity_bps for name, link in self.network.links.items()}
        self.cut = set()
        # How likely each message is to be lost, and as likely again to come twice.
        self.noise = 0.0
        self.away_until = {}
        self.now = 0.0
        self.log = folder.log if folder else MemoryLog()
        self._series = folder.series if folder else SimpleNamespace(write=lambda points: None)
        self._hops = hops_of(self.network)
        self._carried = Counter()
        self.start_service()

    @property
    def dark(self):
        return {link for link, bps in self.capacity.items() if not bps}

    def start_service(self):
        self.journal = Journal(self.log, self._series)
        self.reconciler = Reconciler(self.journal.intent)
        self._discovery = Discovery(self.network)
        self.connected, self._sending, self._reported = set(), {}, {}
        self.publish(events.Configured, self.network, self.policy, self.journal.fresh)

    def publish(self, kind, *fields, **named):
        self._record(kind(self.now, *fields, **named))

    def report(self, observation):
        """Over an unreliable way. Returns whether it arrived."""
        copies = self.random.choices((0, 1, 2), (self.noise, 1 - 2 * self.noise, self.noise))[0]
        for _ in range(copies if observation else 0):
            self._record(observation)
        return copies > 0

    def read(self, name):
        switch = self.fabric.switches[name]
        held = list(switch.rules.values()), switch.shared, switch.abilities
        self.reconciler.on_read(name, switch.ports, *held)

    def disconnect(self, name, seconds):
        """What was on its way to the switch is lost, and so is the news of what had arrived."""
        self.away_until[name] = self.now + seconds
        if name in self.connected:
            self.connected.remove(name)
            self._sending.pop(name, None)
            self.reconciler.on_disconnected(name)
            self.publish(events.SwitchDisconnected, name)

    def set_cable(self, link, up):
        (self.cut.discard if up else self.cut.add)(link)
        for end in self.network.links[link].ends:
            if end.switch in self.connected:
                self.publish(events.PortChanged, end.switch, end.number, up)

    def send(self, source, packet):
        """Raises `LoopError` if the packet loops."""
        return self.fabric.send(self.hosts[source], packet, self.cut, self.dark)

    def send_flow(self, source, destination, port):
        delivered, crossed = self.send(source, udp_packet(source, destination, port))
        self._carried.update(crossed)
        at, intent = self.hosts[source], self.journal.intent
        if self.fabric.copied_to_controller and at.switch in self.connected:
            frame = udp_frame(source, destination, port)
            self.report(self._discovery.host(self.now, at, frame, intent.hosts))
            self.report(self._discovery.flow(self.now, at, frame, intent.hosts, intent.routes))
        return delivered

    def pass_a_second(self):
        self.now = round(self.now) + 1.0
        self._connect()
        self.publish(events.Tick)
        self._sense_links()
        for flow in sorted(self.flows):
            self.send_flow(*flow)
        if self.now % STATS_S == 0:
            self._poll()
        while self._update_switches():
            pass

    def _record(self, observation):
        for event in self.journal.record(observation):
            self.reconciler.apply(event)

    def _connect(self):
        for name, switch in self.fabric.switches.items():
            if name not in self.connected and self.now >= self.away_until.get(name, 0):
                self.connected.add(name)
                self.read(name)
                down = {
                    h.out_port for h in self._hops if h.origin == name and h.link.name in self.cut
                }
                self.publish(events.SwitchConnected, name, tuple(sorted(switch.ports - down)))

    def _sense_links(self):
        for link, bps in self.capacity.items():
            reading = events.RadioRead(self.now, link, bps > 0, bps, bps)
            if self._reported.get(link) != bps and self.report(reading):
                self._reported[link] = bps
        lost = self.cut | self.dark
        probes = tuple(
            events.Probe(hop.link.name, hop.origin, None if hop.link.name in lost else 0.0003)
            for hop in self._hops
            if self.reconciler.is_forwarding(hop.origin)
            and self.reconciler.is_forwarding(hop.target)
        )
        self.report(events.LinksProbed(self.now, probes))

    def _poll(self):
        for name in sorted(self.connected):
            arriving = (hop for hop in self._hops if hop.target == name)
            ports = {hop.in_port: self._carried[hop.link.name] * PACKET_BYTES for hop in arriving}
            matched = self.fabric.switches[name].matched
            routes = self.journal.intent.routes.get(name, ())
            flows = {flow: matched[flow_cookie(flow)] * PACKET_BYTES for flow in routes}
            self.report(events.SwitchPolled(self.now, name, ports, flows))

    def _update_switches(self):
        """Some switches take only part of a batch now. Returns whether any finished one."""
        batches, answers = self.reconciler.plan(self.now)
        for name, batch in batches.items():
            self._sending[name] = [change for stage in batch.stages for change in stage]
        for answer in answers:
            self._record(answer)
        finished = False
        for name, changes in sorted(self._sending.items()):
            slow = self.random.random() < 3 * self.noise
            for _ in range(self.random.randint(0, len(changes)) if slow else len(changes)):
                change = changes.pop(0)
                for _ in range(1 + (isinstance(change, AddRule) and slow)):
                    self.fabric.switches[name].apply(change)
            if not slow:
                del self._sending[name]
                self.reconciler.on_confirmed(self.now, name, {})
                finished = True
        return finished
