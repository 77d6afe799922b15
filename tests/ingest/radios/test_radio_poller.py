"""Polling real SNMP agents while they fade, stall, reboot and refuse."""

import asyncio
import functools
import logging
import re
import time
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest

from stormroute.ingest.radios.radio_poller import poll_radios
from stormroute.ingest.radios.snmp_agent import AUTH_PROTOCOLS, PRIVACY_PROTOCOLS, SnmpAgent
from stormroute.model.events import RadioRead, RadioSilent
from tests.snmp_rig import LOOPBACK, airfiber, free_port, relay, snmpd, snmpsim

M = 1_000_000
LTU = "41112.1.10.1"
FIRMWARE = {f"{LTU}.3.4.0": "v2"}
RECORDINGS = {
    "clear": airfiber(),
    "faded": airfiber(4 * M, 5 * M, -78),
    "in-kbit": airfiber(30_000, 40_000),
    "peer-a": {f"{LTU}.4.1.{column}.2.0.0.0.0.10": 1000 for column in (3, 4)} | FIRMWARE,
    "peer-b": {f"{LTU}.4.1.{column}.2.0.0.0.0.11": 2000 for column in (3, 4)} | FIRMWARE,
    "no-peer": FIRMWARE,
    "station": {"14988.1.1.1.1.1.2.5": 100 * M, "14988.1.1.1.1.1.3.5": 80 * M},
    "bare": {},
}
CLEAR = {"tx_bps": 30 * M, "rx_bps": 40 * M, "rsl_dbm": -50}
FADED = {"tx_bps": 4 * M, "rx_bps": 5 * M, "rsl_dbm": -78}
DEAD = {"up": False, "tx_bps": 0, "rx_bps": 0}


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    with snmpsim(tmp_path_factory.mktemp("radios"), RECORDINGS) as port:
        yield port


class Heard:
    """What the poller has published, on a clock that the test moves."""

    def __init__(self):
        self.now = 0.0
        self.events = []

    def of(self, link):
        return [event for event in self.events if event.link == link]

    async def reads(self, link, **fields):
        await until(lambda: self.of(link)[-1:] == [RadioRead(self.now, link, **fields)], self)

    async def silent(self, link):
        await until(lambda: self.of(link)[-1:] == [RadioSilent(self.now, link)], self)


async def until(condition, context=None):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline, context and context.events
        await asyncio.sleep(0.01)


async def more_requests(radio, count):
    wanted = len(radio.requests) + count
    await until(lambda: len(radio.requests) >= wanted)


@asynccontextmanager
async def polling(agents, **options):
    heard, others = Heard(), asyncio.all_tasks()
    poller = poll_radios(agents, 0.05, lambda: heard.now, heard.events.append, **options)
    task = asyncio.create_task(poller)
    try:
        yield heard
    finally:
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
    await until(lambda: asyncio.all_tasks() <= others)


def run(test):
    """Runs a coroutine as a test."""

    @functools.wraps(test)
    def running(**fixtures):
        asyncio.run(test(**fixtures))

    return running


def warnings(caplog):
    return [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING]


@run
async def test_a_reading_is_published_when_it_changes_and_every_thirty_seconds(port):
    async with (
        relay(port, "clear") as radio,
        polling({"a": SnmpAgent(LOOPBACK, radio.port)}) as heard,
    ):
        await heard.reads("a", **CLEAR)
        heard.now = 29
        await more_requests(radio, 3)
        radio.playing = "faded"
        await heard.reads("a", **FADED)
        for heard.now in (59, -1000):
            await heard.reads("a", **FADED)
        assert [event.at for event in heard.events] == [0, 29, 59, -1000]


@run
async def test_a_vanished_row_is_a_dead_link_until_some_peer_returns(port, caplog):
    async with (
        relay(port, "peer-a") as radio,
        polling({"a": SnmpAgent(LOOPBACK, radio.port)}) as heard,
    ):
        await heard.reads("a", tx_bps=M, rx_bps=M)
        for radio.playing, fields in (
            ("no-peer", DEAD),
            ("peer-b", {"tx_bps": 2 * M, "rx_bps": 2 * M}),
            ("clear", CLEAR),
            ("bare", DEAD),
            ("faded", FADED),
        ):
            await heard.reads("a", **fields)
    assert warnings(caplog) == []


@run
async def test_a_phy_rate_is_scaled_by_the_efficiency(port):
    station = SnmpAgent(LOOPBACK, port, community="station")
    async with polling({"usual": station, "set": replace(station, efficiency=0.7)}) as heard:
        await heard.reads("usual", tx_bps=50 * M, rx_bps=40 * M)
        await heard.reads("set", tx_bps=70 * M, rx_bps=56 * M)


@run
async def test_a_rate_in_the_wrong_unit_is_unknown(port, caplog):
    agents = {"a": SnmpAgent(LOOPBACK, port, community="in-kbit")}
    async with polling(agents, capacities={"a": 50 * M}) as heard:
        await heard.reads("a", rsl_dbm=-50)
    [warning] = warnings(caplog)
    assert "30 kbit/s on a link of 50 Mbit/s" in warning


@run
async def test_silence_is_told_once_and_holds_up_no_other_radio(port, caplog):
    caplog.set_level(logging.DEBUG)
    async with relay(port, "clear") as flaky, relay(port, "clear") as steady:
        agents = {
            "flaky": SnmpAgent(LOOPBACK, flaky.port, community="sécret-one"),
            "steady": SnmpAgent(LOOPBACK, steady.port),
            "wrong": SnmpAgent(LOOPBACK, port, community="secret-two"),
            "broken": SnmpAgent(LOOPBACK, port, user="ops", auth_key="secret"),
        }
        async with polling(agents) as heard:
            await heard.reads("flaky", **CLEAR)
            flaky.playing, steady.playing = None, "faded"
            await heard.reads("steady", **FADED)
            assert len(heard.of("flaky")) == 1
            await heard.silent("flaky")
            flaky.playing = "clear"
            await heard.reads("flaky", **CLEAR)
    assert len(heard.of("flaky")) == 3
    for link in ("wrong", "broken"):
        assert heard.of(link) == [RadioSilent(0, link)]
    assert sorted(line.split()[4] for line in warnings(caplog)) == ["broken", "flaky", "wrong"]
    assert f"flaky at 127.0.0.1:{flaky.port} does not answer SNMP. Check" in caplog.text
    assert caplog.text.count("answers now") == 1
    assert "cret" not in caplog.text + repr(heard.events) + repr(agents)


@run
async def test_old_lossy_and_garbled_agents_are_all_read(port, caplog):
    async with (
        relay(port, "clear", versions=[0]) as old,
        relay(port, "clear") as lossy,
        relay(port, "clear") as garbled,
    ):
        garbled.noise = lambda request: request[:-3] + b"\xff" * (len(garbled.requests) % 5)
        radios = {"old": old, "lossy": lossy, "garbled": garbled}
        async with polling({k: SnmpAgent(LOOPBACK, r.port) for k, r in radios.items()}) as heard:
            await heard.reads("lossy", **CLEAR)
            lossy.to_drop = 1
            for link, radio in radios.items():
                await heard.reads(link, **CLEAR)
                radio.playing = "faded"
                await heard.reads(link, **FADED)
    assert len(heard.events) == 6
    assert warnings(caplog) == []


@run
async def test_a_slow_agent_is_waited_for_and_then_left_to_rest(port):
    async with (
        relay(port, "clear") as radio,
        polling({"a": SnmpAgent(LOOPBACK, radio.port)}) as heard,
    ):
        await heard.reads("a", **CLEAR)
        radio.delay_s, radio.playing = 1.2, "faded"
        await heard.reads("a", **FADED)
        await more_requests(radio, 1)
        asked = len(radio.requests)
        await more_requests(radio, 1)
    assert radio.requests[asked] - radio.requests[asked - 1] >= 2.4
    assert len(heard.events) == 2


def v3_access(user, auth="sha", auth_key="auth-secret", privacy="aes", privacy_key="priv-secret"):
    auth, privacy = (re.sub(r"(\d{3})", r"-\1", name.upper()) for name in (auth, privacy))
    return [
        f"createUser {user} {auth} {auth_key} {privacy} {privacy_key}",
        f"rouser {user} priv",
    ]


def v3_agent(port, user="ops", **options):
    keys = {"auth_key": "auth-secret", "privacy_key": "priv-secret"}
    return SnmpAgent(LOOPBACK, port, "3", user=user, **keys | options)


@run
async def test_net_snmp_is_read_in_every_version_and_protocol(tmp_path):
    port = free_port()
    pairs = zip(AUTH_PROTOCOLS, PRIVACY_PROTOCOLS[::-1] * 2, strict=False)
    agents = {auth: v3_agent(port, auth, auth=auth, privacy=privacy) for auth, privacy in pairs}
    access = [
        line for a in agents.values() for line in v3_access(a.user, a.auth, privacy=a.privacy)
    ]
    access += ["rocommunity public", "createUser open", "rouser open noauth"]
    access += ["createUser signed SHA auth-secret", "rouser signed auth"]
    agents |= {version: SnmpAgent("localhost", port, version) for version in ("1", "2c")}
    agents["open"] = SnmpAgent(LOOPBACK, port, user="open")
    agents["signed"] = v3_agent(port, "signed", privacy_key=None)
    with snmpd(tmp_path, port, access, airfiber()):
        async with polling(agents) as heard:
            for link in agents:
                await heard.reads(link, **CLEAR)


@run
async def test_one_v3_user_may_have_other_keys_on_another_radio(tmp_path):
    keys = {"auth_key": "other-auth", "privacy_key": "other-priv"}
    with (
        snmpd(tmp_path, free_port(), v3_access("ops"), airfiber()) as one,
        snmpd(tmp_path, free_port(), v3_access("ops", **keys), airfiber(4 * M, 5 * M, -78)) as two,
    ):
        async with polling({"one": v3_agent(one), "two": v3_agent(two, **keys)}) as heard:
            for heard.now in (0, 30):
                await heard.reads("one", **CLEAR)
                await heard.reads("two", **FADED)
    assert len(heard.events) == 4


@run
async def test_a_v3_radio_is_read_again_after_a_reboot_that_changes_its_identity(tmp_path):
    port = free_port()
    async with polling({"a": v3_agent(port)}) as heard:
        with snmpd(tmp_path, port, ["engineID old", *v3_access("ops")], airfiber()):
            await heard.reads("a", **CLEAR)
        with snmpd(
            tmp_path, port, ["engineID new", *v3_access("ops")], airfiber(4 * M, 5 * M, -78)
        ):
            await heard.reads("a", **FADED)


@run
async def test_refused_v3_credentials_are_named_but_not_shown(tmp_path, caplog):
    with snmpd(tmp_path, free_port(), v3_access("ops"), airfiber()) as port:
        agents = {
            "`user`": v3_agent(port, "nobody"),
            "`auth_key`": v3_agent(port, auth_key="wrong-secret"),
            "security level": v3_agent(port, privacy_key=None),
        }
        async with polling(agents) as heard:
            for link in agents:
                await heard.silent(link)
            await asyncio.sleep(0.5)
    assert len(warnings(caplog)) == 3
    for advice in agents:
        assert any(line.count(advice) == 2 for line in warnings(caplog))
    assert "secret" not in caplog.text
