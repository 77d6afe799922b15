"""A site's agent on Kafka. It stands by until it holds the lease, and then takes the switches."""

import asyncio
import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, suppress

import msgspec
from msgspec import Raw

from stormroute.ingest.periodic import every
from stormroute.ingest.readers.network_file import NetworkFile
from stormroute.model.errors import InputError, StorageError
from stormroute.model.events import Configured, Event, Observation, State, Tick, decode
from stormroute.service.agent import Agent
from stormroute.service.clock import Clock
from stormroute.service.cluster.lease import Lease
from stormroute.service.cluster.outbox import Outbox
from stormroute.service.cluster.routing import POLL_S, recover
from stormroute.service.outage import Outage
from stormroute.service.reload import read_again
from stormroute.service.tasks import in_thread, together
from stormroute.southbound.server import Endpoint, Server
from stormroute.southbound.session import DeposedError
from stormroute.storage.kafka import Follower, Kafka, LogGoneError, Record
from stormroute.storage.kafka_records import Bookmark, Saved
from stormroute.storage.spool import Spool

log = logging.getLogger(__name__)

_TICK_S = 1.0
_TEND_S = 0.1
_DEPOSED_S = 2.0


class SiteAgent:
    def __init__(
        self,
        kafka: Kafka,
        saved: Saved | None,
        spool: Spool,
        file: NetworkFile,
        policy: str,
        endpoint: Endpoint,
    ) -> None:
        site = file.network.site
        self._kafka, self._topics = kafka, kafka.topics_of(site)
        self._file, self._policy, self._endpoint = file, policy, endpoint
        _, self._intent, self._orders = recover(saved)
        self._start = saved.bookmark if saved else Bookmark()
        self._state = self._start.state
        self._lease = Lease(kafka, site, "agent", self._start.decisions)
        self._outbox = Outbox(kafka, site, spool, file.network.settings.storage.spool_size)
        self._last_at = saved.at if saved else 0.0
        self._now = Clock().now
        self._epoch = 0
        self._agent: Agent | None = None

    async def run(self) -> None:
        """Runs until cancelled."""
        loop = asyncio.get_running_loop()
        try:
            await together(
                self._serve(),
                self._tend(),
                in_thread(self._outbox.run),
                in_thread(lambda stop: self._follow(loop, stop)),
            )
        finally:
            self._lease.release()

    def reload(self, load: Callable[[], NetworkFile]) -> None:
        if file := read_again(load, self._file):
            self._file = file
            self._outbox.max_bytes = file.network.settings.storage.spool_size
            if self._agent:
                self._publish(Configured(self._now(), file.network, self._policy))
                self._agent.reload(file)

    async def _serve(self) -> None:
        while True:
            await self._stand_by()
            try:
                await self._term()
            except DeposedError:
                log.warning("another agent has taken the switches, so this one stands by")
                self._lease.release()
                await asyncio.sleep(_DEPOSED_S)

    async def _stand_by(self) -> None:
        """Lets switches connect, and sends them nothing.

        One that is turned away waits ever longer to try again, which would delay a takeover.
        """
        lease, server = self._lease, Server(str, lambda name, session: asyncio.Future())
        try:
            while not (lease.held or lease.standing_by):
                await asyncio.sleep(_TEND_S)
            if not lease.held:
                with suppress(InputError):  # the holder may have the address
                    await server.listen(self._endpoint)
            while not lease.held:
                await asyncio.sleep(_TEND_S)
        finally:
            await server.close()

    async def _term(self) -> None:
        """Starts as the service does, so the switches and radios all report afresh."""
        self._epoch, self._outbox.overflowed = self._lease.epoch, False
        self._now = Clock(not_before=self._last_at).now
        fresh = not self._intent.network.switches
        self._agent = Agent(self._file, self._intent, self._now, self._publish, self._endpoint)
        try:
            log.info("site %s, under policy %s", self._file.network.site, self._policy)
            self._publish(Configured(self._now(), self._file.network, self._policy, fresh))
            for order in self._orders.restated(self._now()) if fresh else ():
                self._publish(order)
            await together(self._agent.run(self._epoch), self._tick(), self._while_in_charge())
        finally:
            self._agent = None

    async def _while_in_charge(self) -> None:
        """Also ends when a spool that lost observations has drained."""
        outbox = self._outbox
        while self._lease.held and not (outbox.overflowed and not outbox.waiting_bytes):
            await asyncio.sleep(_TEND_S)

    async def _tick(self) -> None:
        async for _ in every(_TICK_S):
            self._publish(Tick(self._now()))

    async def _tend(self) -> None:
        """On the event loop, so that an agent whose loop is stuck loses its lease."""
        async for _ in every(_TEND_S):
            try:
                self._lease.tend()
            except StorageError as error:
                self._lease.outage.begin(error)

    def _publish(self, observation: Observation) -> None:
        self._last_at = observation.at
        self._outbox.put(self._epoch, observation)
        if self._agent:
            self._agent.apply(observation)

    def _follow(self, loop: asyncio.AbstractEventLoop, stop: threading.Event) -> None:
        topics = self._topics
        offsets = {topics.state: self._state.offset, topics.decisions: self._lease.cursor.offset}
        outage = Outage("the agent gets no decisions", "the agent gets decisions again")
        with closing(Follower(self._kafka.access, offsets)) as follower:
            while not stop.is_set():
                try:
                    records = follower.poll(POLL_S)
                except LogGoneError:
                    raise
                except StorageError as error:
                    outage.begin(error)
                    stop.wait(1)
                    continue
                if records and not stop.is_set():
                    outage.end()
                    asyncio.run_coroutine_threadsafe(self._take(records), loop).result()

    async def _take(self, records: list[Record]) -> None:
        for record in records:
            with suppress(msgspec.DecodeError):  # the router makes it a dead letter
                if record.topic == self._topics.decisions.topic:
                    self._take_decisions(record)
                else:
                    self._take_state(record)

    def _take_decisions(self, record: Record) -> None:
        for ruling in self._lease.take(record):
            if ruling.source <= self._start.source:
                continue
            for event in _decoded((*ruling.observed, *ruling.events)):
                self._orders.apply(event)
                if not self._agent:
                    self._intent.apply(event)
                elif not isinstance(event, Observation):
                    self._agent.apply(event)

    def _take_state(self, record: Record) -> None:
        for step in self._state.take(record.offset, record.value):
            for event in _decoded(step.events):
                # Others who publish may have a clock that is ahead.
                if step.stamp:
                    self._last_at = max(self._last_at, event.at)
                if self._agent and isinstance(event, State):
                    self._agent.apply(event)


def _decoded(events: Iterable[Raw]) -> Iterator[Event]:
    for json in events:
        try:
            yield decode(bytes(json))
        except msgspec.DecodeError as error:
            log.error("an event is skipped (%s); upgrade this agent to match the others", error)
