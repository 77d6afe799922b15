"""What every series store promises, and the points that events turn into."""

from collections.abc import Iterable, Sequence
from typing import Protocol

from msgspec import Struct

from stormroute.model.events import Event, LinkSample, Measured, RouteChosen
from stormroute.model.settings import StorageSettings
from stormroute.storage.link_rows import Rows

# The origin of imported history, which holds for both directions of a link.
BOTH_WAYS = ""


class LinkPoint(Struct, frozen=True):
    """Keyed by time, link and origin."""

    at: float
    sample: LinkSample


class FlowRates(Struct, frozen=True):
    """The flows that enter at a switch. Keyed by time and switch."""

    at: float
    switch: str
    flow_bps: dict[str, int]


class Reroute(Struct, frozen=True):
    """A flow's move onto `links`. Keyed by time and flow."""

    at: float
    flow: str
    links: tuple[str, ...]
    trigger: str
    reason: str


Point = LinkPoint | FlowRates | Reroute


def points_of(events: Iterable[Event]) -> list[Point]:
    points: list[Point] = []
    for event in events:
        if isinstance(event, Measured):
            points += [LinkPoint(event.at, sample) for sample in event.links]
            if event.flow_bps:
                points.append(FlowRates(event.at, event.switch, event.flow_bps))
        elif isinstance(event, RouteChosen) and event.reroute:
            links = event.paths[0].links if event.paths else ()
            reason = event.reason
            points.append(Reroute(event.at, event.flow.id, links, reason.trigger, reason.text))
    return points


class SeriesStore(Protocol):
    """One site's measurements. A write replaces what has the same key, so it is safe to repeat.

    Reads are in time order, with `since <= at < until`. Any method may raise `StorageError`.
    """

    def write(self, points: Sequence[Point]) -> None: ...

    def write_link(self, link: str, origin: str, rows: Rows) -> None:
        """Loads many `link_rows.ROW`s of one direction, in any order."""

    def directions(self) -> list[tuple[str, str]]:
        """The link and origin of everything held, sorted."""

    def read_link(
        self, link: str, origin: str, since: float | None = None, until: float | None = None
    ) -> Rows:
        """An array of `link_rows.ROW`."""

    def read_flow(
        self, flow: str, since: float | None = None, until: float | None = None
    ) -> list[tuple[float, int]]:
        """Times and rates."""

    def read_reroutes(
        self, since: float | None = None, until: float | None = None
    ) -> list[Reroute]: ...

    def prune(self, now: float, settings: StorageSettings) -> bool:
        """Packs new data, thins old data and drops what has expired.

        One call does a moment's work, and returns whether that was all: call again while False.
        """

    def close(self) -> None: ...
