"""Real switches that are miscabled, meddled with, flooded, full or limited."""

import re
import signal
import sys
import time
from dataclasses import replace as with_fields

import pytest
from msgspec.structs import replace

from stormroute.ingest.readers.network_file import dump_network, load_network
from stormroute.lab.sandbox import wait_until
from stormroute.lab.service import Service
from tests.support import one_table_proxy
from tests.support.networks import MBPS, build_network, triangle
from tests.support.traffic import iperf, mbps_over, ping, rules

pytestmark = pytest.mark.lab

WHOLE = (3, 3, False)
SEND = """
import socket, sys, time
link = socket.socket(socket.AF_PACKET, socket.SOCK_RAW)
link.bind(("eth0", 0))
for n in range(int(sys.argv[2])):
    link.send(bytes.fromhex(sys.argv[1].replace("NNNN", f"{n:04x}")).ljust(60, b"\\0"))
    time.sleep(0.01 * (n % 100 == 99))
"""
RECEIVE_TAG = """
import socket, struct
link = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, socket.htons(3))
link.setsockopt(263, 8, 1)  # The kernel takes the tag off, and reports it as auxiliary data.
link.settimeout(10)
print("listening", flush=True)
while True:
    frame, [(_, _, extra)], *_ = link.recvmsg(2000, 64)
    if b"tagged" in frame:
        break
print(struct.unpack("16xH2x", extra)[0], frame[12:14].hex())
"""


def without_link(name):
    def told(file):
        links = {key: link for key, link in file.network.links.items() if key != name}
        return with_fields(file, network=replace(file.network, links=links))

    return told


def test_meddling_is_repaired_tags_pass_and_a_flood_is_bounded(start_site):
    fabric, service = start_site(triangle(max_hosts=200))
    a, b, c = fabric.hosts.values()
    assert ping(a, b.ip) == ping(a, c.ip) == WHOLE

    def base_rules():
        return [rule for rule in rules(fabric)["b"] if "icmp" not in rule and "group" not in rule]

    before = base_rules()
    fabric.switches.ofctl("del-groups", "a")
    fabric.switches.ofctl("mod-flows", "b", "table=4,actions=drop")
    assert ping(a, b.ip, "-W0.2")[1] == 0
    assert wait_until(lambda: base_rules() == before, 15)
    assert wait_until(lambda: ping(a, b.ip) == WHOLE, 5)
    assert "rules were removed from switch a" in service.log

    # VLAN 2 is also the label that means "deliver".
    listener = b.spawn(sys.executable, "-c", RECEIVE_TAG)
    assert listener.stdout.readline() == b"listening\n"
    frame = (b.mac + a.mac).replace(":", "") + "8100000288b6" + b"tagged".hex()
    a.run(sys.executable, "-c", SEND, frame, 1)
    assert listener.communicate()[0].split() == [b"2", b"88b6"]

    c.run(sys.executable, "-c", SEND, b.mac.replace(":", "") + "02aa0000NNNN88b6", 20_000)
    assert wait_until(lambda: "flood of new flows or addresses" in service.log, 5)
    assert len(re.findall("host .* is at ", service.log)) <= 200
    assert wait_until(lambda: ping(a, b.ip) == ping(c, b.ip) == WHOLE, 5)
    assert len(rules(fabric)["c"]) < 700


def test_a_cable_missing_from_the_file_is_blocked_until_a_reload_adds_it(start_site):
    fabric, service = start_site(triangle(), told=without_link("ac"))
    a, b, c = fabric.hosts.values()
    assert wait_until(lambda: "has no such link" in service.log, 10)
    assert re.search("port [ac]:1[01] is cabled to [ac]:1[01]", service.log)
    assert wait_until(lambda: ping(a, b.ip) == ping(a, c.ip) == WHOLE, 10)

    pinging = a.spawn("ping", "-i0.02", "-c250", "-q", b.ip)
    service.network_path.write_text("switches: [")
    service.process.send_signal(signal.SIGHUP)
    assert wait_until(lambda: "is refused, and the old one stays" in service.log, 5)
    service.network_path.write_text(dump_network(fabric.network_file))
    service.process.send_signal(signal.SIGHUP)
    assert b" 250 received, 0% packet loss" in pinging.communicate()[0]
    fabric.pull_cable("cb")
    assert wait_until(lambda: ping(a, c.ip) == WHOLE, 5)


def test_a_full_table_leaves_a_flow_on_a_working_path(start_site):
    fabric, service = start_site(build_network(["ab", "ac", "cd", "db", "cb"], radios=["ab", "cb"]))
    iperf(fabric, "--udp", "--bitrate", "5M", "--time", 40)
    assert wait_until(lambda: mbps_over(fabric, "ab") > 4, 5)
    fabric.switches.vsctl(
        *("--", "--id=@full", "create", "flow_table", "flow_limit=1", "overflow_policy=refuse"),
        *("--", "set", "bridge", fabric.switches.bridge("c"), "flow_tables:1=@full"),
    )
    fabric.radios["cb"].report(1 * MBPS)
    time.sleep(1.5)
    fabric.radios["ab"].report(2 * MBPS)
    assert wait_until(
        lambda: re.search("base forwarding: switch c rejected.*FULL", service.log), 15
    )
    assert mbps_over(fabric, "ab") > 4


def test_switches_with_one_table(build_fabric):
    fabric = build_fabric(triangle())
    fabric.namespace.spawn(sys.executable, one_table_proxy.__file__, 6653, 6654)
    service = Service(fabric, "renet-s")
    service.start("--openflow", "127.0.0.1:6654")
    a, b, c = fabric.hosts.values()
    assert service.log.count("has too few tables") == 3
    assert ping(a, b.ip) == ping(c, b.ip) == WHOLE
    iperf(fabric, "--time", 40)
    fabric.set_capacity("ab", 4 * MBPS)
    assert wait_until(lambda: mbps_over(fabric, "cb") > 8, 15)
    assert not any("table=" in rule for table in rules(fabric).values() for rule in table)
    service.kill()
    fabric.pull_cable("ac")
    assert wait_until(lambda: ping(a, c.ip) == WHOLE, 5)


def test_discover_finds_the_cabling_over_tls(build_fabric, tmp_path, certificates):
    fabric = build_fabric(build_network(["ab", "ab", "bc", "ca"]), snmp=False)
    files = ("switch.key", "switch.pem", "authority.pem")
    fabric.switches.vsctl("set-ssl", *(certificates.folder / file for file in files))
    for bridge in map(fabric.switches.bridge, "abc"):
        fabric.switches.vsctl("set", "controller", bridge, 'target="ssl:127.0.0.1:6653"')
    fabric.namespace.run(
        *(sys.executable, "-m", "stormroute", "discover", "--out", tmp_path / "found.yaml"),
        *certificates.options,
    )

    def cabling(network):
        return {
            frozenset((network.switches[end.switch].dpid, end.number) for end in link.ends)
            for link in network.links.values()
        }

    assert cabling(load_network(tmp_path / "found.yaml").network) == cabling(fabric.network)
    assert rules(fabric) == {"a": [], "b": [], "c": []}
