"""The whole service in one process, on the embedded log."""

import asyncio
import logging
import signal
import time
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from msgspec.structs import replace

from stormroute.ingest.periodic import every
from stormroute.ingest.readers.network_file import NetworkFile
from stormroute.model.errors import StorageError
from stormroute.model.events import Configured, Event, HistoryRead, Observation, Order, Tick
from stormroute.service.clock import Clock
from stormroute.service.console import Plan, host_console
from stormroute.service.journal import Journal
from stormroute.service.narrate import Narrator
from stormroute.service.recall import Recall, track_records
from stormroute.service.reload import read_again
from stormroute.service.tasks import together, until_signalled
from stormroute.southbound.intent import Intent
from stormroute.storage.folder import DataFolder
from stormroute.web.listener import Listener

log = logging.getLogger(__name__)

_TICK_S = 1.0
_SHADOW_NOTE = "Shadow mode: the radios are real, the flows are imagined, and no switch is told."


class AnyAgent(Protocol):
    """What stands next to the network: real switches, imagined ones, or an overlay's gateways."""

    def apply(self, event: Event) -> None: ...

    def reload(self, file: NetworkFile) -> None: ...

    async def run(self) -> None: ...


MakeAgent = Callable[
    [NetworkFile, Intent, Callable[[], float], Callable[[Observation], None]], AnyAgent
]


class Service:
    def __init__(
        self, file: NetworkFile, policy: str, journal: Journal, agent: MakeAgent, narrator: Narrator
    ) -> None:
        self._file = file
        self._policy = policy
        self._journal = journal
        self._narrator = narrator
        self.now = Clock(not_before=journal.last_at).now
        self._agent = agent(file, journal.intent, self.now, self.publish)

    def publish(self, observation: Observation) -> None:
        for event in self._journal.record(observation):
            self._agent.apply(event)
            self._narrator.tell(event)

    def obey(self, order: Order) -> None:
        """Raises `StorageError` unless the order is in the log."""
        if self._journal.behind:
            raise StorageError("the order was not given, because the log cannot be written")
        self.publish(replace(order, at=self.now()))
        if self._journal.behind:
            raise StorageError(
                "the order is in force, but the log cannot be written, so a restart would lose it"
            )

    def reload(self, load: Callable[[], NetworkFile]) -> None:
        if file := read_again(load, self._file):
            self._file = file
            self.publish(Configured(self.now(), file.network, self._policy))
            self._agent.reload(file)

    async def run(self) -> None:
        """Runs until cancelled."""
        network = self._file.network
        log.info("site %s, under policy %s", network.site, self._policy)
        self.publish(Configured(self.now(), network, self._policy, self._journal.fresh))
        for order in self._journal.orders.restated(self.now()) if self._journal.fresh else ():
            self.publish(order)
        self._journal.snapshot()
        try:
            await together(self._recall(), self._agent.run(), self._tick(), self._keep_house())
        finally:
            self._journal.snapshot()

    async def _tick(self) -> None:
        async for _ in every(_TICK_S):
            self.publish(Tick(self.now()))

    async def _recall(self) -> None:
        recall = Recall()
        async for _ in every(_TICK_S):
            if recall.begins(self._policy, network := self._file.network, self.now()):
                with recall.outage.tolerated():
                    records = []
                    for record in track_records(self._journal.series, network, self.now()):
                        records.append(record)
                        await asyncio.sleep(0)
                    if records:
                        self.publish(HistoryRead(self.now(), tuple(records)))

    async def _keep_house(self) -> None:
        while True:
            await asyncio.sleep(self._file.network.settings.storage.snapshot_interval)
            self._journal.snapshot()
            while not self._journal.prune():
                await asyncio.sleep(0.05)


def serve(
    file: NetworkFile,
    load: Callable[[], NetworkFile],
    policy: str,
    agent: MakeAgent,
    narrator: Narrator,
    data: Path,
    listener: Listener,
) -> None:
    """Runs until SIGTERM or SIGINT. SIGHUP calls `load` for a new network file."""

    async def run(journal: Journal) -> None:
        service = Service(file, policy, journal, agent, narrator)
        note = _SHADOW_NOTE if narrator.shadow else None
        plan = Plan(file.network.site, str(data), note, service.now() - time.monotonic())
        console = host_console(listener, plan, service.obey)
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, service.reload, load)
        await until_signalled(service.run(), console)

    with DataFolder.open(data, file.network.site, writable=True) as folder:
        asyncio.run(run(Journal(folder.log, folder.series)))
