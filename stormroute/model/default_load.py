"""Traffic for a run that was given no workload."""

from collections import Counter

from stormroute.model.errors import InputError
from stormroute.model.flows import Needs
from stormroute.model.history import Transfer
from stormroute.model.network import Network
from stormroute.model.topology import Topology

# Clear weather leaves room for a detour, and a link that loses half its capacity needs one.
BUSIEST_SHARE = 0.6


def default_load(network: Network, duration_s: float) -> list[Transfer]:
    """Every host sends to the first, for the whole run, and declares its rate.

    A flow's rate is its even part of 60% of the tightest link on its shortest path. Switches
    stand in for hosts where no host has a link to cross.
    """
    topology = Topology(network)
    hosts = {name: host.at.switch for name, host in network.hosts.items()}
    for ends in (hosts, {name: name for name in network.switches}):
        for destination, root in ends.items():
            paths = {end: path for end in ends if (path := topology.base_path(ends[end], root))}
            flows_on = Counter(hop for path in paths.values() for hop in path)
            transfers = []
            for source, path in paths.items():
                room = min(topology.hops[hop].link.capacity_bps / flows_on[hop] for hop in path)
                needs = Needs(_round_down(room * BUSIEST_SHARE))
                transfers.append(Transfer(source, 0.0, source, destination, needs, duration_s))
            if transfers:
                return transfers
    raise InputError("the network has no link for traffic to cross; add one under links")


def _round_down(bps: float) -> int:
    """To two significant figures."""
    whole = max(1, round(bps))
    step: int = 10 ** max(0, len(str(whole)) - 2)
    return whole // step * step
