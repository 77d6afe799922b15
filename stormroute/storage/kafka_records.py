"""What the topics hold, and the rules by which every reader takes or ignores a record.

These types are a stored format. Each observation is known by its offset, its `source`, and all
that follows from it travels as one step under that number. A record of steps says which sources
it covers, so a reader can tell a repeat or a gap whoever wrote it, and however often.
"""

import zlib
from typing import Literal

import msgspec
from msgspec import Raw, Struct

from stormroute.storage.kafka import Headers

Role = Literal["router", "agent"]
_STAMP = "stormroute"


# The observations topic holds one event a record, keyed by site.


class Stamp(Struct, frozen=True, array_like=True, gc=False):
    """An agent's header on an observation. Other publishers send none."""

    epoch: int
    number: int
    # Whether everything before it has been acknowledged.
    leads: bool = False
    # Whether it waited so long that it no longer tells of the present.
    late: bool = False

    def headers(self) -> Headers:
        return [(_STAMP, msgspec.json.encode(self))]


_stamps = msgspec.json.Decoder(Stamp)


def stamp_of(headers: Headers) -> Stamp | None:
    """Raises `msgspec.DecodeError` if it is unreadable."""
    for name, value in headers:
        if name == _STAMP:
            return _stamps.decode(value or b"")
    return None


class DeadLetter(Struct):
    reason: str
    site: str
    topic: str
    partition: int
    offset: int
    value: str


# A site's state topic.


class Checkpoint(Struct):
    """All that a worker needs to go on from a step."""

    partition: int
    stamp: Stamp
    next_at: float
    memory: Raw


class Step(Struct, omit_defaults=True, gc=False):
    """An observation, then the state events that it gave."""

    source: int
    events: list[Raw]
    stamp: Stamp | None = None
    checkpoint: Checkpoint | None = None


class Steps(Struct, tag=True):
    """Every step with `after < source <= through`."""

    after: int
    through: int
    steps: list[Step]


_steps = msgspec.json.Decoder(Steps)


class StateCursor(Struct):
    """How far a reader of the state topic has come."""

    offset: int = 0
    through: int = -1

    def take(self, offset: int, value: bytes | None) -> list[Step]:
        """The steps that are new. Raises `msgspec.DecodeError` once past an unreadable record."""
        self.offset = offset + 1
        record = _steps.decode(value or b"")
        if not record.after <= self.through < record.through:
            return []
        seen, self.through = self.through, record.through
        return [step for step in record.steps if step.source > seen]


# A site's decisions topic, which also decides who holds each role.


class Ruling(Struct, omit_defaults=True):
    """The decisions of one step, and their places among its events in the whole log."""

    source: int
    events: list[Raw] = []
    places: list[int] = []
    # The step's observations that a standby agent must know of.
    observed: list[Raw] = []
    # Whether the step is no part of the log, because its writer failed halfway.
    void: bool = False


class Beat(Struct, tag=True):
    """An instance is alive."""

    role: Role
    by: str


class Claim(Beat):
    """It takes the role, unless an epoch as high has been claimed before."""

    epoch: int


class Release(Beat):
    pass


class Rulings(Beat):
    """Every decision with `after < source <= through`. Only the holder's count."""

    after: int
    through: int
    rulings: list[Ruling]


_beats: msgspec.json.Decoder[Beat] = msgspec.json.Decoder(Beat | Claim | Release | Rulings)


def decode_beat(value: bytes | None) -> Beat:
    return _beats.decode(value or b"")


class DecisionCursor(Struct):
    """How far a reader of the decisions topic has come, and who holds each role there."""

    offset: int = 0
    through: int = -1
    holders: dict[Role, str] = {}
    epochs: dict[Role, int] = {}

    def take(self, offset: int, record: Beat) -> list[Ruling]:
        """The rulings that are new."""
        self.offset = offset + 1
        holds = self.holders.get(record.role) == record.by
        match record:
            case Claim() if record.epoch > self.epochs.get(record.role, 0):
                self.holders[record.role], self.epochs[record.role] = record.by, record.epoch
            case Release() if holds:
                del self.holders[record.role]
            case Rulings() if holds and record.after <= self.through < record.through:
                seen, self.through = self.through, record.through
                return [ruling for ruling in record.rulings if ruling.source > seen]
        return []


# A site's snapshots topic.


class Bookmark(Struct):
    """A place in the whole log, just after the step `source`.

    The cursors lie at or before that step, so a reader skips the steps up to it.
    """

    position: int = 0
    source: int = -1
    state: StateCursor = msgspec.field(default_factory=StateCursor)
    decisions: DecisionCursor = msgspec.field(default_factory=DecisionCursor)
    # The bytes of events before it, since the log began.
    size: int = 0


class Saved(Struct):
    bookmark: Bookmark
    at: float
    data: bytes


def pack_saved(saved: Saved) -> bytes:
    return zlib.compress(msgspec.msgpack.encode(saved), level=1)


def unpack_saved(value: bytes | None) -> Saved:
    """Raises `msgspec.DecodeError` if it is unreadable."""
    try:
        return msgspec.msgpack.decode(zlib.decompress(value or b""), type=Saved)
    except zlib.error as error:
        raise msgspec.DecodeError(str(error)) from error
