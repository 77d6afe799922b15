"""RENET (Abu Hamdan and Arslan), with capacities from SNMP where a radio answers."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import ClassVar

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from stormroute.model.events import Candidate, Sensing
from stormroute.model.topology import Hop
from stormroute.model.units import format_rate
from stormroute.router.policy import Choice, Policy, no_path
from stormroute.router.view import UNLIMITED, FlowState, Leg

_CANDIDATES_RECORDED = 4


def select_path(throughputs: NDArray[np.int64], demand_bps: int | None) -> int:
    """Algorithm 1: the narrowest path that meets the demand, or else the widest.

    Paths come with the fewest hops first, so that is how ties fall.
    """
    if demand_bps is not None:
        narrowest = int(np.where(throughputs > demand_bps, throughputs, UNLIMITED).argmin())
        if throughputs[narrowest] > demand_bps:
            return narrowest
    return int(throughputs.argmax())


class Renet(Policy):
    sensing: ClassVar[Sensing] = "snmp"

    class Memory(Struct):
        # Flows that a trigger found too freshly moved. They are looked at when their hold ends.
        held: list[str] = []

    def place(self, state: FlowState) -> Choice:
        choice, present_bps = self._weigh(state)
        # An undeclared flow is already under way on its base path, so to place it is to move it.
        under_way = not state.placed and state.measured_bps is not None and state.legs
        if under_way and not self._worth_moving(choice, present_bps):
            why = f"it can expect {format_rate(present_bps)} where it is, and little more elsewhere"
            return Choice(state, state.legs, why, weighed=choice.weighed)
        return choice

    def on_flow_ended(self, state: FlowState) -> Iterable[Choice]:
        return self._review(self.view.flows.values()) if state.placed else ()

    def on_restored(self) -> Iterable[Choice]:
        return self._review(self.view.flows.values())

    def on_capacity(self, hop: Hop, before_bps: int) -> Iterable[Choice]:
        change = int(self.view.capacity[hop.id]) - before_bps
        if abs(change) <= self.view.settings.renet.min_change * before_bps:
            return ()
        return self._review(
            self.view.flows_over(hop.id) if change < 0 else self.view.flows.values()
        )

    def on_tick(self) -> Iterator[Choice]:
        held, self.memory.held = self.memory.held, []
        flows = self.view.flows
        for choice in self._review(flows[name] for name in held if name in flows):
            yield replace(choice, cause=("timer", "its hold after the last move ended"))

    def _review(self, states: Iterable[FlowState]) -> Iterator[Choice]:
        settings = self.view.settings
        hold_s = settings.renet.hold_intervals * settings.stats_interval
        suffering = []
        for state in states:
            rank = self._rank_if_suffering(state)
            if rank is None:
                continue
            if state.moved_at is None or self.view.now - state.moved_at >= hold_s:
                suffering.append((rank, state.flow.id, state))
            elif state.flow.id not in self.memory.held:
                self.memory.held.append(state.flow.id)
        for _, _, state in sorted(suffering)[: settings.renet.flows_per_round]:
            choice, present_bps = self._weigh(state)
            if self._worth_moving(choice, present_bps):
                why = f"it could expect only {format_rate(present_bps)} where it was; {choice.why}"
                yield replace(choice, why=why)

    def _rank_if_suffering(self, state: FlowState) -> tuple[bool, float] | None:
        """Declared flows by satisfaction, then best-effort flows by rate; None if it is content."""
        view, renet = self.view, self.view.settings.renet
        if not state.placed or not state.hops:
            return None
        demand = state.demand_bps
        if demand is None:
            busiest = max(view.usage[hop] / view.capacity[hop] for hop in state.hops)
            return (True, state.load_bps) if busiest > renet.busy_above else None
        if demand < renet.min_rate:
            return None
        # The last count predates a fresh fade, and a UDP sender never slows for one.
        rate = min(state.load_bps, view.expected_in_place(state))
        return (False, rate / demand) if rate < renet.unsatisfied_below * demand else None

    def _worth_moving(self, choice: Choice, present_bps: int) -> bool:
        enough = (1 + self.view.settings.renet.min_gain) * present_bps
        return choice.legs != choice.state.legs and (choice.expected_bps or 0) >= max(enough, 1)

    def _weigh(self, state: FlowState) -> tuple[Choice, int]:
        """Algorithm 1's choice for a flow, and what the flow can expect if it stays."""
        view, demand = self.view, state.demand_bps
        found = view.shortest_paths(state.flow, view.settings.renet.paths)
        if not found.paths:
            return no_path(state), 0
        with view.without(state):
            throughputs = view.offers()[found.matrix].min(axis=1)
        best = select_path(throughputs, demand)
        expected = int(throughputs[best])
        if demand is None:
            why = f"this is the widest path, at {format_rate(expected)}"
        elif expected > demand:
            why = f"this is the narrowest path with room for {format_rate(demand)}"
        else:
            why = (
                f"no path has room for {format_rate(demand)}, "
                f"and this is the widest, at {format_rate(expected)}"
            )
        widest = np.argsort(-throughputs, kind="stable")[:_CANDIDATES_RECORDED].tolist()
        weighed = tuple(
            Candidate(view.topology.names(found.paths[n]), int(throughputs[n]))
            for n in dict.fromkeys([best, *widest])
        )
        legs = (Leg(found.paths[best]),)
        choice = Choice(state, legs, why, min(expected, demand or expected), weighed)
        return choice, view.expected_in_place(state)


POLICY = Renet
