"""What every event log promises."""

from collections.abc import Collection, Iterator, Sequence
from typing import Protocol

from msgspec import Struct

from stormroute.model.events import Event, Stream


class Snapshot(Struct, frozen=True):
    """The core's state after the event at `position`. The log never looks inside `data`."""

    position: int
    at: float
    data: bytes


class EventLog(Protocol):
    """One site's events in order. Positions start at 1 and are never reused.

    Any method may raise `StorageError`. The log is then as it was, and may be tried again.
    """

    def append(self, events: Sequence[Event]) -> int:
        """Adds all of the events or none, and returns the log's last position."""

    def read(
        self,
        after: int = 0,
        *,
        streams: Collection[Stream] | None = None,
        since: float | None = None,
        until: float | None = None,
    ) -> Iterator[tuple[int, Event]]:
        """Streams the events kept past a position, with `since <= at < until`.

        It ends where the log ended when it began. A reader that pruning overtakes gets an
        error, never a silent gap.
        """

    def first_position(self) -> int | None:
        """The position of the oldest event kept, or None if there is none."""

    def save_snapshot(self, snapshot: Snapshot) -> None: ...

    def latest_snapshot(self) -> Snapshot | None: ...

    def snapshot_before(self, at: float) -> Snapshot | None:
        """The last snapshot taken at or before a time."""

    def oldest_snapshot(self) -> Snapshot | None:
        """Every event after this snapshot is kept."""

    def prune(self, before: float, max_bytes: int) -> bool:
        """Drops events from before a time, and later ones too until the log fits in `max_bytes`.

        It cuts only at a snapshot, and never past the latest. One call does a moment's work, and
        returns whether that was all: call again while it is False.
        """

    def close(self) -> None: ...
