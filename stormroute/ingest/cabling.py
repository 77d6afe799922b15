"""Finds out by LLDP which ports are cabled to which, and checks that against the network file."""

import logging
import secrets
import time
from collections.abc import Iterable
from typing import Protocol

from scapy.contrib import lldp
from scapy.layers.l2 import Ether

from stormroute.ingest.periodic import every
from stormroute.model import probing
from stormroute.model.network import Network, Port

log = logging.getLogger(__name__)

_ROUND_S = 5.0
_BLOCK_S = 3.5 * _ROUND_S
# A switch may hand over only the start of a frame, or pad it.
_TELLING_BYTES = 60


class Beacons:
    """One LLDP frame per port. Each holds a secret, so a host can repeat only its own port's."""

    def __init__(self) -> None:
        self._frames: dict[Port, bytes] = {}
        self._origins: dict[bytes, Port] = {}

    def frame_for(self, port: Port) -> bytes:
        if port not in self._frames:
            frame = bytes(
                Ether(dst=probing.LLDP_MAC, src=probing.SOURCE_MAC)
                / lldp.LLDPDUChassisID(subtype=7, id=f"stormroute-{secrets.token_hex(8)}".encode())
                / lldp.LLDPDUPortID(subtype=7, id=str(port.number).encode())
                / lldp.LLDPDUTimeToLive(ttl=round(_BLOCK_S))
                / lldp.LLDPDUEndOfLLDPDU()
            ).ljust(_TELLING_BYTES, b"\0")
            self._frames[port], self._origins[frame[:_TELLING_BYTES]] = frame, port
        return self._frames[port]

    def origin_of(self, frame: bytes) -> Port | None:
        return self._origins.get(frame[:_TELLING_BYTES])


class Switches(Protocol):
    def live_ports(self, switch: str) -> Iterable[int]: ...

    def send_frame(self, at: Port, frame: bytes) -> None: ...

    def block(self, at: Port, blocked: bool) -> None: ...


class CablingCheck:
    """Blocks the ends of a cable that the file does not have: it would make broadcasts loop."""

    def __init__(self, switches: Switches) -> None:
        self._switches = switches
        self._beacons = Beacons()
        self._far_end: dict[Port, Port] = {}
        self._blocked_until: dict[Port, float] = {}
        self._found_to: dict[Port, Port] = {}

    async def run(self, network: Network) -> None:
        """Runs until cancelled. It may then be run again, for another file."""
        self._far_end = {}
        for link in network.links.values():
            self._far_end.update((link.ends, link.ends[::-1]))
        for port, other in self._found_to.items():
            if self._far_end.get(port) == other:
                self._blocked_until[port] = 0.0
        known: set[Port] = set()
        round_at = 0.0
        # New ports are tried at once, and the others once a round.
        async for _ in every(0.25):
            now = time.monotonic()
            live = {Port(s, n) for s in network.switches for n in self._switches.live_ports(s)}
            if now >= round_at:
                known, round_at = set(), now + _ROUND_S
            for port in live - known:
                self._switches.send_frame(port, self._beacons.frame_for(port))
            known = live
            for port in [port for port, until in self._blocked_until.items() if until <= now]:
                del self._blocked_until[port], self._found_to[port]
                log.info("port %s is no longer blocked", port)
                self._switches.block(port, False)

    def on_frame(self, at: Port, frame: bytes) -> None:
        origin = self._beacons.origin_of(frame)
        if origin is None or self._far_end.get(origin) == at:
            return
        if not {origin, at} <= self._blocked_until.keys():
            expected = [
                f"{end} to {self._far_end[end]}" for end in (origin, at) if end in self._far_end
            ]
            log.warning(
                "port %s is cabled to %s, but the network file %s; "
                "both are blocked until the cabling or the file is put right",
                origin,
                at,
                "joins " + " and ".join(expected) if expected else "has no such link",
            )
        for port, other in ((origin, at), (at, origin)):
            self._found_to[port] = other
            self._blocked_until[port] = time.monotonic() + _BLOCK_S
            self._switches.block(port, True)
