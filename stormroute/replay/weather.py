"""How the links change over a scenario."""

import heapq
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from stormroute.replay.scenario import Scenario


class LinkChange(NamedTuple):
    """A link from `time_s` on. Its radio reports `radio_bps`, with a carrier or without."""

    time_s: float
    link: str
    radio_bps: int
    rsl_dbm: float | None
    carrier: bool

    @property
    def capacity_bps(self) -> int:
        return self.radio_bps if self.carrier else 0


def link_changes(scenario: Scenario) -> Iterator[LinkChange]:
    """Readings and cuts in time order. Those from before the window take effect as it opens."""
    links = scenario.network.links
    figures: dict[str, tuple[int, float | None]] = {
        name: (link.capacity_bps, None) for name, link in links.items()
    }
    cuts_open: Counter[str] = Counter()
    readings = ((round(r.at - scenario.origin, 6), r.link, 0, r) for r in scenario.readings)
    cuts = sorted(
        (time_s, cut.link, step, None)
        for cut in scenario.cuts
        for time_s, step in ((cut.start_s, 1), (cut.end_s, -1))
    )
    for time_s, link, step, reading in heapq.merge(readings, cuts, key=lambda entry: entry[0]):
        if time_s >= scenario.closes_s:
            return
        cuts_open[link] += step
        if reading:
            figures[link] = min(reading.capacity_bps, links[link].capacity_bps), reading.rsl_dbm
        yield LinkChange(max(time_s, scenario.opens_s), link, *figures[link], cuts_open[link] <= 0)
