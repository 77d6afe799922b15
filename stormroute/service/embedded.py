"""The whole service in one process, on the embedded log."""

import asyncio
import logging
import signal
from pathlib import Path

from stormroute.ingest.discovery import Discovery
from stormroute.ingest.network_file import NetworkFile
from stormroute.ingest.periodic import every
from stormroute.ingest.probes import Prober
from stormroute.ingest.radio_poller import poll_radios
from stormroute.ingest.switch_stats import poll_switches
from stormroute.model.events import Configured, Observation, Tick
from stormroute.model.network import Port
from stormroute.router.policies import policy_class
from stormroute.service.clock import Clock
from stormroute.service.journal import Journal
from stormroute.service.narrate import narrate
from stormroute.southbound.controller import Controller, Listeners
from stormroute.storage.folder import DataFolder

log = logging.getLogger(__name__)

_TICK_S = 1.0


class Service:
    def __init__(self, file: NetworkFile, policy: str, journal: Journal) -> None:
        self._file = file
        self._policy = policy
        self._sensing = policy_class(policy).sensing
        self._journal = journal
        self._intent = journal.intent
        self._now = Clock(not_before=journal.last_at).now
        self._discovery = Discovery(file.network)
        listeners = Listeners(
            self._publish,
            self._on_unknown_source,
            self._on_unknown_flow,
            lambda at, frame: self._prober.on_frame(at, frame),
        )
        self._controller = Controller(self._intent, self._now, listeners)
        self._prober: Prober = Prober(file.network, self._controller)

    async def run(self, address: tuple[str, int], stop: asyncio.Event) -> None:
        """Leaves the switches' rules as they are when it stops."""
        network, server = self._file.network, self._controller.server
        port = await server.listen(*address)
        self._publish(Configured(self._now(), network, self._policy, self._journal.fresh))
        self._journal.snapshot()
        log.info(
            "site %s under policy %s: listening for switches on %s:%d",
            *(network.site, self._policy, address[0], port),
        )
        capacities = {name: link.capacity_bps for name, link in network.links.items()}
        radio_interval = network.settings.radio_interval
        jobs = (
            self._controller.run(),
            poll_switches(network, self._controller.counters, self._now, self._publish),
            poll_radios(self._file.agents, radio_interval, self._now, self._publish, capacities),
            self._prober.run(self._now, self._publish),
            self._tick(),
            self._keep_house(),
        )
        try:
            async with asyncio.TaskGroup() as group:
                tasks = [group.create_task(job) for job in jobs]
                await stop.wait()
                for task in tasks:
                    task.cancel()
        finally:
            await server.close()
        self._journal.snapshot()

    def _publish(self, observation: Observation) -> None:
        for event in self._journal.record(observation):
            self._controller.apply(event)
            narrate(event, self._sensing)

    def _on_unknown_source(self, at: Port, frame: bytes) -> None:
        if seen := self._discovery.host(self._now(), at, frame, self._intent.hosts):
            self._publish(seen)

    def _on_unknown_flow(self, at: Port, frame: bytes) -> None:
        intent = self._intent
        if seen := self._discovery.flow(self._now(), at, frame, intent.hosts, intent.routes):
            self._publish(seen)

    async def _tick(self) -> None:
        async for _ in every(_TICK_S):
            self._publish(Tick(self._now()))

    async def _keep_house(self) -> None:
        interval_s = self._file.network.settings.storage.snapshot_interval
        async for _ in every(interval_s, interval_s):
            self._journal.snapshot()
            while not self._journal.prune():
                await asyncio.sleep(0.05)


def serve(file: NetworkFile, policy: str, address: tuple[str, int], data: Path) -> None:
    """Runs until SIGTERM or SIGINT."""

    async def run(journal: Journal) -> None:
        stop = asyncio.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, stop.set)
        await Service(file, policy, journal).run(address, stop)

    with DataFolder.open(data, file.network.site, writable=True) as folder:
        asyncio.run(run(Journal(folder.log, folder.series)))
    log.info("stopped; the switches go on forwarding by the rules that they have")
