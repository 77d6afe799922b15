import asyncio
import logging
import re
from contextlib import closing

from stormroute.service.discover import discover
from stormroute.southbound.server import Endpoint
from tests.support import wire_switch as wire
from tests.support.running import LISTENING
from tests.support.wire_switch import WireSwitch


def test_it_ends_as_soon_as_its_rule_is_taken_back(caplog):
    caplog.set_level(logging.INFO)

    async def survey():
        finding = asyncio.create_task(discover(Endpoint("127.0.0.1", 0), 1.0, "test"))
        while not (listening := re.search(LISTENING, caplog.text)):
            await asyncio.sleep(0.01)
        with closing(WireSwitch(int(listening[1]), 7)) as switch:
            return await asyncio.wait_for(finding, 5), switch.received

    network, received = asyncio.run(survey())
    assert list(network.switches) == ["s7"]
    assert received.count(wire.FLOW_MOD) == 2
