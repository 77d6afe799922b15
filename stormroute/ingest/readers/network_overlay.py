"""Reads what a network file says of an overlay: its tunnels and its streams."""

from functools import partial

from stormroute.ingest.readers import quantities
from stormroute.ingest.readers.sections import Claims, Parse, Section, checked
from stormroute.ingest.readers.wording import quote
from stormroute.model.errors import InputError
from stormroute.model.overlay import DEFAULT_WAIT_S, VXLAN_PORT, Address, Stream, default_return_bps

# A gateway's report holds every stream's route, and must fit in one datagram.
MAX_STREAMS = 200

_STREAM_KEYS = ("entry", "listen", "exit", "deliver", "rate", "return_rate", "protect", "max_wait")
_EVERY_INTERFACE = ("0.0.0.0", "::")

_rate = checked(quantities.parse_rate, bool, "more than 0")
_wait = checked(quantities.parse_duration, lambda seconds: seconds <= 10, "at most 10 s")


def read_tunnel(link: Section) -> tuple[Address, Address] | None:
    if not link.has("tunnel"):
        return None
    nodes = link.nodes["tunnel"].value
    if not isinstance(nodes, list) or len(nodes) != 2:
        example = '["192.0.2.1:4789", "198.51.100.1:4789"]'
        link.fault(f"tunnel must be the addresses of its two ends; write {example}", "tunnel")
        return None
    parse = partial(_destination, default_port=VXLAN_PORT)
    near, far = (link.parse("tunnel", node.value, parse) for node in nodes)
    if near and near == far:
        link.fault("both ends of the tunnel have one address; give each its own", "tunnel")
    return (near, far) if near and far else None


def read_streams(top: Section, gateway: Parse[str]) -> dict[str, Stream]:
    streams, listeners = {}, Claims()
    for name, entry in top.entries("streams", "stream", _STREAM_KEYS):
        if "/" in name:
            entry.fault("a stream's replies are named NAME/return, so a name has no /; remove it")
        source = entry.required("entry", gateway, "SWITCH")
        target = entry.required("exit", gateway, "SWITCH")
        listen = entry.required("listen", _address, "127.0.0.1:5004")
        deliver = entry.required("deliver", _destination, "HOST:PORT")
        rate_bps = entry.required("rate", _rate, "10 Mbit/s") or 0
        return_bps = entry.get("return_rate", _rate, default_return_bps(rate_bps))
        protect = entry.get("protect", quantities.parse_flag, False)
        wait_s = entry.get("max_wait", _wait, DEFAULT_WAIT_S)
        if source and source == target:
            entry.fault(f"it enters and leaves at {quote(source)}; name two switches", "exit")
        if source and listen:
            listeners.claim((source, listen), f"address {listen}", entry, "listen")
        if source and listen and target and deliver:
            streams[name] = Stream(
                source, listen, target, deliver, rate_bps, return_bps, protect, wait_s
            )
    if len(streams) > MAX_STREAMS:
        cause = f"{len(streams):,} streams are over the limit of {MAX_STREAMS}"
        top.fault(f"{cause}; split them between two overlays", "streams")
    return streams


def _address(text: str, default_port: int | None = None) -> Address:
    if text.strip().isdecimal():
        raise InputError(f"{quote(text)} is only a port; write HOST:PORT, like 127.0.0.1:5004")
    address = Address(*quantities.parse_address(text, default_port))
    if not address.port:
        raise InputError(f"{quote(text)} has no such port; use one from 1 to 65535")
    return address


def _destination(text: str, default_port: int | None = None) -> Address:
    address = _address(text, default_port)
    if address.host in _EVERY_INTERFACE:
        raise InputError(f"nothing can be sent to {quote(text)}; give one machine's address")
    return address
