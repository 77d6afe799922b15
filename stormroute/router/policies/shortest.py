"""The baseline that stands for OSPF: fewest hops, reacting only to links that die or return."""

from collections.abc import Iterator

from stormroute.router.policy import Choice, Policy, no_path
from stormroute.router.view import FlowState


class Shortest(Policy):
    def place(self, state: FlowState) -> Choice:
        legs = self.view.base_legs(state.flow)
        return Choice(state, legs, "this path has the fewest hops") if legs else no_path(state)

    def on_restored(self) -> Iterator[Choice]:
        return (self.place(state) for state in self.view.flows.values() if state.placed)


POLICY = Shortest
