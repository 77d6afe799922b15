"""One end of a stream. It is the entry for one direction and the exit for the other.

    port (4) for each gateway on the way | 0 (4) | flow (8) | run (4) | number (8) | datagram

A gateway takes the first port off and sends the rest out of it, so a packet cannot loop.
"""

import logging
import secrets
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256
from operator import attrgetter

from stormroute.overlay.reorder import Reorder
from stormroute.overlay.sockets import BATCH, LARGEST_DATAGRAM, Outlet
from stormroute.overlay.tunnel import DATA, Tunnel

log = logging.getLogger(__name__)

PORT_BYTES = 4
# Where the fields end once the last port is gone.
FLOW_END, RUN_END, HEADER_END = 12, 16, 24
NUMBER = struct.Struct("!Q")

# An entry numbers from 0 in each run. The run before may still have packets on the way.
_RUNS_KEPT = 2


def label_of(flow: str) -> bytes:
    return bytes(PORT_BYTES) + sha256(flow.encode()).digest()[: FLOW_END - PORT_BYTES]


@dataclass(slots=True)
class Way:
    """A path as its entry sees it: the first tunnel, and the ports to leave by after that."""

    tunnel: Tunnel
    ports: Sequence[int]
    share: float
    stamp: bytes = b""
    # The bytes that it has taken, over its share. The way that is furthest behind goes next.
    taken: float = 0.0


_TAKEN = attrgetter("taken")


class Edge:
    """It talks only to the outlet's peer. With none, that is whoever last sent to its socket."""

    def __init__(self, outlet: Outlet, sends: str, receives: str, wait_s: float) -> None:
        self.outlet = outlet
        self.sends, self.receives = sends, receives
        self.sent_bytes = 0
        # By all of a packet's header that comes before its number.
        self.runs: dict[bytes, Reorder] = {}
        self._peer_is_fixed = outlet.peer is not None
        self._wait_s = wait_s
        self._label = label_of(sends) + secrets.token_bytes(RUN_END - FLOW_END)
        self._number = 0
        self._sets: list[list[Way]] = []

    def steer(self, *sets: list[Way]) -> None:
        """From now on, each datagram takes one way of each set."""
        self._sets = [ways for ways in sets if ways]
        for ways in self._sets:
            for way in ways:
                way.stamp = b"".join(port.to_bytes(PORT_BYTES) for port in way.ports) + self._label

    def take_in(self) -> None:
        """Numbers and queues the datagrams that wait at the socket."""
        outlet, pack, sets = self.outlet, NUMBER.pack, self._sets
        receive = outlet.socket.recvfrom
        for _ in range(BATCH):
            try:
                datagram, sender = receive(LARGEST_DATAGRAM)
            except OSError:
                return
            if sender != outlet.peer:
                if self._peer_is_fixed:
                    continue
                outlet.peer = sender
            numbered = pack(self._number) + datagram
            self._number += 1
            self.sent_bytes += len(datagram)
            for ways in sets:
                way = ways[0]
                if len(ways) > 1:
                    way = min(ways, key=_TAKEN)
                    way.taken += len(numbered) / way.share
                way.tunnel.queue(DATA, way.stamp + numbered)

    def begin_run(self, run: bytes) -> Reorder:
        log.info("flow %s %s", self.receives, "began again" if self.runs else "is arriving")
        for earlier in self.runs.values():
            earlier.flush()  # or what it holds would come out in the midst of the new run
        if len(self.runs) == _RUNS_KEPT:
            del self.runs[next(iter(self.runs))]
        self.runs[run] = Reorder(self._wait_s, self.outlet.waiting.append)
        return self.runs[run]
