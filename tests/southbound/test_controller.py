"""The controller in this process, with switches on real sockets."""

import asyncio
import struct
import time
from contextlib import closing

import pytest

from stormroute.model import events
from stormroute.southbound import connection, server, session
from stormroute.southbound.connection import Listeners
from stormroute.southbound.controller import Controller
from stormroute.southbound.intent import Intent
from stormroute.southbound.server import Endpoint
from tests.support import wire_switch as wire
from tests.support.networks import triangle
from tests.support.wire_switch import WireSwitch

FLOW_REMOVED = 11


def serve(make_switch, until):
    """Returns once `until` holds of the switch."""

    def ignore(*_):
        pass

    async def run():
        controller = Controller(Intent(), time.monotonic, Listeners(ignore, ignore, ignore))
        controller.apply(events.Configured(0, triangle(), "shortest"))
        port = await controller.server.listen(Endpoint("127.0.0.1", 0))
        planning = asyncio.create_task(controller.run())
        with closing(make_switch(port)) as switch:
            async with asyncio.timeout(30):
                while not until(switch):
                    await asyncio.sleep(0.01)
        planning.cancel()
        await controller.server.close()

    asyncio.run(run())


class Meddled(WireSwitch):
    """Reports a rule as deleted at each of the `moments`, and counts the readings of its rules."""

    def __init__(self, port, moments):
        self.readings, self._moments = 0, list(moments)
        # Until it is sent a rule, one that an earlier run left.
        self._rule = struct.pack("!Q14xH16xHH4x", 0x5352 << 48, 1, 1, 4)
        super().__init__(port, dpid=1)

    def answer(self, kind, xid, body):
        if kind == wire.FLOW_MOD:
            self._rule = body
        elif kind == wire.MULTIPART and int.from_bytes(body[:2]) == wire.FLOW_STATS:
            self.readings += 1
            self._delete_at(f"reading {self.readings}")
        elif kind == wire.BARRIER:
            self._delete_at("barrier")
        super().answer(kind, xid, body)

    def _delete_at(self, moment):
        if self._moments[:1] == [moment]:
            del self._moments[0]
            cookie, table, priority = struct.unpack_from("!Q8xB5xH", self._rule)
            head = struct.pack("!QHBB28x", cookie, priority, 2, table)
            self.send(wire.message(FLOW_REMOVED, head + self._rule[40:]))


@pytest.mark.parametrize("moments", [["reading 1"], ["barrier"], ["barrier", "reading 2"]], ids=str)
def test_a_rule_deleted_at_an_awkward_moment_does_not_wait_for_an_audit(moments, monkeypatch):
    monkeypatch.setattr(connection, "_AUDIT_S", 3600)
    serve(lambda port: Meddled(port, moments), lambda switch: switch.readings > len(moments))


def test_a_switch_that_is_not_in_the_file_stays_only_while_it_answers(monkeypatch, caplog):
    monkeypatch.setattr(server, "_KEEPALIVE_S", 0.01)

    class Fading(WireSwitch):
        def answer(self, kind, xid, body):
            echoes = self.received.count(wire.ECHO)
            if echoes == 3:
                monkeypatch.setattr(session, "_REPLY_TIMEOUT_S", 0.01)
            if echoes <= 3:
                super().answer(kind, xid, body)

    serve(lambda port: Fading(port, 99), lambda switch: switch.closed.is_set())
    ignored, dropped = caplog.messages
    assert "dpid 99" in ignored and "is not in the network file" in ignored
    assert "dpid 99" in dropped and "did not answer" in dropped
