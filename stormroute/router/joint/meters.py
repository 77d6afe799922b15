"""The meters that make priority hold on the wire, where links share without regard to it."""

import numpy as np

from stormroute.router.joint.plan import OVERHEAD_STEPS, Plan
from stormroute.router.joint.sharing import loads, share
from stormroute.router.joint.table import Floats, FlowTable, Indices, Mask

# A flow that is due nothing keeps this much of its fair share, so that its connection stays open.
_TRICKLE, _LEAST_BPS = 0.005, 1000
# A flow is taken to get its due if it lacks less than this share of it.
_TOLERANCE = 0.001
_PASSES = 4
# Starving a transfer's acknowledgements would stop it, so replies keep this share of a hop...
_REPLY_ROOM = 0.05
# ...if they are under this share of the flow that they answer.
_REPLY_SIZE = 0.2


def needed_meters(plan: Plan) -> dict[int, int]:
    """By row, the limits without which some flow would take a more important one's due."""
    table, capacity = plan.table, plan.capacity
    overloaded = plan.overloaded()
    if not overloaded.any() or not np.ptp(table.priority[: len(table.states)]):
        return {}
    rows = table.crossing(overloaded)
    priority, replies = _with_replies(table, rows)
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
    kept = share(paths[:, replies], wanted[replies], _REPLY_ROOM * capacity // 1)
    limits[replies] = np.maximum(limits[replies], kept)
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


def _with_replies(table: FlowTable, rows: Indices) -> tuple[Floats, Mask]:
    """The rows' priorities, and which are replies. A reply matters as much as what it answers."""
    priority, replies = table.priority[rows], np.zeros(len(rows), dtype=np.bool_)
    undeclared = np.flatnonzero(~table.declared[rows]).tolist()
    if not undeclared:
        return priority, replies
    between: dict[tuple[str | None, str | None], list[int]] = {}
    for row in table.rows.values():
        if packets := table.states[row].flow.packets:
            ends = packets.selector.source, packets.selector.destination
            between.setdefault(ends, []).append(row)
    # By addresses: the largest of their flows, and the highest priority among them.
    peaks = {ends: (table.wanted[r].max(), table.priority[r].max()) for ends, r in between.items()}
    for n in undeclared:
        packets = table.states[rows[n]].flow.packets
        peak = packets and peaks.get((packets.selector.destination, packets.selector.source))
        if peak and table.wanted[rows[n]] < _REPLY_SIZE * peak[0]:
            priority[n], replies[n] = max(priority[n], peak[1]), True
    return priority, replies
