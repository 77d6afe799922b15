"""Throws faults at a world, lets it settle, and checks what must then be true.

`python -m tests.simulation.storm FIRST LAST` runs a range of seeds, and names any that fail.
"""

import sys
from itertools import permutations

import networkx as nx

from stormroute.model import events
from stormroute.model.network import Port
from stormroute.service.verify import verify
from stormroute.southbound.reconciler import Reconciler
from tests.simulation.world import MemoryLog, World, mac, udp_packet
from tests.support.networks import MBPS

STORM_S = 12
# Long enough for the slowest hold-down of a link that flapped.
PATIENCE_S = 900


def fade(world, link, switch):
    world.capacity[link] = world.random.choice([0, 2, 10, 30]) * MBPS


def pull_or_plug(world, link, switch):
    world.set_cable(link, up=link in world.cut)


def drop_connection(world, link, switch):
    world.disconnect(switch, world.random.choice([1, 6]))


def reboot_switch(world, link, switch):
    drop_connection(world, link, switch)
    rebooted = world.fabric.switches[switch]
    for table in (rebooted.rules, rebooted.shared, rebooted.matched):
        table.clear()


def delete_a_rule(world, link, switch):
    rules = world.fabric.switches[switch].rules
    # In a single table, one rule is all that tells a trunk from a host port.
    if rules and world.fabric.switches[switch].abilities.tables:
        del rules[world.random.choice(list(rules))]
        world.disconnect(switch, 0)


def crash_service(world, link, switch):
    if world.random.random() < 0.2:
        assert verify(world.log).difference is None
        world.log = MemoryLog()
    world.away_until = {name: world.now + world.random.randint(0, 2) for name in world.hosts}
    world.start_service()


def snapshot(world, link, switch):
    world.journal.snapshot()


def move_host(world, link, switch):
    if Port(switch, 2) not in world.hosts.values():
        world.hosts[world.random.choice(list(world.hosts))] = Port(switch, 2)


def start_or_end_flow(world, link, switch):
    world.flows ^= {(*world.random.sample(list(world.hosts), 2), world.random.choice([1, 2]))}


def drain(world, link, switch):
    world.publish(events.DrainSet, link, world.random.random() < 0.7)


FAULTS = [fade, fade, pull_or_plug, drop_connection, reboot_switch, delete_a_rule, crash_service]
FAULTS += [snapshot, move_host, start_or_end_flow, drain]


def broadcast(world, source):
    arp = {"eth_src": mac(source), "eth_dst": "ff:ff:ff:ff:ff:ff", "eth_type": 0x0806}
    delivered, _ = world.send(source, arp)
    at = world.hosts[source]
    news = world.fabric.copied_to_controller and world.journal.intent.hosts.get(mac(source)) != at
    if news and at.switch in world.connected:
        world.publish(events.HostSeen, mac(source), at.switch, at.number)
    return delivered


def black_holes(world):
    """The traffic that has a working path and does not arrive exactly once."""
    graph = nx.Graph()
    graph.add_nodes_from(world.network.switches)
    alive = (
        link for name, link in world.network.links.items() if name not in world.cut | world.dark
    )
    graph.add_edges_from((link.ends[0].switch, link.ends[1].switch) for link in alive)
    heard = {host: broadcast(world, host) for host in world.hosts}
    for source, destination in permutations(world.hosts, 2):
        at = world.hosts[destination]
        if nx.has_path(graph, world.hosts[source].switch, at.switch):
            if heard[source][at] != 1:
                yield f"a broadcast from {source} to {destination}"
            ports = {port for *ends, port in world.flows if ends == [source, destination]}
            for port in (*ports, 9):
                delivered, _ = world.send(source, udp_packet(source, destination, port))
                if delivered[at] != 1:
                    yield f"{source} to {destination} on port {port}"


def unwanted_changes(world):
    """What a new reconciler, given the same intent, would still send."""
    present, world.reconciler = world.reconciler, Reconciler(world.journal.intent)
    for name in world.network.switches:
        world.read(name)
    batches, _ = world.reconciler.plan(world.now)
    world.reconciler = present
    return [(name, batch.stages) for name, batch in batches.items() if batch.stages]


def run(seed):
    world = World(seed)
    chance = world.random
    world.pass_a_second()
    for host in world.hosts:
        broadcast(world, host)
    world.noise = 0.1
    for _ in range(STORM_S):
        link, switch = chance.choice(list(world.capacity)), chance.choice(list(world.hosts))
        chance.choice(FAULTS)(world, link, switch)
        broadcast(world, chance.choice(list(world.hosts)))
        world.pass_a_second()
    world.noise = 0.0
    deadline = world.now + PATIENCE_S
    while True:
        for _ in range(7):
            world.pass_a_second()
        wrong = list(black_holes(world))
        world.pass_a_second()
        wrong = wrong or unwanted_changes(world)
        if not wrong:
            break
        assert world.now < deadline, f"seed {seed} under {world.policy} never settles: {wrong[:3]}"
    assert verify(world.log).difference is None, f"seed {seed} does not verify"
    return world


if __name__ == "__main__":
    seeds, failed = range(int(sys.argv[1]), int(sys.argv[2]) + 1), 0
    for number in seeds:
        try:
            run(number)
        except Exception as error:
            failed += 1
            print(f"seed {number}: {error!r}"[:600], flush=True)
    print(f"{len(seeds) - failed} passed, {failed} failed")
    sys.exit(bool(failed))
