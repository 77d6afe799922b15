"""A gateway's UDP sockets."""

import errno
import fcntl
import socket
import struct
import sys
import time
import zlib
from contextlib import suppress
from ipaddress import ip_address
from itertools import chain, groupby
from typing import Any

from stormroute.model.errors import InputError
from stormroute.model.overlay import Address

# An address as a socket takes and gives it.
Peer = tuple[Any, ...]

LARGEST_DATAGRAM = 65535
# How many datagrams are read from one socket before the others get a turn.
BATCH = 64

# Enough to ride out a stall of some hundreds of milliseconds at 50 Mbit/s.
_BUFFER_BYTES = 4_000_000
# Above those that Linux hands out to other programs.
_STEADY_PORTS = range(61_000, 65_536)
# From Linux's headers; Python does not name them.
_SO_RCVBUFFORCE, _SO_SNDBUFFORCE = 33, 32
_IP_MTU_DISCOVER, _IP_PMTUDISC_DONT = 10, 0
_UDP_SEGMENT = 103
_SIOCGSTAMPNS = 0x8907
_TIMESPEC = struct.Struct("ll")
# What the kernel will cut one send into.
_MOST_SEGMENTS, _MOST_SEGMENTED_BYTES = 64, 65_000
_CANNOT_SEGMENT = (errno.EINVAL, errno.EIO, errno.EMSGSIZE, errno.ENOPROTOOPT)


class Outlet:
    """Datagrams on their way to one peer. With no peer, they are dropped."""

    def __init__(self, own: socket.socket, peer: Peer | None) -> None:
        self.socket, self.peer = own, peer
        self.waiting: list[bytes] = []
        # Why the last datagram that could not be sent was not.
        self.error: OSError | None = None
        self._longest_segment = LARGEST_DATAGRAM

    def flush(self) -> None:
        """A run of datagrams of one size goes in one call, which is most of a gateway's speed."""
        if peer := self.peer:
            for size, alike in groupby(self.waiting, len):
                datagrams = list(alike)
                fitting = _MOST_SEGMENTED_BYTES // size if size else 1
                step = max(1, min(fitting, _MOST_SEGMENTS))
                for first in range(0, len(datagrams), step):
                    self._send(datagrams[first : first + step], size, peer)
        self.waiting.clear()

    def _send(self, datagrams: list[bytes], size: int, peer: Peer) -> None:
        if len(datagrams) > 1 and size <= self._longest_segment:
            segment = (socket.SOL_UDP, _UDP_SEGMENT, size.to_bytes(2, sys.byteorder))
            try:
                self.socket.sendmsg(datagrams, [segment], 0, peer)
                return
            except OSError as error:
                # Segments cannot be fragmented, and some interfaces cannot take them at all.
                if error.errno in _CANNOT_SEGMENT:
                    self._longest_segment = size - 1
        for datagram in datagrams:
            try:
                self.socket.sendto(datagram, peer)
            except OSError as error:
                self.error = error


def resolve(address: Address, what: str, family: int = socket.AF_UNSPEC) -> tuple[int, Peer]:
    try:
        found = socket.getaddrinfo(*address, family, socket.SOCK_DGRAM)
    except socket.gaierror as error:
        raise InputError(
            f"{what}: cannot use {address}: {error.strerror}; give a name that resolves or an "
            "address, and do not mix IPv4 and IPv6 in one tunnel"
        ) from None
    return min((family, peer) for family, *_, peer in found)


def listen(address: Address, what: str) -> socket.socket:
    family, own = resolve(address, what)
    if ip_address(own[0]).is_multicast:
        raise InputError(
            f"{what}: {address} is a multicast group, which a gateway cannot join; "
            "give an address of this machine"
        )
    try:
        return _bound(family, own)
    except OSError as error:
        raise InputError(
            f"{what}: cannot listen on {address}: {error.strerror}; "
            "give an address of this machine, and a port that is free"
        ) from None


def facing(address: Address, what: str) -> tuple[socket.socket, Peer]:
    """A socket to send to an address from.

    Its port is the same at every start, if that is free: SRT, like any receiver that connects its
    socket, would take another port for a stranger.
    """
    family, peer = resolve(address, what)
    anywhere = "::" if family == socket.AF_INET6 else "0.0.0.0"
    host = peer[0] if ip_address(peer[0]).is_loopback else anywhere
    first = zlib.crc32(f"{what} {address}".encode()) % len(_STEADY_PORTS)
    for port in chain(_STEADY_PORTS[first:], _STEADY_PORTS[:first]):
        with suppress(OSError):
            if port != address.port:
                return _bound(family, (host, port)), peer
    return listen(Address(host, 0), what), peer


def _bound(family: int, own: Peer) -> socket.socket:
    opened = socket.socket(family, socket.SOCK_DGRAM)
    try:
        opened.bind(own)
    except OSError:
        opened.close()
        raise
    opened.setblocking(False)
    for option, forced in (
        (socket.SO_RCVBUF, _SO_RCVBUFFORCE),
        (socket.SO_SNDBUF, _SO_SNDBUFFORCE),
    ):
        opened.setsockopt(socket.SOL_SOCKET, option, _BUFFER_BYTES)
        with suppress(OSError):  # only root may go past the machine's limit
            opened.setsockopt(socket.SOL_SOCKET, forced, _BUFFER_BYTES)
    with suppress(OSError):
        # Let routers fragment a long frame, rather than drop it and send word that may be lost.
        opened.setsockopt(socket.IPPROTO_IP, _IP_MTU_DISCOVER, _IP_PMTUDISC_DONT)
    # The first asking turns the kernel's timing on.
    arrival_time(opened)
    return opened


def arrival_time(receiver: socket.socket) -> float:
    """When the kernel took in the datagram last read, however late this process came to read it."""
    try:
        stamp = fcntl.ioctl(receiver, _SIOCGSTAMPNS, bytes(_TIMESPEC.size))
    except OSError:
        return time.monotonic()
    seconds, nanoseconds = _TIMESPEC.unpack(stamp)
    age_ns = time.time_ns() - seconds * 10**9 - nanoseconds
    return time.monotonic() - max(0, age_ns) / 1e9
