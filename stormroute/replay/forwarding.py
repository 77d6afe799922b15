"""Where the switches send a flow's packets, given the router's decisions so far.

A link that fades out keeps its carrier, so no failover group acts, and backups carry nothing.
"""

from collections.abc import Sequence

from stormroute.model.events import Path
from stormroute.model.flows import Flow
from stormroute.model.topology import Topology
from stormroute.replay.fluid import Ways


def ways_of(topology: Topology, flow: Flow, paths: Sequence[Path]) -> Ways:
    """A route is installed whole or not at all. Without one, packets go by base forwarding."""
    routed = [(path, topology.follow(flow.source, path.links)) for path in paths]
    shares: Ways = {}
    if all(hops and topology.usable(hops) for _, hops in routed):
        for path, hops in routed:
            if path.role == "primary" and path.share > 0:
                shares[hops] = shares.get(hops, 0.0) + path.share
    if not shares:
        return {topology.base_path(flow.source, flow.destination): 1.0}
    total = sum(shares.values())
    # Rounded as routes.csv gives them, so that the file and the model agree.
    return {hops: round(share / total, 9) for hops, share in shares.items()}
