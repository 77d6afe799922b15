"""`stormroute run` and `verify`, with switches that speak OpenFlow badly."""

import json
import signal
import socket
import sqlite3
import struct
from contextlib import closing

import pytest

from stormroute.lab.sandbox import wait_until
from tests.support import wire_switch as wire
from tests.support.networks import triangle
from tests.support.running import Running
from tests.support.wire_switch import WireSwitch

ARP = bytes.fromhex("ffffffffffff0200000000aa0806") + bytes(28)


@pytest.fixture
def service(tmp_path):
    running = Running(
        tmp_path, triangle(stats_interval=0.2, probe_interval=600.0, switch_timeout=600.0)
    )
    running.start()
    running.switches = [WireSwitch(running.port, dpid) for dpid in (1, 2, 3)]
    running.wait_for("forwarding on 3 of 3")
    yield running
    running.stop(signal.SIGKILL)
    for switch in running.switches:
        switch.close()


def still_works(service):
    service.switches[1].send(wire.packet_in(0, 1, ARP))
    return service.wait_for("host 02:00:00:00:00:aa is at b:1")


def test_each_fault_gets_one_line_and_stops_nothing_else(service):
    def warned(text):
        assert wait_until(lambda: any(text in line for line in service.warnings()), 10), service.log

    a, _, c = service.switches
    for _ in range(3):
        a.send(wire.message(wire.PACKET_IN, b"short"))
        with closing(WireSwitch(service.port, 99)) as stranger:
            assert wait_until(lambda: wire.FEATURES in stranger.received, 10)
            warned("dpid 99")
        for greeting in (b"GET / HTTP/1.1\r\n\r\n", wire.message(wire.HELLO, version=1)):
            with socket.create_connection(("127.0.0.1", service.port)) as peer:
                peer.sendall(greeting)
                while peer.recv(100):
                    pass
    warned("switch a sent a malformed OpenFlow message (unreadable packet in)")
    warned("the peer at 127.0.0.1 sent a malformed OpenFlow message")
    warned("does not speak OpenFlow 1.3")
    a.replies[wire.FLOW_STATS] = [bytes(56)]
    warned("unreadable flow counters")
    c.send(struct.pack("!BBHI", 4, wire.ECHO, 3, 0))
    warned("switch c sent a malformed OpenFlow message (version 4, length 3)")
    assert c.closed.wait(10) and not a.closed.is_set()
    assert still_works(service)
    assert len(service.warnings()) == 6


def test_a_second_switch_with_the_same_dpid_is_turned_away(service):
    with closing(WireSwitch(service.port, 2)) as twin:
        assert twin.closed.wait(10)
        assert wire.FLOW_MOD not in twin.received
    service.wait_for("switch b is connected already")
    assert still_works(service)


def test_a_switch_that_reconnects_replaces_its_dead_connection(service):
    stale = service.switches[1]
    stale.answer = lambda *request: None
    service.switches[1] = WireSwitch(service.port, 2)
    assert stale.closed.wait(10)
    stale.close()
    service.wait_for(r"(?s)reconnected.*forwarding on 3 of 3")
    assert still_works(service)


def test_it_stops_cleanly_and_verify_finds_an_altered_decision(service, stormroute):
    still_works(service)
    assert service.stop() == 0
    assert wire.FLOW_MOD not in service.switches[0].received[-1:]
    verdict = json.loads(stormroute("verify", "--data", service.data, "--json").stdout)
    assert verdict["difference"] is None and verdict["decisions"] >= 1
    with closing(sqlite3.connect(service.data / "log.sqlite")) as log, log:
        log.execute(
            "UPDATE events SET json = CAST(replace(CAST(json AS TEXT), ?, ?) AS BLOB)",
            ('"dead_links":[]', '"dead_links":["ab"]'),
        )
    result = stormroute("verify", "--data", service.data)
    assert result.returncode == 1
    assert '"dead_links":["ab"]' in result.stdout


def test_bad_arguments_name_the_cause(service, stormroute, tmp_path):
    elsewhere = ("--data", tmp_path / "other")
    for arguments, cause in [
        ((*elsewhere, "--policy", "ospf"), "renet-s"),
        ((*elsewhere, "--openflow", f"127.0.0.1:{service.port}"), "in use"),
        ((*elsewhere, "--openflow", "127.0.0.1:http"), "http"),
        (("--data", service.data), "Another stormroute"),
    ]:
        result = stormroute("run", service.network_path, *arguments)
        assert (result.returncode, cause in result.stderr) == (2, True), result.stderr
