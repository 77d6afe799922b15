"""What the policies that reserve bandwidth, and refuse what does not fit, have in common."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import inf
from operator import sub
from typing import ClassVar

from msgspec import Struct

from stormroute.model.events import Sensing, Trigger
from stormroute.model.flows import Needs
from stormroute.model.units import format_rate
from stormroute.router.policy import Choice, Policy, no_path
from stormroute.router.search import Weights, cheapest
from stormroute.router.view import FlowState, Leg


class Admission(Policy):
    """A declared flow is a request, which is admitted whole or refused.

    An undeclared flow has asked for nothing and so is never refused. It takes the cheapest path
    with room for its highest measured rate, and stays where it is if there is none.
    """

    sensing: ClassVar[Sensing] = "snmp"

    class Memory(Struct):
        round: int = -1

    @abstractmethod
    def costs(self, room: list[int]) -> Weights:
        """Each hop's cost, given the room on it."""

    @abstractmethod
    def admit(self, state: FlowState, needs: Needs, room: list[int]) -> Choice:
        """A route within `room`, or a refusal that says why."""

    def bandwidth(self) -> list[int]:
        """What each hop can carry, as last reported. RENET's filter on changes does not apply."""
        view = self.view
        return [
            int(view.capacity[hop]) if sample is None else sample.capacity_bps
            for hop, sample in enumerate(view.samples)
        ]

    def begins_round(self, length_s: float) -> bool:
        before, self.memory.round = self.memory.round, int(self.view.now // length_s)
        return bool(before != self.memory.round)

    def cramped(self, states: Iterable[FlowState]) -> list[FlowState]:
        """Those that were given a route and no longer fit on one of its hops."""
        room = self._room()
        cramped = []
        for state in states:
            if state.steered:
                lacking = 0 if state.flow.needs else _best_effort_rate(state) - state.load_bps
                if any(room[hop] < lacking for leg in state.legs for hop in leg.hops):
                    cramped.append(state)
        return cramped

    def refused(self) -> list[FlowState]:
        return [state for state in self.view.flows.values() if state.refused]

    def ask_again(
        self, states: Iterable[FlowState], trigger: Trigger, cause: str
    ) -> Iterator[Choice]:
        """A request that fails changes nothing, so its flow keeps whatever it had."""
        for state in states:
            choice = self.place(state)
            if choice.legs:
                yield replace(choice, cause=(trigger, cause))

    def place(self, state: FlowState) -> Choice:
        view, flow = self.view, state.flow
        base = view.base_legs(flow)
        if not base:
            return no_path(state)
        if flow.source == flow.destination:
            return Choice(state, base, "both its ends are on one switch")
        with view.without(state):
            room = self._room()
        if flow.needs:
            return self.admit(state, flow.needs, room)
        rate = _best_effort_rate(state)
        costs = zip(self.costs(room), room, strict=True)
        roomy = [cost if free >= rate else inf for cost, free in costs]
        if path := cheapest(view.topology, flow.source, flow.destination, roomy):
            why = f"this is the cheapest path with room for {format_rate(rate)}"
            return Choice(state, (Leg(path),), why, rate)
        working = state.legs and view.topology.usable(state.hops)
        why = f"no path has room for {format_rate(rate)}"
        return Choice(state, (Leg(state.hops),) if working else base, why)

    def _room(self) -> list[int]:
        return list(map(sub, self.bandwidth(), self.view.booked.tolist()))


def refusal(state: FlowState, why: str) -> Choice:
    return Choice(state, (), why, refused=True)


def largest_first(states: Iterable[FlowState]) -> list[FlowState]:
    return sorted(states, key=lambda s: (-(s.demand_bps or _best_effort_rate(s)), s.flow.id))


def _best_effort_rate(state: FlowState) -> int:
    return max(state.peak_bps, state.load_bps, 1)
