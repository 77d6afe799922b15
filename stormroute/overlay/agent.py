"""Joins a gateway's forwarder to its core.

Every gateway runs the core on all gateways' reports, but all follow the routes of one, the leader,
so that no two entries book the same room. When the leader falls silent another is ready at once.
"""

import asyncio
import logging
import threading
from collections.abc import Callable
from math import inf

from stormroute.ingest.readers.network_file import NetworkFile
from stormroute.model import events
from stormroute.model.events import Event, Observation, Path
from stormroute.model.topology import Topology
from stormroute.overlay.flows import flows_of
from stormroute.overlay.forwarder import Forwarder
from stormroute.overlay.observer import Observer
from stormroute.overlay.probing import DEAD_AFTER_INTERVALS
from stormroute.overlay.reports import Report, Routes
from stormroute.southbound.intent import Intent

log = logging.getLogger(__name__)


class GatewayAgent:
    def __init__(
        self,
        name: str,
        forwarder: Forwarder,
        file: NetworkFile,
        intent: Intent,
        now: Callable[[], float],
        publish: Callable[[Observation], None],
    ) -> None:
        self._name, self._forwarder = name, forwarder
        self._intent, self._now, self._publish = intent, now, publish
        self._flows = {flow.id: flow for flow in flows_of(file.overlay)}
        self._observer = Observer(file.network)
        self._rank = {gateway: rank for rank, gateway in enumerate(file.network.switches)}
        self._patience_s = DEAD_AFTER_INTERVALS * file.network.settings.probe_interval
        self._heard_at: dict[str, float] = {}
        self._leader: str | None = None
        self._may_lead_at = inf
        self._own: Routes | None = None

    def apply(self, event: Event) -> None:
        if self._intent.apply(event):
            self._own = None

    def reload(self, file: NetworkFile) -> None:
        """Never called: a gateway refuses to read its file again."""

    async def run(self) -> None:
        for flow in sorted(self._intent.reserved.keys() - self._flows.keys()):
            self._publish(events.DemandWithdrawn(self._now(), flow))
        for wanted in self._flows.values():
            self._publish(events.DemandDeclared(self._now(), wanted))
        self._forwarder.routes = self._own_routes()
        # It listens first, so that a restart does not unseat a leader who knows more.
        self._may_lead_at = self._now() + self._patience_s
        loop, stop = asyncio.get_running_loop(), threading.Event()

        def hand_over(report: Report) -> None:
            loop.call_soon_threadsafe(self._on_report, self._now(), report)

        log.info("gateway %s is forwarding", self._name)
        try:
            await asyncio.to_thread(self._forwarder.run, hand_over, stop)
        finally:
            stop.set()

    def _on_report(self, heard_at: float, report: Report) -> None:
        """Silence is judged by when reports came, since they wait here while the disk is slow."""
        if report.gateway not in self._rank:
            return
        self._heard_at[report.gateway] = heard_at
        for observation in self._observer.observe(self._now(), report):
            self._publish(observation)
        if report.gateway == self._name:
            self._notice_silence(heard_at)
        elif report.routes is not None:
            if self._leader is None or self._rank[report.gateway] < self._rank[self._leader]:
                self._follow(report.gateway)
            if self._leader == report.gateway:
                self._forwarder.routes = report.routes
                self._may_lead_at = heard_at + self._patience_s
        if self._leader in (None, self._name):
            self._forwarder.routes = self._own_routes()

    def _notice_silence(self, at: float) -> None:
        for gateway, heard_at in list(self._heard_at.items()):
            if at - heard_at >= self._patience_s:
                del self._heard_at[gateway]
                self._publish(self._observer.lose(self._now(), gateway))
        if at >= self._may_lead_at and self._leader != self._name:
            self._follow(self._name)

    def _follow(self, leader: str) -> None:
        self._leader, self._forwarder.leading = leader, leader == self._name
        log.info("gateway %s leads", leader)

    def _own_routes(self) -> Routes:
        """A flow that the policy refused takes the fewest hops, as it would between switches."""
        if self._own is None:
            intent = self._intent
            topology = Topology(intent.network, intent.dead_links, intent.unmanaged)
            self._own = {}
            for name, flow in self._flows.items():
                chosen = intent.routes.get(flow.source, {}).get(name)
                if chosen and chosen.paths:
                    self._own[name] = chosen.paths
                elif base := topology.base_path(flow.source, flow.destination):
                    self._own[name] = (Path(topology.names(base)),)
        return self._own
