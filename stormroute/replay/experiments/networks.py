"""The papers' networks. Their figures are missing, so each is rebuilt from its text."""

import random
from collections import Counter
from collections.abc import Iterable
from itertools import combinations, product

from stormroute.model.network import Host, Link, Network, Port, Radio, Switch

MBPS = 1_000_000

Pair = tuple[int, int]


def network_of(site: str, pairs: Iterable[Pair], hosts_at: Iterable[int], mbps: int) -> Network:
    """Switch n is Sn, and the link from 1 to 2 is S1-S2. Every link has a radio that answers."""
    used: Counter[int] = Counter()

    def port(switch: int) -> Port:
        used[switch] += 1
        return Port(f"S{switch}", used[switch])

    hosts = [Host(f"h{number}", port(switch)) for number, switch in enumerate(hosts_at, 1)]
    links = [
        Link(f"S{a}-S{b}", (port(a), port(b)), mbps * MBPS, delay_s=0.001, radio=Radio())
        for a, b in pairs
    ]
    return Network(
        site,
        {f"S{number}": Switch(f"S{number}", number) for number in sorted(used)},
        {link.name: link for link in links},
        {host.name: host for host in hosts},
    )


def random_mesh(switches: int, links: int, rng: random.Random) -> list[Pair]:
    """A ring, so that no one link divides it, and random chords."""
    ring = [(n, n + 1) for n in range(1, switches)] + [(1, switches)]
    chords = [pair for pair in combinations(range(1, switches + 1), 2) if pair not in ring]
    return ring + sorted(rng.sample(chords, links - switches))


def renet_ring() -> Network:
    """Four switches with a host each, and the chord S1-S3."""
    return network_of("renet", [(1, 2), (2, 3), (3, 4), (1, 4), (1, 3)], range(1, 5), 50)


def renet_fat_tree() -> Network:
    """Five pods of one switch and two hosts, each joined to five core switches."""
    return network_of("fat-tree", product(range(1, 6), range(6, 11)), [*range(1, 6)] * 2, 50)


def renet_mesh(seed: int) -> Network:
    """20 switches, 50 hosts and 100 links."""
    pairs = random_mesh(20, 100, random.Random(f"mesh {seed}"))
    return network_of("mesh", pairs, (n % 20 + 1 for n in range(50)), 50)


def bacar_network() -> Network:
    """Hosts at S1 and S2 reach a server at S6 by way of S3, S4 and S5."""
    pairs = [(1, 3), (1, 4), (2, 4), (2, 5), (3, 4), (4, 5), (3, 6), (4, 6), (5, 6)]
    return network_of("bacar", pairs, [1, 2, 6], 1000)
