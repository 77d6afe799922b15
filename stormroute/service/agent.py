"""The part of the service that stands next to the network: ingest and southbound."""

import logging
from collections.abc import Callable, Iterator

from stormroute.ingest.cabling import CablingCheck
from stormroute.ingest.discovery import Discovery
from stormroute.ingest.probing.probes import Prober
from stormroute.ingest.readers.network_file import NetworkFile
from stormroute.ingest.switch_stats import poll_switches
from stormroute.model.events import Event, Observation
from stormroute.model.network import Port
from stormroute.service.jobs import Job, Reloadable
from stormroute.service.tasks import together
from stormroute.southbound.connection import Listeners
from stormroute.southbound.controller import Controller
from stormroute.southbound.intent import Intent
from stormroute.southbound.server import Endpoint

log = logging.getLogger(__name__)


class Agent(Reloadable):
    """Publishes what it observes. `apply` must be given that, the state and the decisions."""

    def __init__(
        self,
        file: NetworkFile,
        intent: Intent,
        now: Callable[[], float],
        publish: Callable[[Observation], None],
        endpoint: Endpoint,
    ) -> None:
        super().__init__(file, now, publish)
        self._intent = intent
        self._endpoint = endpoint
        listeners = Listeners(publish, self._on_host_frame, self._on_own_frame)
        self._controller = Controller(intent, now, listeners)
        self._cabling = CablingCheck(self._controller)
        self._discovery = Discovery(file.network)
        self._prober = Prober(file.network, self._controller, now, publish)

    def apply(self, event: Event) -> None:
        self._controller.apply(event)
        self._prober.apply(event)

    def reload(self, file: NetworkFile) -> None:
        super().reload(file)
        self._discovery = Discovery(file.network)
        # After a `Configured` event the processors wait to hear from every switch, as at a start.
        self._controller.report_switches()

    async def run(self, generation: int | None = None) -> None:
        """Runs until cancelled, and leaves the switches' rules as they are.

        With a generation it claims each switch as master, and raises `DeposedError` on finding
        that a later one has. The `Configured` event must have been applied first.
        """
        server = self._controller.server
        port = await server.listen(self._endpoint)
        log.info("listening for switches on %s:%d", self._endpoint.host, port)
        try:
            await together(self._run_jobs(), self._controller.run(generation))
        finally:
            await server.close()

    def _jobs(self) -> Iterator[Job]:
        network = self._file.network
        self._prober = Prober(network, self._controller, self._now, self._publish)
        yield from super()._jobs()
        yield poll_switches(network, self._controller.counters, self._now, self._publish)
        yield self._prober.run()
        yield self._cabling.run(network)

    def _on_host_frame(self, at: Port, frame: bytes) -> None:
        hosts, routes = self._intent.hosts, self._intent.routes
        if host := self._discovery.host(self._now(), at, frame, hosts):
            self._publish(host)
        if flow := self._discovery.flow(
            self._now(), at, frame, hosts, routes, self._intent.reserved.values()
        ):
            self._publish(flow)

    def _on_own_frame(self, at: Port, frame: bytes) -> None:
        self._prober.on_frame(at, frame)
        self._cabling.on_frame(at, frame)
