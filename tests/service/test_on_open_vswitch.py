"""`stormroute run` with real switches, radios and traffic."""

import json
import re
import shutil
import signal
import time
from dataclasses import replace as with_fields

import pytest
from msgspec.structs import replace

from stormroute.lab.sandbox import wait_until
from stormroute.model.flows import Demand, Needs, Selector
from stormroute.model.network import Port
from tests.support.networks import MBPS, build_network, triangle
from tests.support.traffic import iperf, mbps_over, ping, ping_result, rules

pytestmark = pytest.mark.lab

VIDEO = Demand("video", Selector(None, None, 17, None, 5201), Needs(5 * MBPS))


def without_hosts(file):
    return with_fields(file, network=replace(file.network, hosts={}))


@pytest.mark.parametrize(
    ("policy", "congestion_control", "within_s"),
    [("renet-s", "cubic", 10), ("renet-d", "cubic", 20), ("renet-d", "bbr", 20)],
)
def test_an_undeclared_flow_leaves_a_faded_link_on_somebody_elses_network(
    start_site, policy, congestion_control, within_s
):
    fabric, _ = start_site(
        triangle(),
        policy,
        without_hosts,
        probe_ports=False,
        trunk_mtu=1500,
        snmp=policy == "renet-s",
    )
    iperf(fabric, "--time", 60, "--congestion", congestion_control)
    time.sleep(7)
    assert mbps_over(fabric, "ab") > 10
    fabric.set_capacity("ab", 4 * MBPS)
    faded_at = time.monotonic()
    assert wait_until(lambda: mbps_over(fabric, "cb") > 8, within_s)
    print(f"on the detour after {time.monotonic() - faded_at:.1f} s")


def test_data_layer_probes_find_a_fade_and_a_dead_radio(start_site):
    fabric, service = start_site(triangle(stats_interval=2.0, probe_interval=0.4), "renet-d")
    iperf(fabric, "--time", 60, "--congestion", "cubic")
    time.sleep(3)
    fabric.set_capacity("ab", 4 * MBPS)
    assert wait_until(lambda: mbps_over(fabric, "cb") > 8, 20)
    crossing = fabric.switches.ofctl(
        "dump-flows", "b", "dl_dst=02:53:00:00:00:00/ff:ff:00:00:00:00,table=1"
    )
    assert int(re.search(r"n_packets=(\d+)", crossing)[1]) > 10
    fabric.set_capacity("cb", 0)
    assert wait_until(lambda: "link cb is down" in service.log, 15)
    assert wait_until(lambda: ping(fabric.hosts["hc"], fabric.hosts["hb"].ip)[1] == 3, 10)


def test_moving_an_uncongested_stream_loses_nothing(start_site):
    network = build_network(
        ["ab", "ac", "cd", "db"], radios=["ab", "cd"], demands=[VIDEO], stats_interval=0.5
    )
    fabric, service = start_site(network)
    server = iperf(fabric, "--udp", "--bitrate", "5M", "--time", 14, "--window", "200K")
    # The radios only claim to fade, so any loss is the move's.
    for faded, clear, busy in [("ab", "cd", "cd"), ("cd", "ab", "ab")] * 2:
        fabric.radios[clear].report(30 * MBPS)
        fabric.radios[faded].report(1 * MBPS)
        assert wait_until(lambda link=busy: mbps_over(fabric, link) > 4, 6)
    received = json.loads(server.communicate()[0])["end"]["sum"]
    assert service.log.count(" moves to ") >= 3
    assert "WARNING" not in service.log
    assert (received["lost_packets"], received["packets"] > 5000) == (0, True)


def test_traffic_outlives_the_service_and_a_cable_pulled_while_it_is_dead(start_site):
    network = build_network(["ab", "ac", "cd", "db"], radios=["ab"], demands=[VIDEO])
    fabric, service = start_site(network)
    a, b, d = (fabric.hosts[name] for name in ("ha", "hb", "hd"))
    fabric.radios["ab"].report(1 * MBPS)
    iperf(fabric, "--udp", "--bitrate", "5M", "--time", 60)
    assert wait_until(lambda: mbps_over(fabric, "cd") > 4, 10)
    service.kill()
    assert mbps_over(fabric, "cd", seconds=2) > 4
    # The steered stream is two switches along when it meets this, and must come all the way back.
    fabric.pull_cable("db")
    assert wait_until(lambda: mbps_over(fabric, "ab") > 4, 3)
    assert ping(d, b.ip) == ping(a, d.ip) == (3, 3, False), "these need ARP, so broadcast too"
    service.start()
    assert wait_until(lambda: mbps_over(fabric, "ac") < 1 < mbps_over(fabric, "ab"), 10)


@pytest.mark.parametrize("keeps_data", [True, False], ids=["same data", "data lost"])
def test_a_restart_loses_no_ping(start_site, keeps_data):
    fabric, service = start_site(build_network(["ab", "bc", "cd", "da"], rule_grace=0.5))
    a, c = fabric.hosts["ha"], fabric.hosts["hc"]
    fabric.switches.ofctl("add-flow", "a", "table=9,cookie=7,actions=drop")
    # A host that first spoke after the restart would rightly bring new rules.
    for other in ("hb", "hc", "hd"):
        assert ping(a, fabric.hosts[other].ip) == (3, 3, False)
    pinging = a.spawn("ping", "-i0.01", c.ip, log=fabric.folder / "ping")
    time.sleep(2)
    service.kill()
    killed_at = time.monotonic()
    if not keeps_data:
        for file in service.data.glob("*.sqlite*"):
            file.unlink()
    service.start()
    time.sleep(3)
    pinging.send_signal(signal.SIGINT)
    pinging.wait()
    output = (fabric.folder / "ping").read_text()
    answered = sorted(map(int, re.findall(r"icmp_seq=(\d+) ttl", output)))
    assert answered == list(range(1, len(answered) + 1)) and len(answered) > 200
    assert ping_result(output)[0] - len(answered) <= 1, "one may be in flight at the end"
    # Rules that were already right were not sent again, and other people's were left alone.
    since_s = time.monotonic() - killed_at
    dump = fabric.switches.ofctl("dump-flows", "a")
    kept = [
        line for line in dump.splitlines() if re.search(r"table=[19],|priority=(1|99|300)\b", line)
    ]
    old = [float(re.search(r"duration=([\d.]+)", line)[1]) > since_s for line in kept]
    assert all(old) if keeps_data else sum(old) > 10
    assert "table=9" in dump


def test_the_fabric_is_one_ethernet_switch(start_site):
    if not (shutil.which("dnsmasq") and shutil.which("busybox")):
        pytest.skip("needs dnsmasq-base and busybox")
    network = build_network(["ab", "ab", "bc", "ca"], stats_interval=1.0, rule_grace=0.5)
    fabric, service = start_site(network, told=without_hosts)
    a, b, c = (fabric.hosts[name] for name in ("ha", "hb", "hc"))

    a.run("ip", "address", "add", "192.0.2.1/24", "dev", "eth0")
    a.spawn(
        *("dnsmasq", "--no-daemon", "--conf-file=/dev/null", "--port=0", "--leasefile-ro"),
        *("--no-ping", "--dhcp-range=192.0.2.50,192.0.2.50"),
    )
    lease = b.run("busybox", "udhcpc", "-i", "eth0", "-q", "-n", "-T1", "-t9", "-s", "/bin/true")
    assert "lease of 192.0.2.50" in lease.stdout + lease.stderr

    for host, address in ((a, "fd00::a/64"), (c, "fd00::c/64")):
        host.run("ip", "address", "add", address, "dev", "eth0", "nodad")
    assert ping(a, "fd00::c") == ping(a, "fd00::c", "-s3000") == (3, 3, False)
    assert ping(a, c.ip, "-s1472") == ping(a, c.ip, "-s3000") == (3, 3, False)

    b.set_option("ipv4/icmp_echo_ignore_broadcasts", 0)
    assert ping(a, "255.255.255.255", "-b") == (3, 3, False)

    c.run("ip", "route", "add", "local", "203.0.113.0/24", "dev", "lo")
    a.run("ip", "route", "add", "203.0.113.0/24", "via", c.ip, "dev", "eth0", "onlink")
    assert {ping(a, f"203.0.113.{n}") for n in (1, 77, 200)} == {(3, 3, False)}

    fabric.move_host("hc", Port("b", 5))
    assert wait_until(lambda: ping(a, c.ip) == (3, 3, False), 5)
    assert f"host {c.mac} is at b:5" in service.log

    def flow_rules():
        return [rule for table in rules(fabric).values() for rule in table if "icmp" in rule]

    assert flow_rules()
    assert wait_until(lambda: not flow_rules(), 10)


def test_a_silent_radio_and_a_stranger_switch_get_a_line_each(start_site):
    fabric, service = start_site(triangle())
    fabric.radios["ab"].stop()
    fabric.switches.vsctl(
        *("add-br", "stranger", "--", "set", "bridge", "stranger", "datapath_type=netdev"),
        *("protocols=OpenFlow13", "other_config:datapath-id=0000000000000063"),
        *("other_config:disable-in-band=true", "--", "set-controller", "stranger"),
        "tcp:127.0.0.1:6653",
    )
    assert wait_until(lambda: service.log.count("WARNING") >= 2, 20)
    time.sleep(3)
    stranger, radio = sorted(re.findall("WARNING (.*)", service.log), key=lambda w: "dpid" not in w)
    assert "dpid 99" in stranger and "not in the network file" in stranger
    assert "link ab" in radio
    assert ping(fabric.hosts["ha"], fabric.hosts["hb"].ip) == (3, 3, False)
