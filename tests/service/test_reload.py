"""SIGHUP and reconnection, with switches on real sockets."""

import signal
import struct
import time

import pytest

from stormroute.ingest.radios.radio_profiles import PROFILES_VARIABLE
from stormroute.ingest.readers.network_file import NetworkFile, dump_network
from stormroute.lab.sandbox import wait_until
from tests.support import wire_switch as wire
from tests.support.networks import build_network, triangle
from tests.support.running import Running
from tests.support.wire_switch import WireSwitch

PACKET_OUT = 13
QUIET = {"probe_interval": 600.0, "switch_timeout": 600.0}


class Looped(WireSwitch):
    """Ports 1 and 2 are joined by a cable. `blocked` has the ports whose frames are dropped."""

    def __init__(self, port, dpid, joined=True):
        self.blocked, self._joined = set(), joined
        super().__init__(port, dpid, ports=(1, 2, 10, 11))

    def answer(self, kind, xid, body):
        if kind == PACKET_OUT and self._joined and (port := int.from_bytes(body[20:24])) in (1, 2):
            self.send(wire.packet_in(0, 3 - port, body[32:]))
        elif kind == wire.FLOW_MOD and int.from_bytes(body[22:24]) == 400:
            (self.blocked.discard if body[17] else self.blocked.add)(int.from_bytes(body[48:52]))
        super().answer(kind, xid, body)


@pytest.fixture
def start(tmp_path):
    started = []

    def start(network, first=WireSwitch):
        service = Running(tmp_path, network)
        service.start()
        started.append(service)
        service.switches = [first(service.port, 1), *(WireSwitch(service.port, n) for n in (2, 3))]
        service.wait_for("forwarding on 3 of 3")
        return service

    yield start
    for service in started:
        service.stop(signal.SIGKILL)
        for switch in service.switches:
            switch.close()


def reload(service, network=None):
    if network:
        service.network_path.write_text(dump_network(NetworkFile(network, {})))
    service.process.send_signal(signal.SIGHUP)


def arp_from(number):
    return wire.packet_in(0, 1, struct.pack("!6sHIH28x", b"\xff" * 6, 0x0200, number, 0x0806))


def test_only_a_switch_that_is_away_is_missed_after_a_reload(start):
    service = start(triangle(**QUIET))
    service.switches[2].close()
    reload(service, triangle(probe_interval=600.0, switch_timeout=0.5))
    service.wait_for("switch c is not connected")
    assert service.log.count("is not connected") == 1


def test_a_link_that_is_edited_while_its_port_is_down_stays_down(start):
    service = start(triangle(**QUIET), lambda port, dpid: WireSwitch(port, dpid, ports=(1, 11)))
    service.wait_for("link ab is down")
    reload(service, triangle(mbps=50, **QUIET))
    service.wait_for("(?s)reloaded.*link ab is down: port a:10 is down")


def test_a_busy_switch_may_be_taken_out_of_the_file(start):
    service = start(triangle(**QUIET))
    service.switches[2].send(b"".join(arp_from(n // 40) for n in range(3000)))
    service.wait_for(" is at c:1")
    reload(service, build_network(["ab"], **QUIET))
    service.wait_for("switch c is disconnected because the network file changed")
    service.switches[1].send(arp_from(0xAAAA))
    service.wait_for("aa:aa is at b:1")
    assert " is at c:1" not in service.log.partition("reloaded")[2]
    assert service.stop() == 0


def test_a_reload_is_refused_while_the_radio_profiles_are_bad(start, tmp_path, monkeypatch):
    profiles = tmp_path / "profiles.toml"
    profiles.touch()
    monkeypatch.setenv(PROFILES_VARIABLE, str(profiles))
    service = start(triangle(**QUIET))
    profiles.write_text("[[radio")
    reload(service)
    service.wait_for("the old one stays: .*profiles.toml")
    assert service.stop() == 0


def test_a_stray_cable_stays_blocked_through_a_reload_and_a_reconnection(start):
    service = start(triangle(**QUIET), Looped)
    assert wait_until(lambda: service.switches[0].blocked >= {1, 2}, 10)
    reload(service)
    service.wait_for("reloaded")
    time.sleep(0.5)
    assert "no longer blocked" not in service.log
    assert service.log.count("is cabled to") == 1

    service.switches[0].close()
    service.switches[0] = Looped(service.port, 1, joined=False)
    service.wait_for("(?s)disconnected.*forwarding on 3 of 3")
    assert service.switches[0].blocked >= {1, 2}
