"""One path a flow, chosen for the good of all: priority, then satisfaction, then few moves."""

from collections.abc import Iterable, Iterator
from typing import Any, ClassVar

import numpy as np
from msgspec import Struct

from stormroute.model.events import Measured, Sensing
from stormroute.model.topology import Hop
from stormroute.router.joint.choices import choices
from stormroute.router.joint.demand import Demands
from stormroute.router.joint.fitting import relieve
from stormroute.router.joint.meters import needed_meters
from stormroute.router.joint.placing import mend, place, unfit
from stormroute.router.joint.plan import Access, Plan
from stormroute.router.joint.search import improve
from stormroute.router.joint.table import FlowTable
from stormroute.router.joint.uncounted import evacuate
from stormroute.router.policy import Choice, Policy
from stormroute.router.view import FlowState, View

# A review gives at most this share of its steps to harmless moves, and the rest to the search.
_RELIEF_SHARE = 0.25


class Joint(Policy):
    """Harm is answered at once. Room that comes free is handed out at the next tick."""

    sensing: ClassVar[Sensing] = "fused"

    class Memory(Struct):
        # The demand of each flow that declared none, or is not sending what it declared.
        demands: dict[str, int] = {}
        content: dict[str, bool] = {}
        metered: list[str] = []
        # Whether those have been read from the view, which can be older than the policy.
        primed: bool = False
        # The events between two ticks share one allowance of steps, so a burst costs no more.
        spent: int = 0
        # Whether the next tick must review the flows, and the last statistics interval that did.
        unsettled: bool = True
        interval: int = -1

    def __init__(self, view: View, memory: Any = None) -> None:
        super().__init__(view, memory)
        self._table = FlowTable(view, self._wants)
        self._access = Access(view.topology)

    def place(self, state: FlowState) -> Choice:
        plan = self._plan()
        return (place(plan, [state]) or choices(plan, {}))[0]

    def on_unplaced(self, states: list[FlowState]) -> Iterable[Choice]:
        self._estimate(state for state in states if not state.placed)
        for state in states:
            if not self._wants(state):
                # It may have been silent only because its path was broken.
                self._set_demand(state, None if state.flow.needs else state.peak_bps)
        plan = self._plan()
        refusals = place(plan, states)
        overloaded, table = plan.overloaded(), plan.table
        crowded = any(overloaded[hop] for row in plan.reasons for hop in table.paths[row])
        # A flow that had a route leaves room behind.
        self.memory.unsettled |= not states or any(state.placed for state in states)
        return refusals + self._conclude(plan, review=crowded or bool(refusals))

    def on_capacity(self, hop: Hop, before_bps: int) -> Iterator[Choice]:
        if self.view.capacity[hop.id] > before_bps:
            self.memory.unsettled = True
            return
        plan = self._plan()
        relieve(plan, hop.id)
        yield from self._conclude(plan, review=bool(plan.overloaded()[hop.id]))
        plan = self._plan()
        for row, bps in evacuate(plan, hop.id, before_bps).items():
            self._set_demand(plan.table.states[row], bps)
        yield from self._conclude(plan, review=False)

    def on_flow_ended(self, state: FlowState) -> Iterable[Choice]:
        self.memory.unsettled |= self._wants(state) > 0
        self.memory.demands.pop(state.flow.id, None)
        self.memory.content.pop(state.flow.id, None)
        self._table.sync()
        return ()

    def on_restored(self) -> Iterable[Choice]:
        plan = self._plan()
        mend(plan, unfit(self.view, restored=True))
        return self._conclude(plan, review=True)

    def on_measured(self, event: Measured) -> Iterable[Choice]:
        self._estimate(map(self.view.flows.__getitem__, event.flow_bps))
        return ()

    def on_tick(self) -> Iterable[Choice]:
        memory, view = self.memory, self.view
        memory.spent, wanting = 0, []
        if (interval := int(view.now // view.settings.stats_interval)) != memory.interval:
            memory.interval, wanting = interval, unfit(view)
            memory.unsettled |= bool(memory.metered)
        if not (wanting or memory.unsettled):
            return ()
        plan = self._plan()
        mend(plan, wanting)
        # Flows whose needs cannot be met must not use up the review's steps.
        plan.steps = view.settings.joint.steps
        made = self._conclude(plan, review=memory.unsettled or bool(plan.reasons))
        memory.spent = 0
        return made

    def _plan(self) -> Plan:
        view, memory = self.view, self.memory
        if not memory.primed:
            memory.primed = True
            memory.metered = [name for name, s in view.flows.items() if s.limit_bps is not None]
            self._estimate(view.flows.values())
        self._table.sync()
        if self._access.topology is not view.topology:
            self._access = Access(view.topology)
        return Plan(view, self._table, self._access, view.settings.joint.steps - memory.spent)

    def _conclude(self, plan: Plan, review: bool) -> list[Choice]:
        """A `review` of all the flows and their meters waits for a tick if no steps are left."""
        memory, meters = self.memory, {}
        if review and plan.steps > 0:
            memory.unsettled = not _rearrange(plan)
            meters = self._meters(plan)
        elif review or (memory.metered and plan.reasons):
            memory.unsettled = True
        memory.spent = self.view.settings.joint.steps - plan.steps
        return choices(plan, meters)

    def _meters(self, plan: Plan) -> dict[int, int | None]:
        table, needed = plan.table, needed_meters(plan)
        lifted = dict.fromkeys(table.rows[n] for n in self.memory.metered if n in table.rows)
        self.memory.metered = [table.states[row].flow.id for row in needed]
        return {**lifted, **needed}

    def _wants(self, state: FlowState) -> int:
        wanted: int = self.memory.demands.get(state.flow.id, state.demand_bps or 0)
        return wanted

    def _estimate(self, states: Iterable[FlowState]) -> None:
        demands = Demands(self.view, self.memory.content)
        for state in states:
            before = self.memory.demands.get(state.flow.id)
            if (after := demands.estimate(state, before)) != before:
                self._set_demand(state, after)
                self.memory.unsettled = True

    def _set_demand(self, state: FlowState, bps: int | None) -> None:
        if bps is None:
            self.memory.demands.pop(state.flow.id, None)
        else:
            self.memory.demands[state.flow.id] = bps
        self.view.note_change(state)


def _rearrange(plan: Plan) -> bool:
    """Harmless moves off the worst hops, then the search. False if there is more to do."""
    excess, reserve = plan.table.asked - plan.capacity, (1 - _RELIEF_SHARE) * plan.steps
    overloaded = np.flatnonzero(excess > 0)
    for hop in overloaded[np.argsort(-excess[overloaded], kind="stable")].tolist():
        if plan.steps > reserve:
            relieve(plan, hop)
    return not plan.overloaded().any() or improve(plan)


POLICY = Joint
