"""Reads the standing demands of a network file."""

import ipaddress
from collections.abc import Mapping
from functools import partial

from stormroute.ingest.readers import quantities
from stormroute.ingest.readers.sections import Claims, Section, checked, parse_name
from stormroute.ingest.readers.wording import quote, suggest
from stormroute.model.errors import InputError
from stormroute.model.flows import PROTOCOLS, PROTOCOLS_WITH_PORTS, Demand, Needs, Selector

_SELECTOR_KEYS = Selector.__struct_fields__
_KEYS = (*_SELECTOR_KEYS, "rate", "priority", "max_delay", "max_loss", "protect")

_port = checked(quantities.parse_integer, lambda port: 1 <= port <= 65535, "1 to 65535")
_protocol_number = checked(quantities.parse_integer, lambda number: 0 <= number <= 255, "0 to 255")
_rate = checked(quantities.parse_rate, bool, "more than 0")
_delay = checked(quantities.parse_duration, bool, "more than 0")


def read_demands(top: Section, host_ips: Mapping[str, str | None]) -> tuple[Demand, ...]:
    demands, selectors = [], Claims()
    for name, entry in top.entries("demands", "demand", _KEYS):
        selector = _read_selector(entry, host_ips)
        if all((getattr(selector, key) is not None) == entry.has(key) for key in _SELECTOR_KEYS):
            selectors.claim(selector, "this choice of packets", entry)
        needs = Needs(
            rate_bps=entry.required("rate", _rate, "10 Mbit/s") or 0,
            priority=entry.get("priority", quantities.parse_integer, 0),
            max_delay_s=entry.optional("max_delay", _delay),
            max_loss=entry.optional("max_loss", quantities.parse_share),
            protect=entry.get("protect", quantities.parse_flag, False),
        )
        demands.append(Demand(name, selector, needs))
    return tuple(demands)


def _read_selector(entry: Section, host_ips: Mapping[str, str | None]) -> Selector:
    end = partial(_end, host_ips=host_ips)
    selector = Selector(
        source=entry.optional("source", end),
        destination=entry.optional("destination", end),
        protocol=entry.optional("protocol", _protocol),
        source_port=entry.optional("source_port", _port),
        destination_port=entry.optional("destination_port", _port),
    )
    if not any(map(entry.has, _SELECTOR_KEYS)):
        entry.fault("it would match every packet; add a source, destination or protocol")
    if entry.has("source_port") or entry.has("destination_port"):
        entry.need("protocol", "tcp, udp or sctp, to go with the port")
        if selector.protocol is not None and selector.protocol not in PROTOCOLS_WITH_PORTS:
            entry.fault("this protocol has no ports; use tcp, udp or sctp", "protocol")
    if len({":" in end for end in (selector.source, selector.destination) if end}) > 1:
        entry.fault("one end is IPv4 and the other IPv6; use one kind", "destination")
    return selector


def _end(text: str, host_ips: Mapping[str, str | None]) -> str:
    name = parse_name(text)
    if name in host_ips:
        if ip := host_ips[name]:
            return ip
        raise InputError(f"host {quote(name)} has no ip; give it one, or write an address here")
    try:
        interface = ipaddress.ip_interface(name)
    except ValueError:
        fix = suggest(name, host_ips, "name a host, or write 10.0.0.1 or 10.0.0.0/24")
        raise InputError(f"{quote(name)} is not a host, address or prefix; {fix}") from None
    prefix = interface.network
    if int(interface.ip) != int(prefix.network_address):
        raise InputError(f"{quote(name)} is ambiguous; write {interface.ip} or {prefix}")
    return str(interface.ip if prefix.num_addresses == 1 else prefix)


def _protocol(text: str) -> int:
    name = text.strip().lower()
    if name.isdecimal():
        return _protocol_number(name)
    if name not in PROTOCOLS:
        raise InputError(f"{quote(text)} is unknown; {suggest(name, PROTOCOLS)}")
    return PROTOCOLS[name]
