import re
import sys
import time

import pytest

from stormroute.lab.fabric import Fabric
from stormroute.lab.requirements import LabError
from stormroute.lab.sandbox import wait_until
from stormroute.lab.stream import STALLED_S, Stream
from stormroute.model.network import Host, Link, Network, Port, Radio, Switch

pytestmark = pytest.mark.lab

PATIENCE_S = 30
# Names that would do harm in a shell, or be too long for an interface.
WEST, EAST = "west; $(reboot)", "-a very long name, with spaces"
RADIO = Radio(modulation=((-62.0, 20_000_000), (-76.0, 5_000_000)))
PAIR = Network(
    "pair",
    {WEST: Switch(WEST, 1), EAST: Switch(EAST, 2**63 + 5)},
    {
        "air": Link("air", (Port(WEST, 2), Port(EAST, 2)), 20_000_000, radio=RADIO),
        "fast": Link("fast", (Port(WEST, 9), Port(EAST, 9)), 10_000_000_000, radio=Radio()),
    },
    {
        "a": Host("a", Port(WEST, 1), "10.20.0.1"),
        "other subnet": Host("other subnet", Port(EAST, 1), "192.168.7.7"),
        "no address": Host("no address", Port(EAST, 3)),
        "six": Host("six", Port(EAST, 4), "fd00::6"),
    },
)

SNMP_GET = """
import socket, sys
from pyasn1.codec.ber import decoder, encoder
from pysnmp.proto.api import v2c
request, message = v2c.GetRequestPDU(), v2c.Message()
v2c.apiPDU.set_defaults(request)
v2c.apiPDU.set_varbinds(request, [(oid, v2c.null) for oid in sys.argv[2:]])
v2c.apiMessage.set_defaults(message)
v2c.apiMessage.set_pdu(message, request)
agent = socket.socket(type=socket.SOCK_DGRAM)
agent.connect(("127.0.0.1", int(sys.argv[1])))
agent.send(encoder.encode(message))
reply, _ = decoder.decode(agent.recv(4096), asn1Spec=v2c.Message())
print(*(value for _, value in v2c.apiPDU.get_varbinds(v2c.apiMessage.get_pdu(reply))))
"""


def flood(fabric):
    """Makes the pair one Ethernet segment, joined by `air` alone."""
    for switch in (WEST, EAST):
        fabric.switches.ofctl("add-flow", switch, "actions=1,2,3,4,5,6")


@pytest.fixture(scope="class")
def built(lab_machine):
    with Fabric(PAIR) as fabric:
        flood(fabric)
        yield fabric


@pytest.fixture
def pair(built):
    built.set_capacity("air", 20_000_000)
    return built


def answers_at_once(fabric, source, destination):
    address = fabric.hosts[destination].ip
    return fabric.hosts[source].run("ping", "-c1", "-W0.3", address, check=False).returncode == 0


def reaches(fabric, source, destination):
    return wait_until(lambda: answers_at_once(fabric, source, destination), PATIENCE_S)


def has_carrier(fabric, switch, port):
    ports = fabric.switches.ofctl("dump-ports-desc", switch)
    return re.search(rf" {port}\(.*\n.*\n +state: +(\w+)", ports)[1] == "LIVE"


def read_radio(fabric, link):
    """Transmit and receive capacity, signal level, and state."""
    oids = [f"1.3.6.1.4.1.41112.1.3.2.1.{column}.1" for column in (6, 5, 11, 26)]
    port = fabric.network_file.agents[link].port
    output = fabric.namespace.run(sys.executable, "-c", SNMP_GET, port, *oids).stdout
    return [int(word) for word in output.split()]


def stream(fabric, source, destination, rate, port=5201):
    return Stream(fabric.hosts[source], fabric.hosts[destination], port, rate, duration_s=20)


def play(streams, until):
    """Keeps the streams going until a condition holds."""

    def done():
        for one in streams:
            one.poll()
        return until()

    assert wait_until(done, PATIENCE_S)


def latest_rate(one):
    """Over the last second that the receiver has reported."""
    end = one.samples[-1][0]
    return one.received_bits - one.received_by(end - 1)


class TestPair:
    def test_hosts_reach_each_other_whatever_their_addresses(self, pair):
        assert all(reaches(pair, "a", host) for host in ("other subnet", "no address", "six"))
        assert "fd00::6" in pair.hosts["six"].run("ip", "address").stdout

    def test_switches_have_the_files_dpids_and_a_silent_probe_port(self, pair):
        assert "dpid:8000000000000005" in pair.switches.ofctl("show", EAST)
        probe = pair.network_file.network.switches[EAST].probe
        assert wait_until(lambda: has_carrier(pair, EAST, probe.port), PATIENCE_S)
        assert "inet" not in pair.namespace.run("ip", "address", "show", probe.interface).stdout
        assert "rx pkts=0," in pair.switches.ofctl("dump-ports", EAST, probe.port)

    def test_the_radio_reports_each_capacity(self, pair):
        assert read_radio(pair, "air") == [20_000_000, 20_000_000, -40, 1]
        pair.set_capacity("air", 5_000_000, rsl_dbm=-70.4)
        assert read_radio(pair, "air") == [5_000_000, 5_000_000, -71, 1]
        pair.set_capacity("air", 0)
        assert read_radio(pair, "air") == [0, 0, -99, 0]

    def test_a_radio_too_fast_for_an_snmp_integer_is_read_with_a_scale(self, pair):
        scale = pair.network_file.agents["fast"].oids.scale
        assert read_radio(pair, "fast")[0] * scale == 10_000_000_000

    def test_a_stopped_radio_is_silent_and_its_link_can_still_fade(self, pair):
        pair.radios["fast"].stop()
        pair.set_capacity("fast", 1_000_000)
        with pytest.raises(LabError, match="Connection refused"):
            read_radio(pair, "fast")

    def test_a_fade_holds_both_directions_and_no_flow_catches_up_after_it(self, pair):
        out, back = stream(pair, "a", "six", 10e6), stream(pair, "six", "a", 10e6)
        pair.set_capacity("air", 5_000_000)
        both, faded_at = (out, back), time.monotonic()
        play(both, until=lambda: all(one.received_bits > 10e6 for one in both))
        cleared_at = time.monotonic()
        pair.set_capacity("air", 20_000_000)
        in_the_fade = 5.1e6 * (cleared_at - faded_at)
        assert all(one.received_bits < in_the_fade for one in both)

        play(both, until=lambda: time.monotonic() > cleared_at + 2)
        for one in both:
            play(both, until=lambda one=one: latest_rate(one) > 6e6)
        for one in both:
            one.stop()
            assert one.received_bits < in_the_fade + 11e6 * (time.monotonic() - cleared_at)

    def test_a_dead_link_keeps_its_carrier_and_a_stream_waits_for_it(self, pair):
        pair.set_capacity("air", 0)
        assert not answers_at_once(pair, "a", "six")
        assert has_carrier(pair, WEST, 2)
        one = stream(pair, "a", "other subnet", 5e6)
        given_up_at = time.monotonic() + STALLED_S + 0.5
        play([one], until=lambda: time.monotonic() > given_up_at)
        assert one.received_bits == 0
        pair.set_capacity("air", 20_000_000)
        play([one], until=lambda: one.received_bits > 1e6)
        one.stop()

    def test_a_pulled_cable_loses_its_carrier_until_it_is_plugged_in(self, pair):
        pair.pull_cable("air")
        assert wait_until(lambda: not has_carrier(pair, EAST, 2), PATIENCE_S)
        assert not answers_at_once(pair, "a", "six")
        pair.plug_cable("air")
        assert reaches(pair, "a", "six")

    def test_a_host_can_be_added_and_moved(self, pair):
        pair.add_host("guest", Port(WEST, 5))
        assert "guest" not in pair.network_file.network.hosts
        pair.set_capacity("air", 0)
        assert reaches(pair, "guest", "a")
        pair.move_host("guest", Port(EAST, 6))
        assert reaches(pair, "guest", "six")
        assert not answers_at_once(pair, "guest", "a")


def test_a_network_that_somebody_else_built(build_fabric):
    bare = Network(PAIR.site, PAIR.switches, PAIR.links)
    fabric = build_fabric(bare, probe_ports=False, trunk_mtu=1500, snmp=False)
    assert fabric.network_file.network == bare
    assert not fabric.network_file.agents
    trunk = fabric.switches.interface(Port(WEST, 2))
    assert "mtu 1500" in fabric.namespace.run("ip", "link", "show", trunk).stdout


@pytest.mark.parametrize(
    ("host", "fix"),
    [
        (Host("a", Port(WEST, 70_000)), "Renumber .*:70000"),
        (Host("a", Port(WEST, 1), "127.0.0.2"), "Give a another ip"),
    ],
)
def test_what_cannot_be_built_faithfully_is_refused(host, fix):
    with pytest.raises(LabError, match=fix), Fabric(Network("x", PAIR.switches, {}, {"a": host})):
        pass
