"""Real SNMP agents on loopback, and a relay that makes the way to one unreliable."""

import asyncio
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path

import pytest
from pyasn1.codec.ber import decoder, encoder
from pysnmp.proto import api

LOOPBACK = "127.0.0.1"
ENTERPRISES = "1.3.6.1.4.1"
AIRFIBER = "41112.1.3.2.1"
# An SNMPv3 request for the agent's identity, which every agent answers.
DISCOVERY = bytes.fromhex(
    "3037020103300d020101020205dc0401040201030410300e0400020100020100040004000400"
    "301104000400a00b0201010201000201003000"
)
# Each test process has a range of its own.
_FIRST_PORT = 20_000 + os.getpid() % 100 * 100
_PORTS = iter(range(_FIRST_PORT, _FIRST_PORT + 100))


def airfiber(tx=30_000_000, rx=40_000_000, rsl=-50, state=1):
    columns = {6: tx, 5: rx, 11: rsl, 26: state}
    return {f"{AIRFIBER}.{column}.1": value for column, value in columns.items()}


def free_port():
    """Below those that the system hands out, so that no client takes it while an agent starts."""
    for port in _PORTS:
        with socket.socket(type=socket.SOCK_DGRAM) as probe, suppress(OSError):
            probe.bind((LOOPBACK, port))
            return port
    raise AssertionError("no port is free")


def write_recording(path, values):
    """Values by OID under `ENTERPRISES`: a number, text, None for NULL, or (snmpsim tag, value)."""
    lines = ["1.3.6.1.2.1.1.1.0|4|A test radio"]
    for oid in sorted(values, key=lambda oid: list(map(int, oid.split(".")))):
        value = values[oid]
        plain = {int: (2, value), str: (4, value), type(None): (5, "")}
        tag, text = plain.get(type(value), value)
        lines.append(f"{ENTERPRISES}.{oid}|{tag}|{text}")
    path.write_text("\n".join(lines) + "\n")


@contextmanager
def snmpsim(folder, recordings, *options):
    """Serves each recording in a folder under its name as the community. Yields the port."""
    for name, values in recordings.items():
        write_recording(folder / f"{name}.snmprec", values)
    port = free_port()
    command = [
        Path(sys.executable).with_name("snmpsim-command-responder"),
        *(f"--cache-dir={folder}/cache", "--logging-method=null", f"--data-dir={folder}"),
        *options,
        f"--agent-udpv4-endpoint={LOOPBACK}:{port}",
    ]
    with _running(command, port, SNMPSIM_ALLOW_ROOT="true"):
        yield port


@contextmanager
def snmpd(folder, port, access, values):
    """Net-SNMP's agent, which has a new identity each time that it starts."""
    program = shutil.which("snmpd", path=f"{os.defpath}:/usr/sbin")
    if not program:
        pytest.skip("needs snmpd")
    lines = [f"override .{ENTERPRISES}.{oid} integer {value}" for oid, value in values.items()]
    (folder / f"{port}.conf").write_text("\n".join([*access, *lines, ""]))
    command = [program, "-f", "-Lf", os.devnull, "-C", "-c", folder / f"{port}.conf", "-I", "-smux"]
    listen = f"udp:{LOOPBACK}:{port}"
    with _running([*command, listen], port, MIBS="", SNMP_PERSISTENT_DIR=str(folder / "state")):
        yield port


@contextmanager
def _running(command, port, **environment):
    with subprocess.Popen(command, env=os.environ | environment) as process:
        try:
            _wait_for_answer(process, port)
            yield
        finally:
            process.kill()


def _wait_for_answer(process, port):
    with socket.socket(type=socket.SOCK_DGRAM) as client:
        client.settimeout(0.1)
        for _ in range(300):
            assert process.poll() is None, "the SNMP agent did not start"
            client.sendto(DISCOVERY, (LOOPBACK, port))
            try:
                client.recv(2000)
                return
            except TimeoutError:
                continue
    raise AssertionError("the SNMP agent never answered")


class Relay(asyncio.DatagramProtocol):
    """One radio in front of snmpsim. Set `playing` to another recording, or None for silence."""

    def __init__(self, agent_port, playing, versions=(0, 1), delay_s=0.0):
        self.playing, self.versions, self.delay_s = playing, versions, delay_s
        self.to_drop = 0
        self.noise = None
        self.requests = []
        self._agent = (LOOPBACK, agent_port)

    def connection_made(self, transport):
        self.transport = transport
        self.port = transport.get_extra_info("sockname")[1]

    def datagram_received(self, data, sender):
        version = int(api.decodeMessageVersion(data))
        message, _ = decoder.decode(data, asn1Spec=api.PROTOCOL_MODULES[version].Message())
        if sender == self._agent:
            message["community"] = self._community
            send = self.transport.sendto, encoder.encode(message), self._client
            asyncio.get_running_loop().call_later(self.delay_s, *send)
            return
        self.requests.append(time.monotonic())
        self._client, self._community = sender, message["community"]
        if self.noise:
            self.transport.sendto(self.noise(data), sender)
        if self.to_drop:
            self.to_drop -= 1
        elif self.playing and version in self.versions:
            message["community"] = self.playing
            self.transport.sendto(encoder.encode(message), self._agent)


@asynccontextmanager
async def relay(*arguments, **options):
    transport, protocol = await asyncio.get_running_loop().create_datagram_endpoint(
        lambda: Relay(*arguments, **options), local_addr=(LOOPBACK, 0)
    )
    try:
        yield protocol
    finally:
        transport.close()
