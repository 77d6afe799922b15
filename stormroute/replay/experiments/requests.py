"""The router alone, for the papers that put requests to an algorithm and carry no traffic."""

from collections.abc import Sequence

from stormroute.model import events
from stormroute.model.flows import Flow
from stormroute.model.network import Network
from stormroute.router.router import Router
from stormroute.router.view import Leg


class Requests:
    def __init__(self, network: Network, policy: str) -> None:
        self._router = Router()
        self._router.handle(events.NetworkAdopted(0.0, network, policy))
        self.view = self._router.view

    def offer(self, at: float, flow: Flow) -> tuple[Leg, ...]:
        """The route given. A request that is refused has none, and goes away."""
        self._router.handle(events.FlowStarted(at, flow))
        state = self.view.flows[flow.id]
        if state.steered:
            return state.legs
        self.withdraw(at, flow.id)
        return ()

    def withdraw(self, at: float, flow_id: str) -> None:
        self._router.handle(events.FlowEnded(at, flow_id, "it is over"))

    def begin_slot(self, at: float, bandwidth: Sequence[int]) -> list[str]:
        """Reports each hop's bandwidth, and returns the flows whose paths then change."""
        samples = tuple(
            events.LinkSample(hop.link.name, hop.origin, 0, bps, "snmp", None, 0.0, False, None)
            for hop, bps in zip(self.view.hops, bandwidth, strict=True)
        )
        self._router.handle(events.Measured(at, "", samples, {}))
        decisions = self._router.handle(events.TimePassed(at))
        return [d.flow.id for d in decisions if isinstance(d, events.RouteChosen)]
