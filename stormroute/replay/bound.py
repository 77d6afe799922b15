"""The best mean satisfaction that any routing could reach.

It is the optimum of a linear programme that knows the true capacities, splits flows over any
paths, moves them at no cost, and shares links as it pleases. Delay, loss and protection needs are
left out. Nothing carries over from one instant to the next, so each is solved on its own.

A flow of a size has no fixed life. If it gets a share x of its rate for the time that it would
need at full rate, its satisfaction is at most 1 / (2 − x), and so at most (1 + x) / 2. The
programme scores it by that, which keeps the bound true, but looser.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter

from stormroute.replay.best_flow import BestFlow
from stormroute.replay.programme import Want
from stormroute.replay.scenario import Scenario, planned_end
from stormroute.replay.weather import LinkChange, link_changes


@dataclass(frozen=True)
class Bound:
    satisfaction: float
    # Whether some splittable routing reaches it, which is so unless a flow has a size.
    tight: bool


def find_bound(scenario: Scenario, on_progress: Callable[[float], None] | None = None) -> Bound:
    wants, granted, tight = _wants(scenario)
    best = BestFlow(scenario.network)
    edges: list[tuple[float, Want | LinkChange]] = [
        (time_s, want) for start_s, end_s, want in wants for time_s in (start_s, end_s)
    ]
    edges.sort(key=itemgetter(0))
    changes = ((change.time_s, change) for change in link_changes(scenario))
    now, length_s = scenario.opens_s, scenario.planned_end_s - scenario.opens_s
    score = granted
    for time_s, change in heapq.merge(edges, changes, key=itemgetter(0)):
        if time_s > scenario.planned_end_s:
            break
        if time_s > now:
            score += best.worth() * (time_s - now)
            now = time_s
            if on_progress:
                on_progress((now - scenario.opens_s) / length_s)
        if isinstance(change, LinkChange):
            best.set_capacity(change.link, change.capacity_bps)
        elif change in best:
            best.remove(change)
        else:
            best.add(change)
    return Bound(min(1.0, score / len(scenario.flows)), tight)


def _wants(scenario: Scenario) -> tuple[list[tuple[float, float, Want]], float, bool]:
    """Each flow's start, end and want; the satisfaction granted outright; whether it is tight."""
    wants, granted, tight = [], 0.0, True
    for flow in scenario.flows:
        source, destination = scenario.ends_of(flow)
        if source == destination:
            granted += 1
            continue
        end_s = min(planned_end(flow), scenario.planned_end_s)
        at_stake = 1.0
        if flow.size_bytes is not None and end_s < scenario.closes_s:
            at_stake, tight = 0.5, False
            granted += 0.5
        worth = at_stake / (end_s - flow.start_s)
        wants.append((flow.start_s, end_s, Want((source, destination), flow.needs.rate_bps, worth)))
    return wants, granted, tight
