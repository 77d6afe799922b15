"""The flows of a run, from their start to their score."""

from dataclasses import dataclass

from stormroute.model.events import (
    BaseChosen,
    Decision,
    FlowSeen,
    Path,
    RouteChosen,
    RouteReleased,
)
from stormroute.model.flows import Flow
from stormroute.model.history import Transfer
from stormroute.model.topology import Topology
from stormroute.replay.agenda import TRAFFIC
from stormroute.replay.fluid import Meter, Sender, Ways
from stormroute.replay.forwarding import ways_of
from stormroute.replay.instruments import Bench, Counters
from stormroute.replay.results import FlowResult, RouteRow
from stormroute.replay.scenario import Scenario, planned_end


@dataclass(slots=True)
class _Running:
    sender: Sender
    flow: Flow
    paths: tuple[Path, ...] = ()
    limit_bps: int | None = None
    ways: Ways | None = None
    # Its ways when it last had a path, whatever its limit.
    last_ways: Ways | None = None
    reroutes: int = 0
    refused: bool = False


class Traffic:
    def __init__(self, scenario: Scenario, bench: Bench) -> None:
        self._scenario, self._bench = scenario, bench
        self._topology = Topology(scenario.network)
        self._counters = Counters(bench)
        self._waiting = scenario.flows[::-1]
        self._running: dict[str, _Running] = {}
        self._unrouted: dict[str, _Running] = {}
        # The switch that counts each flow that the core knows, which outlasts the flow itself.
        self._counted_at: dict[str, str] = {}
        self._results: dict[str, FlowResult] = {}
        self.routes: list[RouteRow] = []
        self.wanted = Meter()
        bench.agenda.at(self._waiting[-1].start_s, TRAFFIC, self._start_next)

    @property
    def over(self) -> bool:
        return not (self._running or self._waiting)

    def obey(self, decision: Decision) -> None:
        match decision:
            case RouteChosen() if running := self._running.get(decision.flow.id):
                running.paths, running.limit_bps = decision.paths, decision.limit_bps
                running.refused |= decision.refused
                self._unrouted[decision.flow.id] = running
            case RouteReleased():
                self._counters.forget(self._counted_at.pop(decision.flow), decision.flow)
                if running := self._running.get(decision.flow):
                    # It was starved, not over, and its next packet shows that.
                    running.paths, running.limit_bps = (), None
                    agenda = self._bench.agenda
                    agenda.at(agenda.now, TRAFFIC, lambda: self._announce(decision.flow))
            case BaseChosen():
                network = self._scenario.network
                self._topology = Topology(network, decision.dead_links, decision.unmanaged)
                self._unrouted.update(self._running)

    def settle(self) -> None:
        """Ends an instant. Only the last of a flow's routes in it ever carries a packet."""
        now, fluid = self._bench.agenda.now, self._bench.fluid
        if self._unrouted:
            for running in self._unrouted.values():
                self._route(now, running)
            self._unrouted = {}
        fluid.settle(now)

    def end(self, name: str, unfinished: bool = False) -> None:
        now, running = self._bench.agenda.now, self._running.pop(name)
        self._unrouted.pop(name, None)
        sender, transfer = running.sender, running.sender.transfer
        self._bench.fluid.route(sender, {})
        self.wanted.set(now, self.wanted.rate - transfer.needs.rate_bps)
        wanted_bits = (now - transfer.start_s) * transfer.needs.rate_bps
        satisfaction = min(1.0, sender.delivered.read(now) / wanted_bits) if wanted_bits else 1.0
        self._results[name] = FlowResult(
            transfer, now, satisfaction, running.reroutes, running.refused, unfinished
        )

    def close(self) -> list[FlowResult]:
        for name, running in list(self._running.items()):
            self.end(name, unfinished=running.sender.transfer.size_bytes is not None)
        return [self._results[flow.name] for flow in self._scenario.flows]

    def _start_next(self) -> None:
        agenda, transfer = self._bench.agenda, self._waiting.pop()
        if self._waiting:
            agenda.at(self._waiting[-1].start_s, TRAFFIC, self._start_next)
        if transfer.size_bytes is None:
            agenda.at(planned_end(transfer), TRAFFIC, lambda: self.end(transfer.name))
        self._running[transfer.name] = _Running(Sender(transfer), self._flow_of(transfer))
        self.wanted.set(agenda.now, self.wanted.rate + transfer.needs.rate_bps)
        self._announce(transfer.name)

    def _flow_of(self, transfer: Transfer) -> Flow:
        needs = transfer.needs if transfer.declared else None
        return Flow(transfer.name, *self._scenario.ends_of(transfer), needs)

    def _announce(self, name: str) -> None:
        if running := self._running.get(name):
            flow = running.flow
            self._unrouted[name] = running
            if flow.source != flow.destination:
                self._counted_at[name] = flow.source
                self._counters.watch(flow.source, name, running.sender.delivered)
                self._bench.publish(FlowSeen(self._bench.stamp(), flow))

    def _route(self, now: float, running: _Running) -> None:
        flow = running.flow
        ways = ways_of(self._topology, flow, running.paths)
        if any(ways):
            running.reroutes += running.last_ways not in (None, ways)
            running.last_ways = ways
        if running.limit_bps is not None:
            ways = _metered(ways, running.limit_bps / running.sender.transfer.needs.rate_bps)
        if ways != running.ways:
            running.ways = ways
            self._bench.fluid.route(running.sender, ways)
            names = self._topology.names
            self.routes += [RouteRow(now, flow.id, names(way or ()), ways[way]) for way in ways]


def _metered(ways: Ways, passed: float) -> Ways:
    """What a meter drops has no path."""
    if passed >= 1:
        return ways
    kept: Ways = {way: round(share * passed, 9) for way, share in ways.items() if way and passed}
    return kept | {None: round(1 - sum(kept.values()), 9)}
