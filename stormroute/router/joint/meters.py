"""The meters that make priority hold on the wire, where links share without regard to it."""

import numpy as np

from stormroute.router.joint.plan import OVERHEAD_STEPS, Plan
from stormroute.router.joint.sharing import loads, share

# A flow that is due nothing keeps this much of its fair share, so that its connection stays open.
_TRICKLE, _LEAST_BPS = 0.005, 1000
# A flow is taken to get its due if it lacks less than this share of it.
_TOLERANCE = 0.001
_PASSES = 4


def needed_meters(plan: Plan) -> dict[int, int]:
    """By row, the limits without which some flow would take a more important one's due."""
    table, capacity = plan.table, plan.capacity
    overloaded = plan.overloaded()
    if not overloaded.any() or not np.ptp(table.priority[: len(table.states)]):
        return {}
    rows = table.crossing(overloaded)
    priority = table.priority[rows]
    if not np.ptp(priority):
        return {}
    plan.steps -= (1 + _PASSES) * (OVERHEAD_STEPS + len(rows))
    # On the wire a flow has headers, which the rate that it declared may leave out.
    counted = [table.states[row].measured_bps or 0 for row in rows.tolist()]
    paths, wanted = table.present[:, rows], np.maximum(table.wanted[rows], counted)
    due, left = np.zeros(len(rows)), capacity
    for level in sorted(set(priority.tolist()), reverse=True):
        members = priority == level
        due[members] = share(paths[:, members], wanted[members], left)
        left = left - loads(paths[:, members], due[members], len(left))
    fair = (capacity / np.maximum(table.count, 1))[paths].min(axis=0)
    limits = np.maximum(due, np.maximum(_TRICKLE * fair, _LEAST_BPS) // 1)
    metered = np.zeros(len(rows), dtype=np.bool_)
    # Holding one flow back leaves room that another may take.
    for _ in range(_PASSES):
        rates = share(paths, np.where(metered, np.minimum(limits, wanted), wanted), capacity)
        wronged = rates < due * (1 - _TOLERANCE)
        highest = np.full(len(capacity), -np.inf)
        np.maximum.at(highest, paths[:, wronged].ravel(), np.tile(priority[wronged], len(paths)))
        highest[~overloaded] = -np.inf
        more = ~metered & (limits < wanted) & (priority < highest[paths].max(axis=0))
        if not more.any():
            break
        metered |= more
    return dict(zip(rows[metered].tolist(), map(int, limits[metered]), strict=True))
