"""How far each link had faded at each step of a run."""

import math
from dataclasses import dataclass

import numpy as np

from stormroute.model.history import FADED_BELOW
from stormroute.replay.results import Series, step_for
from stormroute.replay.scenario import Scenario
from stormroute.replay.weather import link_changes


@dataclass(frozen=True)
class Fades:
    links: list[str]
    edges_s: Series
    # A row a link: the lowest share of its clear-weather capacity in each step.
    lowest: Series

    @classmethod
    def of(cls, scenario: Scenario, end_s: float) -> "Fades":
        links, length_s = scenario.network.links, end_s - scenario.opens_s
        steps = math.ceil(length_s / step_for(length_s))
        rows = {name: np.ones(steps) for name in links}
        latest = dict.fromkeys(links, (0.0, 1.0))

        def hold(link: str, until: float) -> None:
            since, share = latest[link]
            if until > since:
                part = rows[link][int(since) : math.ceil(until)]
                np.minimum(part, share, out=part)

        for change in link_changes(scenario):
            if change.time_s >= end_s:
                break
            share = change.capacity_bps / links[change.link].capacity_bps
            if share != latest[change.link][1]:
                step = round((change.time_s - scenario.opens_s) / length_s * steps, 9)
                hold(change.link, step)
                latest[change.link] = step, share
        for link in links:
            hold(link, steps)
        edges_s = np.linspace(scenario.opens_s, end_s, steps + 1)
        return cls(list(links), edges_s, np.array(list(rows.values())).reshape(len(links), steps))

    @property
    def faded(self) -> Series:
        """How many links had faded in each step, those that were out included."""
        return np.asarray((self.lowest < FADED_BELOW).sum(axis=0), float)

    @property
    def out(self) -> Series:
        return np.asarray((self.lowest == 0).sum(axis=0), float)
