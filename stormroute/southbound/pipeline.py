"""The rules at a switch's edge, which make the whole fabric look like one Ethernet switch.

PORTS ─┬─ trunk ─► TRANSIT ───────────► next switch, or LOCAL
       └─ host ──► FLOWS ─► REMOTE ───► next switch, and LOCAL for a broadcast

A packet that is news to the controller is copied to it and forwarded all the same.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from ipaddress import ip_network

from stormroute.model import probing
from stormroute.model.flows import PROTOCOL_NAMES, Demand, Flow, Selector
from stormroute.model.network import Network, Port
from stormroute.southbound.labels import transit_rule
from stormroute.southbound.rules import (
    CONTROLLER,
    DELIVER,
    IN_PORT,
    Actions,
    FieldValue,
    Match,
    Output,
    PopTag,
    Rule,
    Table,
    flow_cookie,
    match,
)

_ETHERTYPES = {4: 0x0800, 6: 0x86DD}
_OWN_PORT = 0xFFFFFFFE
_MULTICAST = ("01:00:00:00:00:00", "01:00:00:00:00:00")
_LINK_LOCAL_GROUPS = ("01:80:c2:00:00:00", "ff:ff:ff:ff:ff:f0")
_SPANNING_TREE = "01:80:c2:00:00:00"
COPY: Actions = (Output(CONTROLLER),)

# Priorities in FLOWS. Nothing is 0, which other software uses for its table-miss rule.
_NOT_A_FLOW = 30_000
_FIRST_DEMAND = 25_000
_BEST_EFFORT = 100

LLDP_RULE = Rule(
    Table.PORTS, 500, match(eth_src=probing.SOURCE_MAC, eth_dst=probing.LLDP_MAC), COPY
)


def host_ports(network: Network, switch: str, ports: Iterable[int]) -> list[int]:
    probe = network.switches[switch].probe
    return sorted(set(ports) - {*_trunks(network, switch), probe.port if probe else None})


def fixed_rules(
    network: Network, switch: str, edge: Sequence[int], blocked: Collection[int]
) -> Iterator[Rule]:
    """The rules that depend only on the network file and the switch's ports."""
    trunks, probe = _trunks(network, switch), network.switches[switch].probe
    for port in trunks:
        yield Rule(Table.PORTS, 300, match(in_port=port), goto=Table.TRANSIT)
    for port in (*blocked, _OWN_PORT):
        yield Rule(Table.PORTS, 400, match(in_port=port))
    for port in edge:
        yield Rule(Table.PORTS, 300, match(in_port=port, eth_src=probing.SOURCE_MAC))
    yield LLDP_RULE
    yield Rule(Table.PORTS, 1, ())

    yield transit_rule(DELIVER, (PopTag(),))
    yield Rule(Table.TRANSIT, 100, _probe_match(probing.CONTROL_MAC), COPY)
    yield Rule(Table.TRANSIT, 1, ())
    if probe:
        yield from _probe_port_rules(probe.port, trunks)

    # Like any bridge without spanning tree, pass BPDUs on, but not LLDP, LACP or pause frames.
    yield Rule(Table.FLOWS, _NOT_A_FLOW + 4, match(eth_dst=_SPANNING_TREE), goto=Table.REMOTE)
    yield Rule(Table.FLOWS, _NOT_A_FLOW + 2, match(eth_dst=_LINK_LOCAL_GROUPS))
    yield Rule(Table.FLOWS, _NOT_A_FLOW, match(eth_dst=_MULTICAST), goto=Table.REMOTE)
    yield Rule(Table.FLOWS, 1, (), goto=Table.REMOTE)

    yield Rule(Table.LOCAL, 1, (), tuple(map(Output, edge)))


def discovery_rules(
    edge: Iterable[int], demands: Sequence[Demand], discovering: bool
) -> Iterator[Rule]:
    """Copies the packets of hosts and flows that have no rule yet."""
    # Port by port, so that a trunk whose own rule is missing is never taken for a host's.
    for port in edge:
        yield Rule(Table.PORTS, 10, match(in_port=port), COPY if discovering else (), Table.FLOWS)
    if not discovering:
        return
    # Each demand has its own, just under its flows, or a wider flow's rule would hide them.
    traps = [(_demand_priority(n) - 1, d.selector) for n, d in enumerate(demands)]
    for priority, selector in [*traps, (_BEST_EFFORT - 1, Selector())]:
        for fields in _ip_fields(selector):
            yield Rule(Table.FLOWS, priority, match(**fields), COPY, Table.REMOTE)


def local_host_rules(mac: str, at: Port, timeout_s: float) -> Iterator[Rule]:
    known = match(in_port=at.number, eth_src=mac)
    yield Rule(Table.PORTS, 100, known, goto=Table.FLOWS, idle_timeout=round(timeout_s))
    yield Rule(Table.FLOWS, _NOT_A_FLOW, match(eth_dst=mac), (Output(at.number),))
    yield Rule(Table.LOCAL, 100, match(eth_dst=mac), (Output(at.number),))


def remote_host_rule(mac: str, actions: Actions) -> Rule:
    return Rule(Table.REMOTE, 100, match(eth_dst=mac), actions)


def broadcast_rule(actions: Actions) -> Rule:
    """For broadcast, multicast and hosts not yet learned."""
    return Rule(Table.REMOTE, 1, (), actions, Table.LOCAL)


def counting_rule(demands: Sequence[Demand], flow: Flow) -> Rule | None:
    """Counts a flow and leaves it to base forwarding. To steer it, replace the actions."""
    packets = flow.packets
    if packets is None:
        return None
    names = [demand.name for demand in demands]
    declared = packets.demand is not None and packets.demand in names
    priority = _demand_priority(names.index(packets.demand or "")) if declared else _BEST_EFFORT
    fields = next(_ip_fields(packets.selector))
    fields.update(eth_src=packets.source_mac, eth_dst=packets.destination_mac)
    return Rule(Table.FLOWS, priority, match(**fields), (), Table.REMOTE, flow_cookie(flow.id))


def _trunks(network: Network, switch: str) -> list[int]:
    ends = (end for link in network.links.values() for end in link.ends)
    return [end.number for end in ends if end.switch == switch]


def _demand_priority(index: int) -> int:
    return _FIRST_DEMAND - 2 * index


def _probe_match(mac: FieldValue) -> Match:
    # Hosts' frames cross a trunk only under a label, so an untagged one cannot be theirs.
    return match(vlan_vid=0, eth_type=probing.ETHERTYPE, eth_dst=mac)


def _probe_port_rules(port: int, trunks: list[int]) -> Iterator[Rule]:
    ways = {probing.crossing_mac(trunk): trunk for trunk in trunks} | {probing.LOOP_MAC: IN_PORT}
    for mac, out_port in ways.items():
        probes = match(in_port=port, eth_type=probing.ETHERTYPE, eth_dst=mac)
        yield Rule(Table.PORTS, 301, probes, (Output(out_port),))
    yield Rule(Table.PORTS, 300, match(in_port=port))
    yield Rule(Table.TRANSIT, 100, _probe_match(probing.CROSSING_MACS), (Output(port),))


def _ip_fields(selector: Selector) -> Iterator[dict[str, FieldValue | None]]:
    """A selector's match fields, once for each IP version that it allows."""
    ends = {"src": selector.source, "dst": selector.destination}
    prefixes = {end: ip_network(text) for end, text in ends.items() if text}
    for version, ethertype in _ETHERTYPES.items():
        if any(prefix.version != version for prefix in prefixes.values()):
            continue
        fields: dict[str, FieldValue | None] = {
            "eth_type": ethertype,
            "ip_proto": selector.protocol,
        }
        # Written as a switch reads them back: no mask if it is full, and no field if it is empty.
        for end, prefix in prefixes.items():
            address = str(prefix.network_address)
            if prefix.prefixlen:
                exact = prefix.prefixlen == prefix.max_prefixlen
                fields[f"ipv{version}_{end}"] = address if exact else (address, str(prefix.netmask))
        if name := PROTOCOL_NAMES.get(selector.protocol or 0):
            fields[f"{name}_src"] = selector.source_port
            fields[f"{name}_dst"] = selector.destination_port
        yield fields
