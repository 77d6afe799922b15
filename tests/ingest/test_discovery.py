import pytest
from hypothesis import given
from hypothesis import strategies as st
from scapy.layers.inet import ICMP, IP, TCP, UDP, IPOption_NOP
from scapy.layers.inet6 import IPv6, IPv6ExtHdrFragment, IPv6ExtHdrHopByHop
from scapy.layers.l2 import ARP, Dot1Q, Ether

from stormroute.ingest.discovery import Discovery
from stormroute.ingest.frames import selector_of
from stormroute.model.flows import Demand, Needs, Selector
from stormroute.model.network import Port
from tests.support.networks import triangle

ONE, TWO = "02:00:00:00:00:01", "02:00:00:00:00:02"
HERE = Port("a", 1)
HOSTS = {ONE: HERE, TWO: Port("b", 1)}
V4, V6 = {"src": "10.0.0.1", "dst": "10.0.0.2"}, {"src": "fd00::1", "dst": "fd00::2"}


def frame(payload, source=ONE, destination=TWO):
    return bytes(Ether(src=source, dst=destination) / payload)


@pytest.mark.parametrize(
    ("payload", "fields"),
    [
        (IP(**V4) / TCP(sport=1, dport=2), (6, 1, 2)),
        (IP(**V4, options=[IPOption_NOP()]) / UDP(sport=1, dport=2), (17, 1, 2)),
        (Dot1Q(vlan=7) / IP(**V4) / UDP(sport=1, dport=2), (17, 1, 2)),
        (IP(**V4, flags="MF") / UDP(sport=1, dport=2), (17, 0, 0)),
        (IP(**V4) / ICMP(), (1,)),
        (IPv6(**V6) / IPv6ExtHdrHopByHop() / UDP(sport=1, dport=2), (17, 1, 2)),
        (IPv6(**V6) / IPv6ExtHdrFragment(m=1) / UDP(sport=1, dport=2), (17, 0, 0)),
        (IPv6(**V6) / IPv6ExtHdrFragment(offset=9, nh=17), (44,)),
    ],
)
def test_the_fields_that_a_switch_would_match(payload, fields):
    addresses = V6 if IPv6 in payload else V4
    assert selector_of(frame(payload)) == Selector(*addresses.values(), *fields)


@given(st.sampled_from([b"\x08\x00", b"\x86\xdd", b"\x81\x00", b""]), st.binary(max_size=80))
def test_any_bytes_are_a_flow_or_nothing(ethertype, rest):
    data = frame(b"")[:12] + ethertype + rest
    seen = Discovery(triangle()).flow(0, HERE, data, HOSTS, {})
    assert seen is None or (seen.flow.source, seen.flow.destination) == ("a", "b")


def test_a_demand_gathers_its_connections_into_one_flow_per_pair():
    demand = Demand("backup", Selector("10.0.0.0/24", None, 6, None, 22), Needs(5))
    discovery = Discovery(triangle(demands=[demand]))

    def flow(**ports):
        return discovery.flow(0, HERE, frame(IP(**V4) / TCP(**ports)), HOSTS, {}).flow

    assert flow(sport=1, dport=22) == flow(sport=2, dport=22)
    assert flow(sport=1, dport=22).needs == Needs(5)
    assert flow(sport=22, dport=1).needs is None
    assert flow(sport=22, dport=1).id.startswith("tcp/10.0.0.1:22-10.0.0.2:1/")


def test_what_is_not_a_new_flow():
    discovery, ping = Discovery(triangle(max_flows=2)), frame(IP(**V4) / ICMP())
    known = discovery.flow(0, HERE, ping, HOSTS, {}).flow.id
    assert discovery.flow(0, HERE, ping, HOSTS, {"a": {known: None}}) is None
    assert discovery.flow(0, HERE, ping, HOSTS, {"b": {"x": None, "y": None}}) is None
    assert discovery.flow(0, HERE, ping, {ONE: HERE}, {}) is None
    assert discovery.flow(0, HERE, ping, {TWO: Port("a", 2)}, {}) is None


def test_hosts_are_learned_at_the_edge_within_a_limit():
    discovery = Discovery(triangle(max_hosts=2))
    arp = ARP(hwsrc=ONE, psrc="10.0.0.1", pdst="10.0.0.2")
    assert discovery.host(0, Port("c", 1), frame(arp), HOSTS).switch == "c"
    assert discovery.host(0, HERE, frame(arp), HOSTS) is None
    assert discovery.host(0, Port("a", 10), frame(arp), {}) is None
    assert discovery.host(0, HERE, frame(arp, source="01:00:5e:00:00:01"), {}) is None
    assert discovery.host(0, HERE, frame(arp, source="02:00:00:00:00:03"), HOSTS) is None
