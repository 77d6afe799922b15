"""Flows: which packets they are, and what they need."""

from msgspec import Struct

PROTOCOLS = {"icmp": 1, "tcp": 6, "udp": 17, "icmp6": 58, "sctp": 132}
PROTOCOL_NAMES = {number: name for name, number in PROTOCOLS.items()}
PROTOCOLS_WITH_PORTS = frozenset(PROTOCOLS[name] for name in ("tcp", "udp", "sctp"))


class Needs(Struct, frozen=True, omit_defaults=True):
    """What a flow declares. A higher priority matters more."""

    rate_bps: int
    priority: int = 0
    max_delay_s: float | None = None
    max_loss: float | None = None
    protect: bool = False


class Selector(Struct, frozen=True, omit_defaults=True):
    """A set of IP packets. Addresses may be prefixes; None matches anything."""

    source: str | None = None
    destination: str | None = None
    protocol: int | None = None
    source_port: int | None = None
    destination_port: int | None = None


class Demand(Struct, frozen=True):
    """A standing demand. Its packets between any one pair of addresses are one flow."""

    name: str
    selector: Selector
    needs: Needs


class Packets(Struct, frozen=True, omit_defaults=True):
    """How a switch recognises a flow.

    The MAC addresses tell apart the two legs of traffic that crosses a router.
    """

    source_mac: str
    destination_mac: str
    selector: Selector
    demand: str | None = None


class Flow(Struct, frozen=True, omit_defaults=True):
    """Traffic in one direction between two switches.

    `needs` is None for a best-effort flow, and `packets` for one that exists only in a model.
    A flow that an operator declared has `reserved`, which says what its packets will look like.
    """

    id: str
    source: str
    destination: str
    needs: Needs | None = None
    packets: Packets | None = None
    reserved: Selector | None = None
