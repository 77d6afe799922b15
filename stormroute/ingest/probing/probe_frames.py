"""Probe frames, and the raw socket that carries the data-layer kind."""

import asyncio
import os
import socket
import struct
import time
from collections.abc import Callable

from scapy.layers.l2 import Ether
from scapy.packet import Raw

from stormroute.model import probing
from stormroute.model.queueing import FULL_FRAME_BITS

_PAYLOAD_AT = 14
_SMALLEST_PAYLOAD = 46
_SO_TIMESTAMPNS = 35
_TIMESPEC = struct.Struct("@ll")


class ProbeFrames:
    """scapy builds each template once; a probe only patches in its serial number."""

    def __init__(self) -> None:
        # Frames from an earlier run, or from anyone else, lack this.
        self._token = os.urandom(8)
        self._templates: dict[str, bytes] = {}
        # Random, so that a radio that compresses cannot make a train look faster.
        self._padding = os.urandom(FULL_FRAME_BITS // 8 - _PAYLOAD_AT - _SMALLEST_PAYLOAD)

    def build(self, destination_mac: str, serial: int, full: bool = False) -> bytes:
        if destination_mac not in self._templates:
            ether = Ether(dst=destination_mac, src=probing.SOURCE_MAC, type=probing.ETHERTYPE)
            payload = Raw(self._token.ljust(_SMALLEST_PAYLOAD, b"\0"))
            self._templates[destination_mac] = bytes(ether / payload)
        template, at = self._templates[destination_mac], _PAYLOAD_AT + 8
        frame = template[:at] + serial.to_bytes(8) + template[at + 8 :]
        return frame + self._padding if full else frame

    def serial_of(self, frame: bytes) -> int | None:
        payload = frame[_PAYLOAD_AT:]
        return int.from_bytes(payload[8:16]) if payload[:8] == self._token else None


class ProbeSocket:
    """Passes on each frame with its monotonic time of arrival. Raises OSError if it cannot open."""

    def __init__(self, interface: str, on_frame: Callable[[bytes, float], None]) -> None:
        self._on_frame = on_frame
        self._socket = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
        try:
            self._socket.bind((interface, probing.ETHERTYPE))
            self._socket.setblocking(False)
            self._socket.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
            # The frames come back addressed to nobody, and a real card would filter them out.
            promiscuous = struct.pack("iHH8x", socket.if_nametoindex(interface), 1, 0)
            self._socket.setsockopt(263, 1, promiscuous)  # SOL_PACKET, PACKET_ADD_MEMBERSHIP
        except OSError:
            self._socket.close()
            raise
        asyncio.get_running_loop().add_reader(self._socket, self._receive)

    def send(self, frame: bytes) -> None:
        try:
            self._socket.send(frame)
        except OSError:
            return  # The probe then counts as lost, which the prober reports.

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self._socket)
        self._socket.close()

    def _receive(self) -> None:
        try:
            frame, extras, _, _ = self._socket.recvmsg(128, socket.CMSG_SPACE(_TIMESPEC.size))
        except OSError:
            return
        # The kernel's timestamp leaves out the time that the frame waited for a busy event loop.
        seconds, nanoseconds = _TIMESPEC.unpack(extras[0][2])
        waited_s = max(0.0, time.time() - seconds - nanoseconds / 1e9)
        self._on_frame(frame, time.monotonic() - waited_s)
