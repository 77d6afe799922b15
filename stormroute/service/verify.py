"""Runs a log's observations through the core again, and compares what comes out."""

from collections.abc import Iterable
from dataclasses import dataclass

import msgspec

from stormroute.core import Core
from stormroute.model.errors import StorageError
from stormroute.model.events import Decision, Event, Observation, Resumed, encode
from stormroute.service.journal import restore
from stormroute.storage.log import EventLog


@dataclass(frozen=True)
class Difference:
    """The first place where the log and the rebuilt events part. None is a missing event."""

    position: int
    logged: Event | None
    rebuilt: Event | None


@dataclass
class Verdict:
    observations: int = 0
    decisions: int = 0
    difference: Difference | None = None


def verify(log: EventLog) -> Verdict:
    """Checks every state event and decision that the log still holds, byte for byte."""
    snapshot = None if log.first_position() == 1 else log.oldest_snapshot()
    try:
        core, _ = restore(snapshot.data if snapshot else None)
        return _compare(core, log.read(snapshot.position if snapshot else 0))
    except msgspec.DecodeError:
        raise StorageError(
            "this log starts from a snapshot that another version of stormroute made; "
            "verify it with that version"
        ) from None


def _compare(core: Core, events: Iterable[tuple[int, Event]]) -> Verdict:
    verdict = Verdict()
    rebuilt: list[Event] = []
    position = 0
    for position, event in events:
        if isinstance(event, Observation) and not rebuilt:
            if isinstance(event, Resumed):
                core, _ = restore(event.snapshot.encode())
            rebuilt = core.handle(event)[::-1]
            verdict.observations += 1
        elif rebuilt and encode(rebuilt[-1]) == encode(event):
            verdict.decisions += isinstance(rebuilt.pop(), Decision)
        else:
            logged = None if isinstance(event, Observation) else event
            verdict.difference = Difference(position, logged, rebuilt[-1] if rebuilt else None)
            return verdict
    if rebuilt:
        verdict.difference = Difference(position + 1, None, rebuilt[-1])
    return verdict
