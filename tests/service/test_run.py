"""`stormroute run` and `verify`, with switches that speak OpenFlow badly."""

import json
import signal
import socket
import sqlite3
import ssl
import struct
import threading
import time
from contextlib import closing, suppress

import pytest

from stormroute.ingest.radios.snmp_agent import SnmpAgent
from stormroute.lab.sandbox import wait_until
from stormroute.model.events import SwitchPolled
from stormroute.model.flows import Demand, Needs, Selector
from stormroute.storage.folder import DataFolder
from tests.snmp_rig import airfiber, snmpsim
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


def test_an_error_about_roles_means_nothing_to_a_service_that_claimed_none(service):
    stale_role, is_slave = struct.pack("!HH", 11, 0), struct.pack("!HH", 1, 10)
    for error in (stale_role, is_slave):
        service.switches[0].send(wire.message(wire.ERROR, error))
    assert not service.switches[0].closed.wait(0.7)
    assert still_works(service)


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


def test_shadow_mode_says_what_would_move_and_listens_for_no_switch(tmp_path):
    with snmpsim(tmp_path, {"public": airfiber(tx=4_000_000, rx=4_000_000)}) as port:
        video = Demand("video", Selector("10.30.0.1", "10.30.0.2"), Needs(12_000_000))
        running = Running(tmp_path, triangle(demands=[video]), {"ab": SnmpAgent("127.0.0.1", port)})
        running.start("--shadow", until="flow video/ha-hb would move to ac > cb: .* 4 Mbit/s")
        assert running.stop() == 0
    assert "listening for switches" not in running.log


def test_only_a_switch_with_a_signed_certificate_is_given_rules(tmp_path, certificates):
    def connect_as(name, dpid):
        context = ssl.create_default_context(cafile=certificates.folder / "authority.pem")
        context.check_hostname = False
        context.load_cert_chain(*(certificates.folder / f"{name}.{end}" for end in ("pem", "key")))
        return WireSwitch(running.port, dpid, wrap=context.wrap_socket)

    running = Running(tmp_path, triangle())
    running.start(*certificates.options)
    try:
        for intruder in (lambda: connect_as("impostor", 2), lambda: WireSwitch(running.port, 3)):
            with suppress(OSError), closing(intruder()) as switch:
                assert switch.closed.wait(10) and not switch.received
        running.wait_for("(?s)failed the TLS handshake.*failed the TLS handshake")
        with closing(connect_as("switch", 1)) as switch:
            assert wait_until(lambda: wire.FLOW_MOD in switch.received, 10)
    finally:
        running.stop()


def test_late_split_and_missing_counters_are_read_rightly(service):
    a, answer, held = service.switches[0], service.switches[0].answer, []

    def counters(port, received):
        return struct.pack("!I20xQ80x", port, received)

    def answer_late(*request):
        if request[0] == wire.MULTIPART and not held:
            held.append(request)
            threading.Timer(0.5, lambda: answer(*held.pop())).start()
        else:
            answer(*request)

    a.replies[wire.PORT_STATS] = [counters(10, 1234), counters(11, 2**64 - 1), counters(1, 5)]
    a.answer = answer_late

    def polled():
        with DataFolder.open(service.data, None, writable=False) as folder:
            polls = (e for _, e in folder.log.read() if isinstance(e, SwitchPolled))
            return [poll.port_bytes for poll in polls if poll.switch == "a" and poll.port_bytes]

    assert wait_until(lambda: len(polled()) >= 2, 10)
    assert polled()[:2] == [{10: 1234, 1: 5}] * 2
    assert service.warnings() == []


def test_a_switch_that_stops_reading_is_dropped_and_delays_nobody(service):
    deaf = service.switches[0]
    deaf.answer = lambda *request: time.sleep(30)
    assert still_works(service)
    service.wait_for("switch a did not answer for 10 s")


def test_a_switch_that_refuses_groups_and_tables_gets_simpler_rules(service):
    class Lesser(WireSwitch):
        def answer(self, kind, xid, body):
            if kind == wire.GROUP_MOD:
                self.send(wire.message(wire.ERROR, struct.pack("!HH", 6, 10), xid))
            elif kind == wire.FLOW_MOD and body[16] > 0:
                self.send(wire.message(wire.ERROR, struct.pack("!HH", 5, 2), xid))
            else:
                super().answer(kind, xid, body)

    service.switches[0].close()
    service.wait_for("switch a disconnected")
    service.switches[0] = Lesser(service.port, 1)
    service.wait_for("(?s)too few tables.*cannot use groups.*forwarding on 3 of 3")
