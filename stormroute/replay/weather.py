"""How the links change over a scenario."""

from collections.abc import Iterator
from typing import NamedTuple

from stormroute.replay.scenario import Scenario


class LinkChange(NamedTuple):
    """A link from `time_s` on."""

    time_s: float
    link: str
    capacity_bps: int
    rsl_dbm: float | None


def link_changes(scenario: Scenario) -> Iterator[LinkChange]:
    """The readings, on the workload's clock. Those before the window take effect as it opens."""
    links = scenario.network.links
    for reading in scenario.readings:
        time_s = round(reading.at - scenario.origin, 6)
        if time_s >= scenario.closes_s:
            return
        capacity_bps = min(reading.capacity_bps, links[reading.link].capacity_bps)
        yield LinkChange(max(time_s, scenario.opens_s), reading.link, capacity_bps, reading.rsl_dbm)
