"""A first path for a flow that has none, or whose own no longer meets its needs."""

from collections.abc import Iterable
from functools import cache

from stormroute.model.topology import Hops
from stormroute.model.units import format_rate
from stormroute.router.admission import refusal
from stormroute.router.constrained import unmet_limit
from stormroute.router.disjoint import Allocator
from stormroute.router.joint.fitting import with_room
from stormroute.router.joint.plan import Plan
from stormroute.router.policy import Choice, no_path
from stormroute.router.quality import Quality
from stormroute.router.view import UNLIMITED, FlowState, View

# A route that a switch rejected is tried again after this long.
_RETRY_S = 30.0
_STAYS = "no other path would do more good"


def place(plan: Plan, states: Iterable[FlowState]) -> list[Choice]:
    """Puts flows in the plan, and answers for those that it cannot."""
    table, homeless, refusals = plan.table, [], []
    for row in _by_importance(plan, states):
        table.movable[row] = True
        state = table.states[row]
        if state.flow.source == state.flow.destination:
            plan.move(row, (), "both its ends are on one switch")
        elif _serves(plan, row, state.hops) and _protected(plan, row, state.hops):
            plan.move(row, state.hops, _STAYS)
        else:
            homeless.append(row)
            table.move(row, ())
    for row in homeless:
        present = table.states[row].hops
        if found := _better_path(plan, row):
            plan.move(row, *found)
        elif _serves(plan, row, present):
            plan.move(row, present, _STAYS)
        else:
            table.movable[row] = False
            refusals.append(_refusal(plan, row))
    return refusals


def mend(plan: Plan, states: Iterable[FlowState]) -> None:
    """Gives flows routes that meet their needs. One for which there is none keeps what it has."""
    for row in _by_importance(plan, states):
        if plan.steps <= 0:
            return
        state, found = plan.table.states[row], None
        serves = _serves(plan, row, state.hops)
        whole = serves and _protected(plan, row, state.hops)
        if not whole:
            found = _better_path(plan, row)
        # Its own path may do after all, or may have to give up a backup that breaks a limit.
        if not found and serves and (whole or not state.steered or len(state.legs) > 1):
            found = state.hops, _STAYS
        if found:
            plan.table.movable[row] = True
            plan.move(row, *found)


def unfit(view: View, restored: bool = False) -> list[FlowState]:
    """The flows that were refused or are over a limit.

    Once a link is `restored`, so are those that lack the backup that they asked for.
    """
    quality, found = cache(lambda: Quality.of(view)), []
    for state in view.flows.values():
        needs = state.flow.needs
        if state.pinned or not state.placed or not state.hops:
            continue
        if not state.steered:
            if state.refused or view.now >= state.decided_at + _RETRY_S:
                found.append(state)
        elif needs:
            limited = needs.max_delay_s is not None or needs.max_loss is not None
            exposed = needs.protect and len(state.legs) < 2 and (restored or limited)
            if exposed or (limited and not all(quality().suits(x.hops, needs) for x in state.legs)):
                found.append(state)
    return found


def _by_importance(plan: Plan, states: Iterable[FlowState]) -> list[int]:
    table = plan.table
    rows = (table.rows[state.flow.id] for state in states)
    return sorted(rows, key=lambda row: (-table.priority[row], -table.wanted[row], row))


def _serves(plan: Plan, row: int, path: Hops) -> bool:
    """Whether a path works, and is within a flow's limits."""
    needs = plan.table.states[row].flow.needs
    if not path or not plan.usable(path):
        return False
    return not (needs and plan.table.limited[row]) or plan.quality.suits(path, needs)


def _protected(plan: Plan, row: int, path: Hops) -> bool:
    needs = plan.table.states[row].flow.needs
    return not (needs and needs.protect) or bool(plan.backup(row, path))


def _better_path(plan: Plan, row: int) -> tuple[Hops, str] | None:
    """A path that meets more of a flow's needs than its own does, and why that one."""
    state, rate = plan.table.states[row], format_rate(plan.table.wanted[row])
    path, why = with_room(plan, row), f"this is the shortest path with room for {rate}"
    if path is None:
        path = plan.fresh(row, plan.crowding(row))
        why = f"no path has room for {rate}, and this one lacks the least"
    if path is None:
        return None
    needs = state.flow.needs
    if needs and needs.protect and (other := _better_protected(plan, row, path)):
        return other, "a better path would leave no good way for a backup"
    return (
        (path, why) if _protected(plan, row, path) or not _serves(plan, row, state.hops) else None
    )


def _better_protected(plan: Plan, row: int, best: Hops) -> Hops | None:
    """The best path can block every backup, so this seeks two together and then tries the rest."""
    spare, wanted = plan.spare_for(row), plan.table.wanted[row]

    def rank(primary: Hops) -> tuple[bool, ...]:
        backup = plan.backup(row, primary)
        return bool(backup), *(all(spare[h] >= wanted for h in p) for p in (primary, backup or ()))

    if all(rank(best)):
        return None
    flow, topology = plan.table.states[row].flow, plan.view.topology
    weights = plan.crowding(row)[:-1].tolist()
    plan.steps -= 4 * len(weights)
    pair = Allocator(topology, flow.source, flow.destination, weights, [1] * len(weights)).pair(1)
    if pair is None:
        return None
    paths = [best, pair.primary[0].hops, pair.backup[0].hops, *plan.table.candidates[row]]
    chosen = max((p for p in paths if _serves(plan, row, p)), key=rank)
    return chosen if chosen != best and plan.backup(row, chosen) else None


def _refusal(plan: Plan, row: int) -> Choice:
    """It is left to base forwarding, where it is load like any other."""
    view, state = plan.view, plan.table.states[row]
    base = view.base_legs(state.flow)
    if not base or not state.flow.needs:
        return no_path(state)
    plan.table.move(row, base[0].hops)
    room = [UNLIMITED] * len(view.hops)
    why = unmet_limit(view.topology, state.flow, state.flow.needs, room, plan.quality)
    return refusal(state, why)
