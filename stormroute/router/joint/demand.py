"""What each flow would send if nothing held it back."""

from stormroute.router.view import FlowState, View

# Above these shares of its capacity a hop may be holding flows back, and surely is.
_BUSY, _FULL = 0.9, 0.99
# The flows that it holds back are those with this much of the highest rate there.
_AMONG_LARGEST = 0.8
# A flow that is held back is taken to want this many times what it gets.
_HUNGER = 2
# Counts vary by this much in a steady flow, and include headers that a declared rate may not.
_NOISE = 0.15


class Demands:
    """Reads one moment's counts. Make another when the view has changed."""

    def __init__(self, view: View, content: dict[str, bool]) -> None:
        """`content` is added to: the flows that were given more room and did not take it."""
        self._view, self._content = view, content
        self._highest: dict[int, int] = {}

    def estimate(self, state: FlowState, before: int | None) -> int | None:
        """A flow's demand after a count, given the estimate `before`. None is as it declared."""
        measured, declared = state.measured_bps, state.demand_bps
        if measured is None or self._view.now < state.settles_at:
            return before
        if declared is None:
            measured = self._undeclared(state, measured, before or 0)
        elif not measured and state.legs:
            # It has stopped. It is not ended for another interval, but needs no room meanwhile.
            return 0
        elif measured <= declared * (1 + _NOISE):
            return None
        return before if before and abs(measured - before) <= _NOISE * before else measured

    def _undeclared(self, state: FlowState, measured: int, before: int) -> int:
        if measured > before * (1 + _NOISE):
            return measured * _HUNGER if self._held_back(state, measured, _BUSY) else measured
        if self._held_back(state, measured, _BUSY):
            doubted = before <= measured * (1 + _NOISE) and state.flow.id not in self._content
            hungry = doubted and self._held_back(state, measured, _FULL)
            return measured * _HUNGER if hungry else before
        if before > state.peak_bps * (1 + _NOISE):
            self._content[state.flow.id] = True
        # One low count may span a fade or a move, so only a far lower one is believed, by halves.
        kept = before if 2 * measured >= before else before // 2
        return max(measured, min(kept, state.peak_bps))

    def _held_back(self, state: FlowState, measured: int, fullness: float) -> bool:
        view = self._view
        # TCP takes a meter's drops hard, and can stay well under it.
        if state.limit_bps is not None and 2 * measured >= state.limit_bps:
            return True
        for hop in state.hops:
            sample = view.samples[hop]
            full = view.usage[hop] >= fullness * view.capacity[hop] or (sample and sample.congested)
            if full and measured >= _AMONG_LARGEST * self._highest_on(hop):
                return True
        return False

    def _highest_on(self, hop: int) -> int:
        if hop not in self._highest:
            flows = self._view.flows_over(hop)
            self._highest[hop] = max(state.load_bps for state in flows if hop in state.hops)
        return self._highest[hop]
