"""Rules and groups as plain values, so that what is wanted compares with what a switch has.

A rule holds its groups and its meter by value. Their ids belong to one switch, and appear only
on the wire.
"""

from collections.abc import Iterable, Iterator
from enum import IntEnum
from hashlib import blake2b
from typing import Literal

from msgspec import Struct

IN_PORT = 0xFFFFFFF8
CONTROLLER = 0xFFFFFFFD
LAST_PHYSICAL_PORT = 0xFFFFFF00
VLAN_PRESENT = 0x1000

# Our rules are known by their cookie's first 16 bits. Groups have no cookie, so ours have a range.
COOKIE = 0x5352 << 48
COOKIE_MASK = 0xFFFF << 48
FLOW_COOKIE = COOKIE | 1 << 47
FLOW_COOKIE_MASK = COOKIE_MASK | 1 << 47
GROUP_IDS = range(0x5352_0000, 0x5353_0000)

# The one label that means the same on every switch: "this packet is for your hosts".
DELIVER = 2
LABELS = range(3, 4095)


class Table(IntEnum):
    PORTS = 0
    TRANSIT = 1
    FLOWS = 2
    REMOTE = 3
    LOCAL = 4


class Output(Struct, frozen=True):
    port: int


class PushTag(Struct, frozen=True):
    pass


class PopTag(Struct, frozen=True):
    pass


class SetLabel(Struct, frozen=True):
    label: int


class Foreign(Struct, frozen=True):
    """Something read from a switch that we never write. It equals nothing that we want."""

    description: str


class Bucket(Struct, frozen=True, cache_hash=True):
    actions: "Actions"
    watch_port: int | None = None
    weight: int = 0


GroupKind = Literal["failover", "select", "foreign"]


class Group(Struct, frozen=True, cache_hash=True):
    kind: GroupKind
    buckets: tuple[Bucket, ...]


class Meter(Struct, frozen=True):
    """Drops what exceeds a rate. It holds its rule's cookie, so that no two flows share one."""

    kbps: int
    owner: int


# What a switch keeps apart from the rules that use it.
Shared = Group | Meter
Action = Output | PushTag | PopTag | SetLabel | Shared | Foreign
Actions = tuple[Action, ...]

# Fields have their OpenFlow names, in alphabetical order. A pair is a value and its mask.
FieldValue = int | str | tuple[str, str] | tuple[int, int]
Match = tuple[tuple[str, FieldValue], ...]
RuleKey = tuple[int, int, Match]


class Rule(Struct, frozen=True, cache_hash=True):
    table: int
    priority: int
    match: Match
    actions: Actions = ()
    goto: int | None = None
    cookie: int = COOKIE
    idle_timeout: int = 0

    @property
    def key(self) -> RuleKey:
        """A switch holds one rule per key; adding another replaces it in a single step."""
        return self.table, self.priority, self.match


def match(**fields: FieldValue | None) -> Match:
    return tuple(sorted((name, value) for name, value in fields.items() if value is not None))


def flow_cookie(flow_id: str) -> int:
    return FLOW_COOKIE | int.from_bytes(blake2b(flow_id.encode(), digest_size=6).digest()) >> 1


def shared_in(actions: Iterable[Action]) -> Iterator[Shared]:
    """Each group after those that it uses, as they must be added. A failover group uses none."""
    for action in actions:
        if isinstance(action, Group) and action.kind != "failover":
            for bucket in action.buckets:
                yield from shared_in(bucket.actions)
        if isinstance(action, Group | Meter):
            yield action


def labels_sent(actions: Actions, watch_port: int | None = None) -> Iterator[tuple[int, int]]:
    """Each (port, label) that these actions may send a packet on."""
    label = None
    for action in actions:
        if isinstance(action, SetLabel):
            label = action.label
        elif isinstance(action, Output) and label is not None:
            yield (watch_port if action.port == IN_PORT and watch_port else action.port), label
        elif isinstance(action, Group):
            for bucket in action.buckets:
                yield from labels_sent(bucket.actions, bucket.watch_port)
