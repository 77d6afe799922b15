"""Keeps the view up to date from state events, asks the policy, and records what it chose."""

from collections.abc import Iterable
from typing import Any

import msgspec
from msgspec import Struct, field

from stormroute.model import events
from stormroute.model.events import Decision, LinkSample, Reason, State
from stormroute.model.flows import Flow
from stormroute.model.network import Network
from stormroute.model.orders import Orders
from stormroute.model.topology import Hops, Topology
from stormroute.model.units import format_rate
from stormroute.router.backlog import Backlog
from stormroute.router.commit import announce, commit
from stormroute.router.paths import dispensable
from stormroute.router.policies import policy_class
from stormroute.router.policy import Choice
from stormroute.router.view import FlowState, Leg, View


class RouterMemory(Struct):
    """All that the router carries from one event to the next."""

    network: Network = Network("", {}, {})
    policy: str = "shortest"
    down_links: list[str] = []
    unmanaged: list[str] = []
    capacity: list[int] | None = None
    samples: list[LinkSample | None] | None = None
    flows: list[FlowState] = []
    policy_memory: Any = None
    orders: Orders = field(default_factory=Orders)
    backlog: Backlog | None = None


class Router:
    def __init__(self, memory: RouterMemory | None = None) -> None:
        self._load(memory or RouterMemory())
        self._backlog = memory.backlog if memory else None

    def memory(self) -> RouterMemory:
        """The live state, not a copy: encode it before the next event."""
        return RouterMemory(
            self.view.network,
            self._policy_name,
            sorted(self._down_links),
            sorted(self._unmanaged),
            self.view.capacity.tolist(),
            self.view.samples,
            list(self.view.flows.values()),
            msgspec.to_builtins(self._policy.memory, str_keys=True),
            self._orders,
            backlog=self._backlog,
        )

    def handle(self, event: State) -> list[Decision]:
        if isinstance(event, events.CatchingUp):
            backlog = self._backlog or Backlog()
            self._backlog = backlog if event.behind else None
            released = () if event.behind else backlog.release(event.at)
            return [decision for held in released for decision in self._decide(held)]
        if self._backlog is not None:
            self._backlog.hold(event)
            return []
        return self._decide(event)

    def _decide(self, event: State) -> list[Decision]:  # noqa: C901 (one case per event)
        self.view.now = event.at
        match event:
            case events.Measured():
                return self._on_measured(event)
            case events.TimePassed():
                return self._apply(self._policy.on_tick(), Reason("timer", "a timer ran out"))
            case events.CapacityChanged() if event.sensing == self._policy.sensing:
                return self._on_capacity(event)
            case events.FlowStarted():
                return self._on_flow_started(event)
            case events.FlowEnded():
                return self._on_flow_ended(event)
            case events.LinkStatus():
                (self._down_links.discard if event.up else self._down_links.add)(event.link)
                text = f"link {event.link} is {'up' if event.up else 'down'} ({event.cause})"
                return self._replan(
                    Reason("link-up" if event.up else "link-down", text, event.link)
                )
            case events.SwitchStatus():
                (self._unmanaged.discard if event.managed else self._unmanaged.add)(event.switch)
                text = f"switch {event.switch} is {'back' if event.managed else 'not connected'}"
                return self._replan(Reason("link-up" if event.managed else "link-down", text))
            case events.FlowRecognised():
                return self._on_flow_recognised(event)
            case events.Ordered():
                return self._on_ordered(event.order)
            case events.RouteFailed():
                return self._on_route_failed(event)
            case events.HistoryKnown():
                self._policy.on_history(event.records)
            case events.NetworkAdopted():
                return self._on_adopted(event)
        return []

    def _load(self, memory: RouterMemory) -> None:
        self.view = view = View(memory.network)
        self._orders = memory.orders
        self._down_links, self._unmanaged = set(memory.down_links), set(memory.unmanaged)
        if memory.capacity is not None:
            view.capacity[:] = memory.capacity
        if memory.samples is not None:
            view.samples = memory.samples
        view.set_topology(self._usable())
        for state in memory.flows:
            view.add(state)
        self._policy_name = memory.policy
        policy = policy_class(memory.policy)
        saved = memory.policy_memory
        self._policy = policy(
            view, None if saved is None else msgspec.convert(saved, policy.Memory, str_keys=True)
        )

    def _usable(self) -> Topology:
        view = self.view
        faded_out = {hop.link.name for hop in view.hops if not view.capacity[hop.id]}
        dead = self._down_links | faded_out
        drained = dispensable(view.network, self._orders.drained, dead)
        return Topology(view.network, dead | drained, self._unmanaged)

    def _on_adopted(self, event: events.NetworkAdopted) -> list[Decision]:
        before = self.view
        same_policy = not event.fresh and event.policy == self._policy_name
        # The links' order breaks ties, and mappings are equal in any order.
        same_order = list(event.network.links) == list(before.network.links)
        if same_policy and same_order and event.network == before.network:
            return []
        self._load(
            RouterMemory(
                event.network,
                event.policy,
                list(event.down_links),
                list(event.unmanaged),
                orders=Orders() if event.fresh else self._orders,
            )
        )
        view = self.view
        view.now = event.at
        for known in event.capacities:
            if known.sensing == self._policy.sensing:
                hop = view.topology.hop_from[known.link, known.origin]
                view.capacity[hop.id] = known.capacity_bps
        view.set_topology(self._usable())
        for state in () if event.fresh else before.flows.values():
            state.legs = self._carry_over(state, before.topology) if state.steered else ()
            view.add(state)
        reason = Reason("config", f"the network file was loaded, under policy {event.policy}")
        return self._repair(reason, everything=not same_policy)

    def _carry_over(self, state: FlowState, before: Topology) -> tuple[Leg, ...]:
        """A flow's legs by the new file's hop ids; none if one of them no longer joins up."""
        legs = []
        for leg in state.legs:
            hops = self._route_by(state.flow, before.names(leg.hops))
            if hops is None:
                return ()
            legs.append(Leg(hops, leg.share, leg.role))
        return tuple(legs)

    def _on_measured(self, event: events.Measured) -> list[Decision]:
        view = self.view
        for sample in event.links:
            view.samples[view.topology.hop_from[sample.link, sample.origin].id] = sample
        grown = []
        for flow_id, rate in event.flow_bps.items():
            state = view.flows[flow_id]
            state.measured_bps = rate
            if rate > state.peak_bps:
                state.peak_bps = rate
            if rate != state.load_bps and event.at >= state.settles_at:
                view.set_load(state, rate)
            if not state.placed and self._needs_a_route(state):
                grown.append(state)
        decisions = []
        if grown:
            reason = Reason("new-flow", "an undeclared flow was measured")
            decisions = self._place(grown, reason)
        reason = Reason("congestion", "links were measured")
        return decisions + self._apply(self._policy.on_measured(event), reason)

    def _needs_a_route(self, state: FlowState) -> bool:
        """Whether a watched flow is large, or would be if its path allowed."""
        least = self.view.settings.renet.min_rate
        return state.load_bps >= least or (
            state.load_bps > 0 and self.view.expected_in_place(state) < least
        )

    def _on_capacity(self, event: events.CapacityChanged) -> list[Decision]:
        hop = self.view.topology.hop_from[event.link, event.origin]
        before = int(self.view.capacity[hop.id])
        self.view.capacity[hop.id] = event.capacity_bps
        text = (
            f"link {event.link} from {event.origin} went from {format_rate(before)} "
            f"to {format_rate(event.capacity_bps)} ({event.cause})"
        )
        reason = Reason("capacity", text, event.link)
        if not before or not event.capacity_bps:
            return self._replan(reason)
        return self._apply(self._policy.on_capacity(hop, before), reason)

    def _on_flow_started(self, event: events.FlowStarted) -> list[Decision]:
        state = FlowState(event.flow)
        if event.flow.needs is not None:
            self.view.add(state)
            return self._place([state], Reason("new-flow", "a flow started"))
        state.legs = self.view.base_legs(event.flow)
        self.view.add(state)
        watched = Reason("new-flow", "an undeclared flow started, and is watched on its base path")
        pinned = self._follow_pin(state, Reason("new-flow", "a flow started"))
        return pinned or [announce(self.view, state, watched)]

    def _on_flow_recognised(self, event: events.FlowRecognised) -> list[Decision]:
        state = self.view.flows[event.flow.id]
        state.flow = event.flow
        text = "its first packets were seen" if event.flow.packets else "its receiver has moved"
        return [announce(self.view, state, Reason("new-flow", text))]

    def _on_ordered(self, order: events.DrainSet | events.PinSet) -> list[Decision]:
        self._orders.apply(order)
        if isinstance(order, events.DrainSet):
            text = f"link {order.link} was {'drained' if order.drained else 'put back in use'}"
            return self._replan(Reason("operator", text, order.link))
        state = self.view.flows.get(order.flow)
        reason = Reason("operator", f"its pin was {'taken off' if order.links is None else 'set'}")
        return self._place([state], reason) if state else []

    def _on_flow_ended(self, event: events.FlowEnded) -> list[Decision]:
        state = self.view.flows[event.flow]
        self.view.remove(state)
        reason = Reason("flow-ended", f"flow {event.flow} ended ({event.cause})")
        released = events.RouteReleased(event.at, event.flow, reason)
        return [released, *self._apply(self._policy.on_flow_ended(state), reason)]

    def _on_route_failed(self, event: events.RouteFailed) -> list[Decision]:
        state = self.view.flows.get(event.flow)
        if state is None or state.decided_at != event.decided_at:
            return []
        state.pinned = False
        self.view.note_change(state)
        fallback = Choice(state, (), "it is left to base forwarding", refused=state.refused)
        return self._apply([fallback], Reason("rejected", event.error))

    def _replan(self, reason: Reason) -> list[Decision]:
        before, after = self.view.topology, self._usable()
        if (before.dead_links, before.unmanaged) == (after.dead_links, after.unmanaged):
            return []
        self.view.set_topology(after)
        decisions = self._repair(reason)
        if before.dead_links - after.dead_links or before.unmanaged - after.unmanaged:
            decisions += self._apply(self._policy.on_restored(), reason)
        return decisions

    def _repair(self, reason: Reason, everything: bool = False) -> list[Decision]:
        """Announces the base, and finds routes for the flows that have no working one."""
        view, topology = self.view, self.view.topology
        stranded = []
        for state in view.flows.values():
            if not state.steered:
                with view.changing(state):
                    state.legs = view.base_legs(state.flow)
            working = state.legs and all(topology.usable(leg.hops) for leg in state.legs)
            off_pin = not state.pinned and state.flow.id in self._orders.pins
            if state.placed and (everything or off_pin or not state.steered or not working):
                stranded.append(state)
        dead, unmanaged = tuple(sorted(topology.dead_links)), tuple(sorted(topology.unmanaged))
        base = events.BaseChosen(view.now, dead, unmanaged, reason)
        return [base, *self._place(stranded, reason)]

    def _place(self, states: list[FlowState], reason: Reason) -> list[Decision]:
        """The operator's pins come first, and the policy places the rest."""
        decisions: list[Decision] = []
        for state in states:
            decisions += self._follow_pin(state, reason)
        free = [state for state in states if not state.pinned]
        return decisions + self._apply(self._policy.on_unplaced(free), reason)

    def _follow_pin(self, state: FlowState, reason: Reason) -> list[Decision]:
        links = self._orders.pins.get(state.flow.id)
        hops = None if links is None else self._route_by(state.flow, links)
        state.pinned = hops is not None and self.view.topology.usable(hops)
        self.view.note_change(state)
        if hops is None or not state.pinned:
            return []
        return commit(self.view, Choice(state, (Leg(hops),), "it is pinned to this path"), reason)

    def _route_by(self, flow: Flow, links: tuple[str, ...]) -> Hops | None:
        """None unless the links lead from the flow's source to its destination."""
        topology = self.view.topology
        hops = topology.follow(flow.source, links)
        if hops is None:
            return None
        switches = [flow.source, *(topology.hops[hop].target for hop in hops)]
        simple = len(set(switches)) == len(switches)
        return hops if simple and switches[-1] == flow.destination else None

    def _apply(self, choices: Iterable[Choice], reason: Reason) -> list[Decision]:
        decisions: list[Decision] = []
        for choice in choices:
            if not choice.state.pinned:
                decisions += commit(self.view, choice, reason)
        return decisions
