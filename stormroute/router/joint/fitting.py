"""Moves that harm nobody, since the flow goes where there is room for all of it."""

from math import inf

import numpy as np

from stormroute.model.topology import Hops
from stormroute.model.units import format_rate
from stormroute.router.joint.plan import Plan
from stormroute.router.joint.table import Floats, Indices

# A hop gives up on fresh paths for its flows when so many searches have found none.
_FRUITLESS_SEARCHES = 2
# With no more flows than this, the search has the steps to weigh each move exactly.
_FEW_FLOWS = 600


def with_room(plan: Plan, row: int) -> Hops | None:
    """The best path with room for a flow: a cached one, or else a fresh one."""
    costs = path_costs(plan, np.array([row]))[0]
    return _cached_with_room(plan, row, costs) or _fresh_with_room(plan, row)


def relieve(plan: Plan, hop: int) -> None:
    """Takes flows off an overloaded hop: as few as will do, and by short detours."""
    table = plan.table

    def excess() -> float:
        return float(table.asked[hop] - plan.capacity[hop])

    if excess() <= 0 or _better_left_to_search(plan, hop):
        return
    rows = table.over(hop)
    # The largest flows bear a shortage, so a move gains the share of their rate that it frees.
    least_relief = plan.min_gain * (table.wanted[rows] ** 2).sum() / table.asked[hop]
    rows = rows[table.movable[rows] & (table.wanted[rows] >= least_relief)]
    wanted, costs = table.wanted[rows], path_costs(plan, rows)
    present = (table.present[:, rows] != table.padding).sum(axis=0)
    extra_hops = np.maximum(np.floor(costs.min(axis=1)) - present, 0)

    def take(n: int, path: Hops | None) -> bool:
        if path and hop not in path:
            why = (
                f"link {plan.view.hops[hop].link.name} is {format_rate(excess())} short, and "
                f"this path has room for the flow's {format_rate(wanted[n])}"
            )
            plan.move(int(rows[n]), path, why)
        return path is not None

    def still_there(order: Indices) -> list[int]:
        return [n for n in order.tolist() if hop in table.paths[rows[n]]]

    for n in np.argsort(-wanted / (2 + extra_hops), kind="stable").tolist():
        if wanted[n] >= excess() or extra_hops[n] == inf:
            break
        take(n, _cached_with_room(plan, rows[n], costs[n]))
    # The smallest flow that clears the rest will do.
    for n in still_there(np.lexsort((wanted, extra_hops, wanted < excess()))):
        if excess() <= least_relief:
            return
        take(n, _cached_with_room(plan, rows[n], costs[n]))
    searches = _FRUITLESS_SEARCHES
    for n in still_there(np.argsort(-wanted, kind="stable")):
        if excess() <= least_relief or not searches or plan.steps <= 0:
            return
        searches -= not take(n, _fresh_with_room(plan, int(rows[n])))


def _better_left_to_search(plan: Plan, hop: int) -> bool:
    """Flows that are held back elsewhere may never send the excess that is counted here."""
    table = plan.table
    if len(table.rows) > _FEW_FLOWS or plan.steps <= 0:
        return False
    rows, elsewhere = table.over(hop), plan.overloaded()
    elsewhere[hop] = False
    return bool(table.declared[rows].all() and elsewhere[table.present[:, rows]].any())


def path_costs(plan: Plan, rows: Indices) -> Floats:
    """For each row's cached paths: their hops, and under one more for how full they would be."""
    table = plan.table
    options, own, barred = plan.options(rows)
    after = table.asked[options] + ~own * table.wanted[rows][:, None]
    fullest = (after / np.maximum(plan.capacity, 1)[options]).max(axis=0)
    hops = (options != table.padding).sum(axis=0)
    return np.where(barred | (fullest > 1), inf, hops + 0.9 * fullest)


def _cached_with_room(plan: Plan, row: int, costs: Floats) -> Hops | None:
    """Earlier moves may have taken the room since the costs were worked out."""
    table, asked, capacity = plan.table, plan.table.asked.data, plan.capacity.data
    present, wanted = table.paths[row], float(table.wanted[row])
    for cost, path in sorted(zip(costs.tolist(), table.candidates[row], strict=True)):
        if cost == inf:
            break
        fits = all(asked[h] + wanted * (h not in present) <= capacity[h] for h in path)
        if fits and plan.allows(row, path):
            return path
    return None


def _fresh_with_room(plan: Plan, row: int) -> Hops | None:
    roomy = plan.spare_for(row) >= plan.table.wanted[row]
    path = plan.fresh(row, np.where(roomy, 1.0, inf))
    return path if path and plan.allows(row, path) else None
