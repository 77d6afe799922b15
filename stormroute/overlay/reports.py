"""What each gateway tells all the others, once in every probe interval."""

import zlib

import msgspec
from msgspec import Struct

from stormroute.model.events import Path

# By flow.
Routes = dict[str, tuple[Path, ...]]


class Arrivals(Struct, frozen=True):
    """What has come in by one tunnel. A probe that was lost has no delay."""

    link: str
    up: bool
    total_bytes: int
    delays_s: list[float | None]
    # Each one's rate, and whether the path set it.
    trains: list[tuple[int, bool]]


class Report(Struct, frozen=True, omit_defaults=True):
    gateway: str
    # Random at each start of the gateway. Its reports are numbered within that.
    run: int
    number: int
    arrivals: list[Arrivals]
    # All that each flow that enters here has sent.
    flow_bytes: dict[str, int]
    # Only from a gateway that takes itself for the leader.
    routes: Routes | None = None


def pack(report: Report) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(report), level=1)


def unpack(body: bytes) -> Report:
    """Raises `zlib.error` or `msgspec.DecodeError`."""
    return msgspec.msgpack.decode(zlib.decompress(body), type=Report)
