"""Runs a log's observations through the core again, and compares what comes out."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import takewhile
from math import inf, nextafter

import msgspec

from stormroute.core import Core
from stormroute.model.errors import StorageError
from stormroute.model.events import Decision, Event, Observation, Resumed, encode
from stormroute.service.journal import restore
from stormroute.storage.database import span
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


def verify(log: EventLog, since: float | None = None, until: float | None = None) -> Verdict:
    """Checks every state event and decision that the log still holds, byte for byte.

    For a range of time it starts at the last snapshot before, and counts what lies within.
    """
    start, end = span(since, until)
    snapshot = None if since is None else log.snapshot_before(nextafter(since, -inf))
    if snapshot is None and log.first_position() != 1:
        snapshot = log.oldest_snapshot()
    try:
        core, _ = restore(snapshot.data if snapshot else None)
        events = log.read(snapshot.position if snapshot else 0)
        return _compare(core, takewhile(lambda logged: logged[1].at < end, events), start)
    except msgspec.DecodeError:
        raise StorageError(
            "this log starts from a snapshot that another version of stormroute made; "
            "verify it with that version"
        ) from None


def _compare(core: Core, events: Iterable[tuple[int, Event]], since: float) -> Verdict:
    verdict = Verdict()
    rebuilt: list[Event] = []
    position = 0
    for position, event in events:
        if isinstance(event, Observation) and not rebuilt:
            if isinstance(event, Resumed):
                core, _ = restore(event.snapshot.encode())
            rebuilt = core.handle(event)[::-1]
            verdict.observations += event.at >= since
        elif rebuilt and encode(rebuilt[-1]) == encode(event):
            verdict.decisions += isinstance(rebuilt.pop(), Decision) and event.at >= since
        else:
            logged = None if isinstance(event, Observation) else event
            verdict.difference = Difference(position, logged, rebuilt[-1] if rebuilt else None)
            return verdict
    if rebuilt:
        verdict.difference = Difference(position + 1, None, rebuilt[-1])
    return verdict
