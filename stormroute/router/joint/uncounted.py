"""Undeclared flows that a fade catches before their first count."""

from math import inf

import numpy as np

from stormroute.model.units import format_rate
from stormroute.router.joint.plan import Plan

# A hop with less than this share of its clear-weather capacity has faded.
_FADED = 0.75
# Another path must offer this many times as much.
_WORTH_A_GUESS = 1.25
# More than so many are a crowd of short exchanges, and can wait to be counted.
_MOST_FLOWS = 32


def evacuate(plan: Plan, hop: int, before_bps: int) -> dict[int, int]:
    """Moves them all, since any one may be a transfer that was filling the hop.

    Returns, by row, the demand to take them to have until they are counted.
    """
    view, table, capacity = plan.view, plan.table, plan.capacity
    if capacity[hop] > _FADED * view.hops[hop].link.capacity_bps:
        return {}
    states = [
        state
        for state in view.flows_over(hop)
        if state.measured_bps is None and not state.flow.needs and not state.pinned
    ]
    if not 0 < len(states) <= _MOST_FLOWS:
        return {}
    offers = np.clip(capacity - table.asked, capacity // (table.count + 1), None)
    offers = np.minimum(offers, before_bps)
    # Any path that offers more is lighter than one that offers much less, however long it is.
    weights = 1 + len(offers) * (1 - offers / before_bps)
    presumed = {}
    for state in states:
        here = offers[list(state.hops)].min()
        row = table.rows[state.flow.id]
        if path := plan.fresh(row, np.where(offers > _WORTH_A_GUESS * here, weights, inf)):
            offer = offers[list(path)].min()
            why = (
                f"it has not been counted yet, and this path offers {format_rate(offer)} "
                f"against {format_rate(here)}"
            )
            plan.move(row, path, why)
            presumed[row] = int(offer) // len(states)
    return presumed
