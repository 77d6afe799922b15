"""What the operator has asked for and not taken back."""

from msgspec import Struct

from stormroute.model.events import DemandDeclared, DemandWithdrawn, DrainSet, Event, Order, PinSet
from stormroute.model.flows import Flow


class Orders(Struct):
    """Kept in every snapshot, and read by later versions even if the rest is not."""

    demands: dict[str, Flow] = {}
    drained: list[str] = []
    pins: dict[str, tuple[str, ...]] = {}

    def apply(self, event: Event) -> None:
        match event:
            case DemandDeclared(flow=flow):
                self.demands[flow.id] = flow
            case DemandWithdrawn(flow=name):
                self.demands.pop(name, None)
            case DrainSet(link=link, drained=drained):
                self.drained = sorted({*self.drained, link} - (set() if drained else {link}))
            case PinSet(flow=name, links=None):
                self.pins.pop(name, None)
            case PinSet(flow=name, links=tuple() as links):
                self.pins[name] = links

    def restated(self, now: float) -> list[Order]:
        return [
            *(DrainSet(now, link, True) for link in self.drained),
            *(PinSet(now, flow, links) for flow, links in self.pins.items()),
            *(DemandDeclared(now, flow) for flow in self.demands.values()),
        ]
