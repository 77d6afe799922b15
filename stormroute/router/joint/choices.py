"""Turns a finished plan into choices that say why."""

from collections.abc import Mapping

from stormroute.model.events import Candidate
from stormroute.model.topology import Hops
from stormroute.model.units import format_rate
from stormroute.router.joint.plan import Plan
from stormroute.router.policy import Choice
from stormroute.router.view import Leg

_CANDIDATES_RECORDED = 4
# A meter is eased only for this much more, so that it is not rewritten for every small change.
_WORTH_EASING = 1.05


def choices(plan: Plan, meters: Mapping[int, int | None]) -> list[Choice]:
    """Only where each flow ends up counts, however often the plan moved it on the way."""
    table, made = plan.table, []
    if not (plan.reasons or meters):
        return []
    # Indexed one at a time, a memoryview is much faster than numpy.
    scales = plan.capacity.data, table.asked.data, table.count.data
    for row in sorted(plan.reasons.keys() | meters.keys()):
        state, path = table.states[row], table.paths[row]
        limit = _steadied(meters.get(row, state.limit_bps), state.limit_bps)
        legs, reasons = state.legs if state.steered or not state.placed else (), []
        if row in plan.reasons:
            legs, protection = _legs(plan, row)
            reasons = [plan.reasons[row], *protection]
        if limit != state.limit_bps:
            reasons.append(
                "no more important flow needs its room now, so its limit is lifted"
                if limit is None
                else f"it is held to {format_rate(limit)} to leave room for more important flows"
            )
        if reasons:
            others = dict.fromkeys([path, state.hops or path, *table.candidates[row]])
            weighed = tuple(
                Candidate(plan.view.topology.names(other), _expected(plan, row, other, *scales))
                for other in list(others)[:_CANDIDATES_RECORDED]
                if other
            )
            expected = weighed[0].expected_bps if weighed else None
            refused = state.refused and not legs
            made.append(Choice(state, legs, "; ".join(reasons), expected, weighed, refused, limit))
    return made


def _steadied(limit: int | None, present: int | None) -> int | None:
    if limit is not None and present is not None and present <= limit < present * _WORTH_EASING:
        return present
    return limit


def _legs(plan: Plan, row: int) -> tuple[tuple[Leg, ...], list[str]]:
    state, path = plan.table.states[row], plan.table.paths[row]
    if not (path and state.flow.needs and state.flow.needs.protect):
        return (Leg(path),), []
    if backup := plan.backup(row, path):
        return (Leg(path), Leg(backup, role="backup")), ["its backup shares no link with it"]
    return (Leg(path),), [
        "it is not protected, as no second path within its limits avoids these links"
    ]


def _expected(
    plan: Plan, row: int, path: Hops, capacity: memoryview, asked: memoryview, count: memoryview
) -> int:
    """What the flow can count on along a path: the room that is left, or its fair share."""
    if not plan.usable(path):
        return 0
    expected = wanted = float(plan.table.wanted[row])
    own = plan.table.paths[row] if wanted else ()
    for hop in path:
        there = hop in own
        room = capacity[hop] - asked[hop] + wanted * there
        if room < expected:
            expected = min(expected, max(room, capacity[hop] / (count[hop] + (not there))))
    return int(expected)
