"""A reconstruction of DICES (Shin and others): a search for routes that relieve busy links.

It takes capacities to be fixed, so a link that has faded looks to it like one with room.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from msgspec import Struct

from stormroute.model.topology import Hops
from stormroute.router.pareto import Choices, Scores, pareto_front
from stormroute.router.policy import Choice, Policy, no_path
from stormroute.router.view import FlowState, Leg

# Stands in for a delay that the network file does not give, so that a longer path costs more.
_USUAL_DELAY_S = 0.001


def knee(scores: Scores, busy_above: float) -> int:
    """The row nearest the ideal point, of those that end the congestion if any does."""
    relieving = np.flatnonzero(scores[:, 0] <= busy_above)
    rows = relieving if len(relieving) else np.arange(len(scores))
    among = scores[rows] - scores[rows].min(axis=0)
    scaled = among / np.where(among.any(axis=0), among.max(axis=0), 1)
    return int(rows[np.lexsort((among[:, 0], (scaled**2).sum(axis=1)))[0]])


class Dices(Policy):
    class Memory(Struct):
        round: int = -1
        # The flows on busy links when it last searched. Until they change, it has its answer.
        searched: list[str] = []

    def place(self, state: FlowState) -> Choice:
        view = self.view
        base = view.base_legs(state.flow)
        if not base:
            return no_path(state)
        hops, load = list(base[0].hops), state.load_bps or state.demand_bps or 0
        with view.without(state):
            busy = view.usage[hops] + load > view.settings.dices.busy_above * view.capacity[hops]
        if not busy.any():
            return Choice(state, base, "this path has the fewest hops, and is not busy")
        return self._search([state], [base[0].hops])[0]

    def on_restored(self) -> Iterable[Choice]:
        self.memory.searched = []
        return ()

    def on_tick(self) -> Iterator[Choice]:
        view, memory = self.view, self.memory
        before, memory.round = memory.round, int(view.now // view.settings.stats_interval)
        if before == memory.round:
            return
        busy = np.flatnonzero(view.usage > view.settings.dices.busy_above * view.capacity)
        on_busy = {
            s.flow.id
            for hop in busy.tolist()
            for s in view.flows_over(hop)
            if s.placed and not s.pinned
        }
        searched, memory.searched = memory.searched, sorted(on_busy)
        if on_busy and memory.searched != searched:
            states = [view.flows[name] for name in memory.searched]
            for choice in self._search(states, [state.hops for state in states]):
                if choice.legs != choice.state.legs:
                    yield replace(choice, cause=("congestion", "a link is busy"))

    def _search(self, states: list[FlowState], present: list[Hops]) -> list[Choice]:
        """Weighs the highest utilisation against the links changed and the total delay."""
        view, settings = self.view, self.view.settings.dices
        # A flow's first option is the path that it has.
        options = [
            list(dict.fromkeys([path, *view.shortest_paths(state.flow, settings.paths).paths]))
            for state, path in zip(states, present, strict=True)
        ]
        hops = sorted({hop for paths in options for path in paths for hop in path})
        column = {hop: n for n, hop in enumerate(hops)}
        crosses = np.zeros((len(states), max(map(len, options)), len(hops)), dtype=np.int64)
        others = view.usage.copy()
        for n, (state, paths) in enumerate(zip(states, options, strict=True)):
            others[list(state.hops)] -= state.load_bps
            for option, path in enumerate(paths):
                crosses[n, option, [column[hop] for hop in path]] = 1
        loads = [state.load_bps or state.demand_bps or 0 for state in states]
        added = crosses * np.array(loads)[:, None, None]
        changes = (crosses != crosses[:, :1]).sum(axis=2)
        # Whole microseconds, so that sums do not depend on their order.
        delays = crosses @ np.array(
            [round((view.hops[hop].link.delay_s or _USUAL_DELAY_S) * 1e6) for hop in hops]
        )
        flows, background, capacity = np.arange(len(states)), others[hops], view.capacity[hops]

        def score(choices: Choices) -> Scores:
            utilisation = (background + added[flows, choices].sum(axis=1)) / capacity
            sums = (each[flows, choices].sum(axis=1) for each in (changes, delays))
            return np.column_stack([utilisation.max(axis=1), *sums])

        counts = [len(paths) for paths in options]
        choices, scores = pareto_front(counts, score, settings.population, settings.generations)
        best = knee(scores, settings.busy_above)
        why = f"the search's knee point puts the busiest link at {scores[best, 0]:.0%}"
        return [
            Choice(state, (Leg(paths[option]),), why)
            for state, paths, option in zip(states, options, choices[best], strict=True)
        ]


POLICY = Dices
