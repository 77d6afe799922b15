"""MCQRA (Liu and others): the least cost under limits of bandwidth, delay and loss."""

from collections.abc import Iterator

from stormroute.model.flows import Needs
from stormroute.router.admission import Admission, largest_first, refusal
from stormroute.router.constrained import Problem, unmet_limit
from stormroute.router.policy import Choice
from stormroute.router.quality import Quality
from stormroute.router.search import Weights, total
from stormroute.router.view import FlowState, Leg


class Mcqra(Admission):
    def costs(self, room: list[int]) -> Weights:
        return [hop.link.cost for hop in self.view.hops]

    def limits(self, needs: Needs) -> Needs:
        """The part of a request that the policy heeds."""
        return needs

    def admit(self, state: FlowState, needs: Needs, room: list[int]) -> Choice:
        view, needs, costs = self.view, self.limits(needs), self.costs(room)
        quality = Quality.of(view)
        problem = Problem.of(view.topology, state.flow, needs, costs, room, quality)
        path = problem.relaxed(view.settings.mcqra) or problem.exact()
        if path is None:
            return refusal(state, unmet_limit(view.topology, state.flow, needs, room, quality))
        why = f"this is the cheapest path found within its limits, at {total(costs, path):.4g}"
        return Choice(state, (Leg(path),), why)

    def on_tick(self) -> Iterator[Choice]:
        if not self.begins_round(self.view.settings.stats_interval):
            return
        for state in largest_first(self.cramped(self.view.flows.values())):
            # Those that have moved may have left room enough.
            if self.cramped([state]):
                yield from self.ask_again([state], "capacity", "its path has too little room")
        yield from self.ask_again(self._out_of_limits(), "congestion", "its path broke a limit")
        yield from self.ask_again(self.refused(), "timer", "it was refused before")

    def _out_of_limits(self) -> list[FlowState]:
        limited = [
            (state, needs)
            for state in self.view.flows.values()
            if state.steered and state.flow.needs
            if (needs := self.limits(state.flow.needs)).max_delay_s is not None
            or needs.max_loss is not None
        ]
        if not limited:
            return []
        quality = Quality.of(self.view)
        return [state for state, needs in limited if not quality.suits(state.hops, needs)]


POLICY = Mcqra
