"""Holds state back while a site catches up, so that the router acts on the present."""

from collections.abc import Iterator

from msgspec import Struct
from msgspec.structs import replace

from stormroute.model import events
from stormroute.model.events import State


class Backlog(Struct):
    """Encoded events in order, less those that a later one has made pointless."""

    held: dict[str, str] = {}
    count: int = 0

    def hold(self, event: State) -> None:
        self.count += 1
        subject = _subject(event)
        key = repr((type(event).__name__, *subject)) if subject is not None else str(self.count)
        self.held.pop(key, None)
        self.held[key] = events.encode(event).decode()

    def release(self, now: float) -> Iterator[State]:
        for json in self.held.values():
            event = events.decode(json.encode())
            assert isinstance(event, State)
            yield replace(event, at=now)


def _subject(event: State) -> tuple[str, ...] | None:
    """What an event gives the latest word on, or None if each of its kind matters."""
    match event:
        case events.TimePassed():
            return ()
        case events.Measured() | events.SwitchStatus():
            return (event.switch,)
        case events.LinkStatus():
            return (event.link,)
        case events.CapacityChanged():
            return event.link, event.origin, event.sensing
    return None
