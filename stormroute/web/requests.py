"""The bodies that the API takes, and the flow that a demand's body describes."""

import secrets
from collections.abc import Callable
from ipaddress import ip_address
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from stormroute.ingest.readers import quantities
from stormroute.ingest.readers.wording import quote, suggest
from stormroute.model.errors import InputError
from stormroute.model.flows import PROTOCOLS, PROTOCOLS_WITH_PORTS, Flow, Needs, Selector
from stormroute.model.network import Network
from stormroute.web.queries import missing

Name = Annotated[str, Field(min_length=1, max_length=200)]
_Port = Annotated[int, Field(ge=1, le=65535)]
_MOST_BPS = 10**13


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, str_max_length=200)


class PinRequest(_Body):
    links: list[Name] = Field(min_length=1, max_length=256, description="From the flow's source.")


class DemandRequest(_Body):
    id: Name | None = Field(None, description="Made up if it is left out.")
    source: Name = Field(description="A host or a switch.")
    destination: Name
    rate: str | float = Field(description="Such as `10 Mbit/s`, or a number of bit/s.")
    priority: int = Field(0, ge=-1000, le=1000, description="Higher matters more.")
    max_delay: str | float | None = Field(None, description="Such as `20 ms`, or seconds.")
    max_loss: str | float | None = Field(None, description="Such as `0.5%`, or a fraction.")
    protect: bool = Field(False, description="Asks for a backup that shares no link.")
    source_address: str | None = Field(None, description="By default, the source host's.")
    destination_address: str | None = None
    protocol: str | Annotated[int, Field(ge=0, le=255)] | None = None
    source_port: _Port | None = None
    destination_port: _Port | None = None

    def flow(self, network: Network) -> Flow:
        name = self.id or f"demand-{secrets.token_hex(4)}"
        # Flows that the switches find have a slash in their ids, and dots alone are no URL.
        if "/" in name or not name.isprintable() or name != name.strip() or not name.strip("."):
            raise InputError(
                f"id: {quote(name)} cannot name a demand; "
                "use printable text with no slash, and no space at either end"
            )
        source, destination = (_switch(network, end) for end in (self.source, self.destination))
        if source == destination:
            raise InputError(f"both ends are at switch {quote(source)}, so no link is needed")
        return Flow(name, source, destination, self._needs(), reserved=self._selector(network))

    def _needs(self) -> Needs:
        rate = _amount("rate", self.rate, quantities.parse_rate, 1, _MOST_BPS)
        delay = _amount("max_delay", self.max_delay, quantities.parse_duration, 1e-6, 3600)
        loss = _amount("max_loss", self.max_loss, quantities.parse_share, 0, 1)
        return Needs(round(rate or 0), self.priority, delay, loss, self.protect)

    def _selector(self, network: Network) -> Selector:
        source = _address(network, self.source, self.source_address)
        destination = _address(network, self.destination, self.destination_address)
        protocol, ports = _protocol(self.protocol), (self.source_port, self.destination_port)
        if any(ports) and protocol not in PROTOCOLS_WITH_PORTS:
            raise InputError("a port needs a protocol that has ports; add tcp, udp or sctp")
        if source and destination:
            if (":" in source) != (":" in destination):
                raise InputError("one end is IPv4 and the other IPv6; use one kind")
            return Selector(source, destination, protocol, *ports)
        if self.source_address or self.destination_address or protocol is not None:
            raise InputError(
                "choosing packets needs an address at both ends; name hosts that have an ip, "
                "or give both source_address and destination_address"
            )
        return Selector()


def _switch(network: Network, name: str) -> str:
    if host := network.hosts.get(name):
        return host.at.switch
    if name in network.switches:
        return name
    raise InputError(missing("host or switch", name, [*network.hosts, *network.switches]))


def _address(network: Network, end: str, given: str | None) -> str | None:
    text = given or (network.hosts[end].ip if end in network.hosts else None)
    try:
        # A zone, as in fe80::1%eth0, means nothing to a switch.
        return None if text is None else str(ip_address(text.partition("%")[0]))
    except ValueError:
        raise InputError(
            f"{quote(text or '')} is not one address; write it like 10.0.0.1"
        ) from None


def _protocol(given: str | int | None) -> int | None:
    if not isinstance(given, str):
        return given
    if given.isdecimal() and int(given) <= 255:
        return int(given)
    if given.lower() not in PROTOCOLS:
        raise InputError(f"protocol: {quote(given)} is unknown; {suggest(given, PROTOCOLS)}")
    return PROTOCOLS[given.lower()]


def _amount(
    field: str, given: str | float | None, parse: Callable[[str], float], least: float, most: float
) -> float | None:
    try:
        amount = parse(given) if isinstance(given, str) else given
    except InputError as error:
        raise InputError(f"{field}: {error}") from None
    if amount is not None and not least <= amount <= most:
        raise InputError(f"{field}: {given} is out of range; use {least:g} to {most:g}")
    return amount
