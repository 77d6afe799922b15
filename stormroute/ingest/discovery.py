"""Finds hosts and flows in the frames that switches copy to the controller."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Mapping
from ipaddress import ip_address, ip_network
from zlib import crc32

from msgspec.structs import replace

from stormroute.ingest.frames import macs_of, selector_of
from stormroute.model.allowance import Allowance
from stormroute.model.events import FlowSeen, HostSeen
from stormroute.model.flows import PROTOCOL_NAMES, Demand, Flow, Packets, Selector
from stormroute.model.network import Network, Port

log = logging.getLogger(__name__)

# New hosts, and new flows, taken from one port. A busy one is soon seen again.
_NEWS_PER_SECOND = 50
_NEWS_BURST = 250


class Discovery:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._trunks = {end for link in network.links.values() for end in link.ends}
        self._limits_reached: set[str] = set()
        # By port, so that one host's flood does not hide the others' news.
        self._news: dict[tuple[str, Port], Allowance] = defaultdict(
            lambda: Allowance(_NEWS_PER_SECOND, _NEWS_BURST)
        )

    def host(
        self, now: float, at: Port, frame: bytes, hosts: Mapping[str, Port]
    ) -> HostSeen | None:
        macs = macs_of(frame)
        if macs is None or at in self._trunks or hosts.get(macs[0]) == at:
            return None
        if macs[0] not in hosts and len(hosts) >= self._network.settings.max_hosts:
            self._reached("max_hosts", "traffic to new hosts is broadcast")
            return None
        if not self._news["hosts", at].take(now):
            return None
        return HostSeen(now, macs[0], at.switch, at.number)

    def flow(
        self,
        now: float,
        at: Port,
        frame: bytes,
        hosts: Mapping[str, Port],
        known: Mapping[str, Mapping[str, object]],
        reserved: Iterable[Flow] = (),
    ) -> FlowSeen | None:
        """`known` has each switch's flow ids, and `reserved` those that an operator declared."""
        macs, selector = macs_of(frame), selector_of(frame)
        target = hosts.get(macs[1]) if macs else None
        if not macs or not selector or not target or target.switch == at.switch:
            return None
        for flow in reserved:
            wanted = flow.reserved
            if flow.source == at.switch and wanted and wanted.source and _covers(wanted, selector):
                # Anywhere else is a router on the way, and the reserved path does not lead there.
                seen = replace(flow, packets=Packets(*macs, _narrowed(wanted, selector), flow.id))
                news = seen != flow and target.switch == flow.destination
                return FlowSeen(now, seen) if news and self._news["flows", at].take(now) else None
        demand = next((d for d in self._network.demands if _covers(d.selector, selector)), None)
        if demand:
            selector = _narrowed(demand.selector, selector)
        packets = Packets(*macs, selector, demand.name if demand else None)
        flow_id = _flow_id(at.switch, packets, demand)
        if flow_id in known.get(at.switch, ()):
            return None
        if sum(map(len, known.values())) >= self._network.settings.max_flows:
            self._reached("max_flows", "new flows stay on base forwarding")
            return None
        if not self._news["flows", at].take(now):
            return None
        needs = demand.needs if demand else None
        return FlowSeen(now, Flow(flow_id, at.switch, target.switch, needs, packets))

    def _reached(self, setting: str, consequence: str) -> None:
        if setting not in self._limits_reached:
            self._limits_reached.add(setting)
            log.warning("settings.%s is reached, so %s; raise it if need be", setting, consequence)


def _covers(wanted: Selector, packet: Selector) -> bool:
    numbers = (
        (wanted.protocol, packet.protocol),
        (wanted.source_port, packet.source_port),
        (wanted.destination_port, packet.destination_port),
    )
    addresses = ((wanted.source, packet.source), (wanted.destination, packet.destination))
    return all(want in (None, have) for want, have in numbers) and all(
        not want or ip_address(have or "") in ip_network(want) for want, have in addresses
    )


def _narrowed(wanted: Selector, packet: Selector) -> Selector:
    """A demand's packets between this one pair of addresses."""
    return replace(wanted, source=packet.source, destination=packet.destination)


def _flow_id(switch: str, packets: Packets, demand: Demand | None) -> str:
    """For example `tcp/10.0.0.1:40000-10.0.0.2:443/3fa2c1`. The end tells a router's legs apart."""
    selector = packets.selector
    protocol = selector.protocol or 0
    kind = demand.name if demand else PROTOCOL_NAMES.get(protocol, f"ip{protocol}")
    source = _endpoint(selector.source or "", selector.source_port)
    destination = _endpoint(selector.destination or "", selector.destination_port)
    leg = crc32(f"{switch} {packets.source_mac} {packets.destination_mac}".encode()) & 0xFFFFFF
    return f"{kind}/{source}-{destination}/{leg:06x}"


def _endpoint(address: str, port: int | None) -> str:
    if port is None:
        return address
    return f"[{address}]:{port}" if ":" in address else f"{address}:{port}"
