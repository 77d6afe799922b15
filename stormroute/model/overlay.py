"""What a network file says of an overlay. The core needs none of it, so it is not logged."""

from typing import NamedTuple

from msgspec import Struct

VXLAN_PORT = 4789
DEFAULT_WAIT_S = 0.1


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


class Stream(Struct, frozen=True):
    """Datagrams that reach `listen` on the entry gateway leave the exit gateway for `deliver`.

    The exit waits up to `wait_s` for one that is missing. Replies go the other way.
    """

    entry: str
    listen: Address
    exit: str
    deliver: Address
    rate_bps: int
    return_bps: int
    protect: bool = False
    wait_s: float = DEFAULT_WAIT_S


class Overlay(Struct, frozen=True):
    # By link: the address of each of its ends.
    tunnels: dict[str, tuple[Address, Address]] = {}
    streams: dict[str, Stream] = {}


def default_return_bps(rate_bps: int) -> int:
    """A twentieth, which is what RTP allows its control packets."""
    return max(1, rate_bps // 20)
