"""Faust shares the sites among the workers, and feeds each its observations in order."""

import asyncio
import logging
import ssl
from collections.abc import Sequence
from dataclasses import dataclass, field
from tempfile import TemporaryDirectory
from typing import Any, Protocol

import faust

# A dead worker's sites wait this long. Brokers allow no less by default.
_SESSION_S = 6.0
_STOP_S = 10.0
_GATHER_PER_EVENT_S = 0.001
_GATHER_S = 0.1

# They report every retry, with a traceback. Our caller says once what is wrong.
for _library in ("aiokafka", "faust", "mode"):
    logging.getLogger(_library).setLevel(logging.CRITICAL + 1)


class WorkerError(Exception):
    """Faust gave up. A new worker can go on from the committed offsets."""


class Message(Protocol):
    partition: int
    offset: int
    key: bytes | None
    value: bytes | None
    headers: Any


class Stage(Protocol):
    def is_ready_for(self, message: Message) -> bool: ...

    async def prepare_for(self, message: Message) -> None: ...

    def handle(self, message: Message) -> None: ...

    async def flush(self) -> None:
        """Returns once the effects of every message handled before the call are durable."""


@dataclass(frozen=True)
class Source:
    servers: Sequence[str]
    topic: str
    group: str
    tls: ssl.SSLContext | None = None
    mechanism: str | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)


def make_app(source: Source, folder: str) -> faust.App:
    """Faust wants a folder for its tables, though there are none."""
    credentials: faust.types.auth.CredentialsT | None = None
    if source.mechanism:
        credentials = faust.SASLCredentials(
            username=source.username,
            password=source.password,
            ssl_context=source.tls,
            mechanism=source.mechanism,
        )
    elif source.tls:
        credentials = faust.SSLCredentials(source.tls)
    return faust.App(
        source.group,
        datadir=folder,
        loop=asyncio.get_running_loop(),
        broker=[f"kafka://{server}" for server in source.servers],
        broker_credentials=credentials,
        broker_session_timeout=_SESSION_S,
        broker_heartbeat_interval=1.0,
        broker_request_timeout=20.0,
        broker_rebalance_timeout=15.0,
        broker_commit_interval=2.0,
        consumer_auto_offset_reset="earliest",
        key_serializer="raw",
        value_serializer="raw",
        # State is restored from the log, not from tables.
        table_standby_replicas=0,
        topic_allow_declare=False,
        topic_disable_leader=True,
        web_enabled=False,
    )


async def work(source: Source, stage: Stage) -> None:
    """Runs until cancelled, or until the stage or Faust fails."""
    with TemporaryDirectory(prefix="stormroute-") as folder:
        await _work(make_app(source, folder), source.topic, stage)


async def _work(app: faust.App, topic: str, stage: Stage) -> None:
    failure: asyncio.Future[None] = asyncio.get_running_loop().create_future()
    handled: list[faust.EventT[Any]] = []
    more = asyncio.Event()

    async def processors(stream: Any) -> None:
        try:
            async for event in stream.noack().events():
                if not stage.is_ready_for(event.message):
                    await stage.prepare_for(event.message)
                stage.handle(event.message)
                handled.append(event)
                more.set()
        except Exception as error:
            # Faust would restart the agent and skip the message.
            failure.set_exception(error)
            await asyncio.Future()

    async def acknowledge() -> None:
        """The order of commits: state first, and only then the offsets that led to it."""
        while await more.wait():
            more.clear()
            events, handled[:] = handled[:], []
            await stage.flush()
            for event in events:
                event.ack()
            # A write costs as much as many events, so the busier we are, the more we gather.
            await asyncio.sleep(min(_GATHER_S, _GATHER_PER_EVENT_S * (len(events) - 1)))

    async def watch() -> None:
        try:
            await app.start()
        except Exception as error:
            raise WorkerError(type(error).__name__) from error
        while not (app.crashed or app.should_stop):
            await asyncio.sleep(0.5)
        raise WorkerError(type(app.crash_reason).__name__)

    app.agent(app.topic(topic))(processors)
    app.finalize()
    tasks = [asyncio.create_task(watch()), asyncio.create_task(acknowledge())]
    try:
        done, _ = await asyncio.wait([failure, *tasks], return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        await asyncio.wait([asyncio.create_task(app.stop())], timeout=_STOP_S)
        for task in tasks:
            task.cancel()
