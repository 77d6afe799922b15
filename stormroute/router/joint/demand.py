"""What each flow would send if nothing held it back."""

from stormroute.router.view import FlowState, View

# A hop is full above this share of its capacity.
_FULL = 0.9
# A flow that is held back is taken to want this many times what it gets.
_HUNGER = 2
# Counts vary by this much in a steady flow, and include headers that a declared rate may not.
_NOISE = 0.15


def estimate(view: View, state: FlowState, before: int | None) -> int | None:
    """A flow's demand after a new count, given the estimate `before`. None is as it declared."""
    measured, declared = state.measured_bps, state.demand_bps
    if measured is None or view.now < state.settles_at:
        return before
    if declared is not None:
        # A flow that has stopped is not ended for another interval, but needs no room meanwhile.
        if not measured and state.legs:
            return 0
        if measured <= declared * (1 + _NOISE):
            return None
    elif _held_back(view, state, measured):
        measured = max(before or 0, _HUNGER * measured)
    elif before:
        # One low count may be of a fade that has not been noticed yet.
        measured = max(measured, before // 2)
    return before if before and abs(measured - before) <= _NOISE * before else measured


def _held_back(view: View, state: FlowState, measured: int) -> bool:
    """Whether it runs at its meter, or has about its fair share of a full hop."""
    # TCP takes a meter's drops hard, and can stay well under it.
    if state.limit_bps is not None and 2 * measured >= state.limit_bps:
        return True
    for hop in state.hops:
        capacity, sample = int(view.capacity[hop]), view.samples[hop]
        full = view.usage[hop] >= _FULL * capacity or (sample is not None and sample.congested)
        if full and 2 * measured * (view.count[hop] + (not state.placed)) >= capacity:
            return True
    return False
