"""Puts a choice into effect in the view, and words it as a decision."""

from stormroute.model.events import Decision, Path, Reason, RouteChosen
from stormroute.router.policy import Choice
from stormroute.router.view import FlowState, Leg, View


def commit(view: View, choice: Choice, reason: Reason) -> list[Decision]:
    """Empty if the choice changes nothing."""
    state = choice.state
    present = (state.legs if state.steered else (), state.refused, state.limit_bps)
    same = present == (choice.legs, choice.refused, choice.limit_bps)
    if same and state.placed and state.steered == bool(choice.legs):
        return []
    legs = choice.legs or view.base_legs(state.flow)
    moves = _carrying(legs) != _carrying(state.legs)
    reroute = moves and bool(state.legs and legs)
    with view.changing(state):
        state.legs, state.steered, state.placed = legs, bool(choice.legs), True
        state.refused, state.limit_bps = choice.refused, choice.limit_bps
        if moves:
            state.load_bps = choice.expected_bps or state.demand_bps or state.load_bps
        if reroute:
            state.moved_at = view.now
            # The next count may mostly be of the old path.
            state.settles_at = view.now + 0.9 * view.settings.stats_interval
    trigger, cause = choice.cause or (reason.trigger, reason.text)
    why = Reason(trigger, f"{cause}; {choice.why}", reason.link, choice.weighed)
    return [announce(view, state, why, reroute)]


def announce(view: View, state: FlowState, reason: Reason, reroute: bool = False) -> Decision:
    state.decided_at = view.now
    legs = state.legs if state.steered else ()
    paths = tuple(Path(view.topology.names(leg.hops), leg.share, leg.role) for leg in legs)
    return RouteChosen(view.now, state.flow, paths, reason, reroute, state.refused, state.limit_bps)


def _carrying(legs: tuple[Leg, ...]) -> list[Leg]:
    return [leg for leg in legs if leg.role == "primary"]
