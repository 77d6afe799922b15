"""What one policy's run comes to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from stormroute.model.history import Transfer

Series = NDArray[np.float64]

# A flow with less satisfaction than this was noticeably short.
SHORT_BELOW = 0.9
MOST_STEPS = 360
_ROUND_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 180, 300, 600, 900, 1800, 3600)


class FlowResult(Struct, frozen=True):
    """`transfer` is the part that lay in the window."""

    transfer: Transfer
    end_s: float
    # Its mean delivered rate over its life, divided by its rate.
    satisfaction: float
    # The times that its packets moved from one path to another, for whatever reason.
    reroutes: int
    # Whether the policy said, at any time, that it could not meet the flow's needs.
    refused: bool
    # Whether some of its size was still undelivered when the run ended.
    unfinished: bool


class RouteRow(Struct, frozen=True, gc=False):
    """A flow's rows of one time replace all its earlier ones."""

    time_s: float
    flow: str
    links: tuple[str, ...]
    share: float


@dataclass(frozen=True)
class Timeline:
    """Means between consecutive `edges_s`. Those of hops have a row a step and a column a hop."""

    edges_s: Series
    wanted_bps: Series
    delivered_bps: Series
    carried_bps: Series
    capacity_bps: Series

    @classmethod
    def of(cls, times_s: Sequence[float], totals: Sequence[Sequence[float]]) -> "Timeline":
        """From running totals, in bits: wanted, delivered, each hop's carried, then its room."""
        edges_s = np.array(times_s)
        rates = np.diff(np.array(totals), axis=0) / np.diff(edges_s)[:, None]
        carried, capacity = np.hsplit(rates[:, 2:], 2)
        return cls(edges_s, rates[:, 0], rates[:, 1], carried, capacity)


@dataclass(frozen=True)
class Result:
    policy: str
    # In the order of `Scenario.flows`.
    flows: list[FlowResult]
    routes: list[RouteRow]
    timeline: Timeline

    @property
    def satisfaction(self) -> float:
        return math.fsum(flow.satisfaction for flow in self.flows) / len(self.flows)

    @property
    def end_s(self) -> float:
        return float(self.timeline.edges_s[-1])

    @property
    def reroutes(self) -> int:
        return sum(flow.reroutes for flow in self.flows)

    @property
    def refusals(self) -> int:
        return sum(flow.refused for flow in self.flows)

    @property
    def short_flows(self) -> int:
        return sum(flow.satisfaction < SHORT_BELOW for flow in self.flows)


def step_for(length_s: float) -> float:
    """A round time that cuts a run into at most `MOST_STEPS` steps."""
    least_s = length_s / MOST_STEPS
    hours = math.ceil(least_s / 3600)
    return float(next((step for step in _ROUND_STEPS_S if step >= least_s), hours * 3600))
