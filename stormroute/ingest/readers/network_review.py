"""What is allowed in a network file, but worth a second look."""

from collections.abc import Iterator
from typing import cast

import networkx as nx

from stormroute.ingest.readers.wording import quote, quote_some
from stormroute.model.network import Network
from stormroute.model.units import format_rate


def review(network: Network) -> list[str]:
    graph: nx.MultiGraph[str] = nx.MultiGraph()
    graph.add_nodes_from(network.switches)
    for link in network.links.values():
        graph.add_edge(link.ends[0].switch, link.ends[1].switch, key=link.name)
    return [*_islands(graph), *_lifelines(graph), *_oversized_demands(network)]


def _islands(graph: "nx.MultiGraph[str]") -> Iterator[str]:
    for island in sorted(nx.connected_components(graph), key=len, reverse=True)[1:]:
        yield f"no link joins {quote_some(sorted(island))} to the rest of the network"


def _lifelines(graph: "nx.MultiGraph[str]") -> Iterator[str]:
    simple = nx.Graph(graph)
    for near, far in cast("list[tuple[str, str]]", list(nx.bridges(graph))):
        link = next(iter(graph[near][far]))
        simple.remove_edge(near, far)
        cut_off = min((nx.node_connected_component(simple, end) for end in (far, near)), key=len)
        simple.add_edge(near, far)
        yield f"losing link {quote(str(link))} would cut off {quote_some(sorted(cut_off))}"


def _oversized_demands(network: Network) -> Iterator[str]:
    fastest = max((link.capacity_bps for link in network.links.values()), default=0)
    for demand in network.demands:
        if 0 < fastest < demand.needs.rate_bps:
            yield (
                f"demand {quote(demand.name)} needs {format_rate(demand.needs.rate_bps)}, "
                f"and the fastest link carries {format_rate(fastest)}"
            )
