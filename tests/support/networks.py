"""Small networks for tests, and a strategy for random ones."""

from hypothesis import strategies as st

from stormroute.model.network import Host, Link, Network, Port, Radio, Switch
from stormroute.model.settings import Settings

MBPS = 1_000_000


def build_network(edges, *, mbps=30, radios=(), demands=(), **settings):
    """From pairs such as "ab", or ("ab", Mbit/s), which name the links. Hosts are on port 1."""
    switches, links, next_port = {}, {}, {}
    for edge in edges:
        pair, rate = (edge, mbps) if isinstance(edge, str) else edge
        ends = []
        for name in pair:
            switches.setdefault(name, Switch(name, len(switches) + 1))
            next_port[name] = next_port.get(name, 9) + 1
            ends.append(Port(name, next_port[name]))
        name = pair if pair not in links else f"{pair}{len(links)}"
        links[name] = Link(
            name, tuple(ends), rate * MBPS, radio=Radio() if pair in radios else None
        )
    hosts = {
        f"h{name}": Host(f"h{name}", Port(name, 1), f"10.30.0.{switch.dpid}")
        for name, switch in switches.items()
    }
    return Network("test", switches, links, hosts, tuple(demands), Settings(**settings))


def triangle(**options):
    """The direct way from a to b is a radio; the detour is by c."""
    return build_network(["ab", "ac", "cb"], radios=["ab"], **options)


@st.composite
def connected_networks(draw, most=7):
    """With bridges, cycles and parallel links, in any order."""
    names = "abcdefghijkl"[: draw(st.integers(2, most))]
    edges = [draw(st.sampled_from(names[:n])) + names[n] for n in range(1, len(names))]
    pairs = st.permutations(names).map(lambda order: order[0] + order[1])
    edges += draw(st.lists(pairs, max_size=len(names)))
    rates = st.sampled_from([10, 30, 100])
    return build_network([(edge, draw(rates)) for edge in draw(st.permutations(edges))])
