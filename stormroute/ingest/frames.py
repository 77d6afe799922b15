"""Reads the addresses and ports from the start of an Ethernet frame."""

import socket
import struct

from stormroute.model.flows import PROTOCOLS_WITH_PORTS, Selector

_VLAN_TYPES = (0x8100, 0x88A8)
_IPV4, _IPV6 = 0x0800, 0x86DD
_FRAGMENT, _AUTHENTICATION = 44, 51
_IPV6_EXTENSIONS = (0, 43, _FRAGMENT, _AUTHENTICATION, 60)


def macs_of(frame: bytes) -> tuple[str, str] | None:
    """The source and destination, or None if the source cannot be a host's."""
    if len(frame) < 14 or frame[6] & 1 or not any(frame[6:12]):
        return None
    return frame[6:12].hex(":"), frame[:6].hex(":")


def selector_of(frame: bytes) -> Selector | None:
    """An IP packet's five fields as a switch matches them: fragments have ports of zero."""
    try:
        (kind,), start = struct.unpack_from("!H", frame, 12), 14
        while kind in _VLAN_TYPES:
            (kind,), start = struct.unpack_from("!H", frame, start + 2), start + 4
        if kind not in (_IPV4, _IPV6):
            return None
        read = _ipv4 if kind == _IPV4 else _ipv6
        source, destination, protocol, ports_at = read(frame, start)
        if protocol not in PROTOCOLS_WITH_PORTS:
            return Selector(source, destination, protocol)
        ports = (0, 0) if ports_at is None else struct.unpack_from("!HH", frame, ports_at)
        return Selector(source, destination, protocol, *ports)
    except struct.error:
        return None


def _ipv4(frame: bytes, start: int) -> tuple[str, str, int, int | None]:
    first, fragment, protocol, source, destination = struct.unpack_from(
        "!B5xHxB2x4s4s", frame, start
    )
    ports_at = None if fragment & 0x3FFF else start + (first & 0x0F) * 4
    return socket.inet_ntoa(source), socket.inet_ntoa(destination), protocol, ports_at


def _ipv6(frame: bytes, start: int) -> tuple[str, str, int, int | None]:
    protocol, *addresses = struct.unpack_from("!6xBx16s16s", frame, start)
    source, destination = (socket.inet_ntop(socket.AF_INET6, address) for address in addresses)
    start += 40
    fragmented = False
    while protocol in _IPV6_EXTENSIONS:
        following, length, offset = struct.unpack_from("!BBH", frame, start)
        if protocol == _FRAGMENT:
            if offset & 0xFFF8:
                break
            fragmented = bool(offset & 1)
        start += (length + 2) * 4 if protocol == _AUTHENTICATION else (length + 1) * 8
        protocol = following
    return source, destination, protocol, None if fragmented else start
