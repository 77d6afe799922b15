"""RENET's flow store: which flows are active, and how fast each one sends."""

from collections.abc import Callable

from msgspec import Struct
from msgspec.structs import replace

from stormroute.model import events
from stormroute.model.events import FlowEnded, FlowStarted, State
from stormroute.model.flows import Flow
from stormroute.model.network import Network
from stormroute.processors.counter import Counter

# Switches refresh flow counters about twice a second, so a shorter look would mostly be error.
_SHORTEST_LOOK = 1.0


class FlowRecord(Struct):
    flow: Flow
    sent: Counter
    silent_polls: int = 0


class FlowStore:
    def __init__(self, network: Network, records: dict[str, dict[str, FlowRecord]]) -> None:
        self._network = network
        # By the switch where each flow enters, which is the one that counts it.
        self.records = records

    def on_seen(self, event: events.FlowSeen) -> list[State]:
        flow = event.flow
        record = self.records.get(flow.source, {}).get(flow.id)
        if flow.reserved is None:
            return self.start(event.at, flow)
        # It may have been withdrawn or changed while the news was on its way.
        if record is None or record.flow == flow or _unseen(record.flow) != _unseen(flow):
            return []
        record.flow, record.sent = flow, Counter(0, event.at)
        return [events.FlowRecognised(event.at, flow)]

    def start(self, now: float, flow: Flow) -> list[State]:
        if not {flow.source, flow.destination} <= self._network.switches.keys():
            return []
        changes: list[State] = []
        for entering in self.records.values():
            if known := entering.get(flow.id):
                if flow in (known.flow, _unseen(known.flow)):
                    return []
                del entering[flow.id]
                changes.append(FlowEnded(now, flow.id, "it changed"))
        self.records.setdefault(flow.source, {})[flow.id] = FlowRecord(flow, Counter(0, now))
        return [*changes, FlowStarted(now, flow)]

    def withdraw(self, now: float, flow_id: str) -> list[State]:
        return self._end(now, lambda flow: flow.id == flow_id, "it was withdrawn")

    def on_poll(self, event: events.SwitchPolled) -> tuple[dict[str, int], list[State]]:
        settings = self._network.settings
        shortest_look = min(_SHORTEST_LOOK, settings.stats_interval / 2)
        entering = self.records.get(event.switch, {})
        rates = {}
        ended: list[State] = []
        for flow_id, record in list(entering.items()):
            if event.at - record.sent.read_at < shortest_look:
                continue
            total = event.flow_bytes.get(flow_id)
            rate = 0 if total is None else record.sent.rate(event.at, total)
            if rate is None:
                continue
            record.silent_polls = 0 if rate else record.silent_polls + 1
            if record.flow.reserved is not None:
                # While it is silent it is not measured, and so keeps the room that it had.
                rates.update({flow_id: rate} if rate else {})
            elif record.silent_polls < settings.renet.silent_intervals:
                rates[flow_id] = rate
            else:
                del entering[flow_id]
                ended.append(FlowEnded(event.at, flow_id, "it went silent"))
        return rates, ended

    def on_host(self, now: float, mac: str, switch: str | None) -> list[State]:
        """Ends the flows that had this host elsewhere. Their next packets start new ones."""

        def displaced(flow: Flow) -> bool:
            return (
                flow.packets is not None
                and flow.reserved is None
                and (
                    (flow.packets.source_mac == mac and flow.source != switch)
                    or (flow.packets.destination_mac == mac and flow.destination != switch)
                )
            )

        ended = self._end(now, displaced, f"host {mac} {'moved' if switch else 'left'}")
        return ended + self._let_go(now, mac, switch) if switch else ended

    def end_outdated(self, now: float, before: Network) -> list[State]:
        """Ends the flows whose switches or standing demand the network file no longer has."""
        changed = {d.name for d in before.demands if d not in self._network.demands}

        def outdated(flow: Flow) -> bool:
            return not {flow.source, flow.destination} <= self._network.switches.keys() or (
                flow.packets is not None and flow.packets.demand in changed
            )

        return self._end(now, outdated, "the network file changed")

    def _let_go(self, now: float, mac: str, switch: str) -> list[State]:
        """A reserved path keeps its room, but must not carry packets away from their receiver."""
        changes: list[State] = []
        for entering in self.records.values():
            for record in entering.values():
                flow = record.flow
                to_host = flow.reserved and flow.packets and flow.packets.destination_mac == mac
                if to_host and flow.destination != switch:
                    record.flow = _unseen(flow)
                    changes.append(events.FlowRecognised(now, record.flow))
        return changes

    def _end(self, now: float, over: Callable[[Flow], bool], cause: str) -> list[State]:
        ended: list[State] = []
        for entering in self.records.values():
            for flow_id in [name for name, record in entering.items() if over(record.flow)]:
                del entering[flow_id]
                ended.append(FlowEnded(now, flow_id, cause))
        return ended


def _unseen(flow: Flow) -> Flow:
    return replace(flow, packets=None)
