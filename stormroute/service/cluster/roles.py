"""Runs some or all of a site's roles in this process."""

import asyncio
import logging
import signal
import threading
import time
from collections.abc import Callable, Collection, Coroutine
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from stormroute.ingest.readers.network_file import NetworkFile
from stormroute.model.events import HistoryRead, encode
from stormroute.model.settings import StorageSettings
from stormroute.service.cluster.processing import process
from stormroute.service.cluster.recorder import Recorder
from stormroute.service.cluster.routing import Routing
from stormroute.service.cluster.site_agent import SiteAgent
from stormroute.service.outage import Outage
from stormroute.service.recall import Recall, track_records
from stormroute.service.tasks import in_thread, together, until_signalled
from stormroute.southbound.server import Endpoint
from stormroute.storage.influx import InfluxAccess, influx_access
from stormroute.storage.kafka import Kafka
from stormroute.storage.kafka_access import KafkaAccess, kafka_access
from stormroute.storage.kafka_log import KafkaLog
from stormroute.storage.series_home import SeriesHome
from stormroute.storage.spool import Spool

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Deployment:
    kafka: KafkaAccess
    influx: InfluxAccess | None
    roles: Collection[str]


def deployment(kafka: str, influx: str | None, roles: Collection[str]) -> Deployment:
    return Deployment(kafka_access(kafka), influx_access(influx) if influx else None, roles)


def serve(
    deployment: Deployment,
    file: NetworkFile,
    load: Callable[[], NetworkFile],
    policy: str,
    endpoint: Endpoint,
    data: Path,
    console: Callable[[], Coroutine[None, None, None]] | None,
) -> None:
    """Runs until SIGTERM or SIGINT. SIGHUP calls `load` for the agent's new network file."""
    site, roles = file.network.site, deployment.roles

    async def run(kafka: Kafka, stack: ExitStack) -> None:
        loop = asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGHUP, lambda: None)
        jobs: list[Callable[[], Coroutine[None, None, None]]] = []
        if "agent" in roles:
            spool = stack.enter_context(Spool.open(data, site))
            with closing(KafkaLog(kafka, site)) as kept:
                agent = SiteAgent(kafka, kept.latest(), spool, file, policy, endpoint)
            loop.add_signal_handler(signal.SIGHUP, agent.reload, load)
            jobs.append(agent.run)
        if "router" in roles:
            kept = stack.enter_context(closing(KafkaLog(kafka, site)))
            jobs.append(partial(route, kafka, kept, SeriesHome(site, deployment.influx, data)))
        if "processors" in roles:
            jobs.append(partial(process, kafka))
        if console:
            jobs.append(console)
        await until_signalled(*(job() for job in jobs))

    with closing(Kafka(deployment.kafka)) as kafka, ExitStack() as stack:
        kafka.create_topics(None if set(roles) <= {"processors", "web"} else site)
        log.info("running %s on %s", ", ".join(roles), deployment.kafka)
        asyncio.run(run(kafka, stack))
    log.info("stopped; the rules stay in the switches" if "agent" in roles else "stopped")


async def route(kafka: Kafka, kept: KafkaLog, store: SeriesHome) -> None:
    """The router that holds the lease also keeps the site's series, and prunes its log."""
    routing = await in_thread(lambda _: Routing(kafka, kept))

    def settings() -> StorageSettings | None:
        network = routing.intent.network
        return network.settings.storage if routing.lease.held and network.switches else None

    def prune(stop: threading.Event) -> None:
        outage = Outage("the log is not pruned", "the log is pruned again")
        while not stop.wait(routing.intent.network.settings.storage.snapshot_interval):
            if storage := settings():
                with outage.tolerated():
                    kept.prune(time.time() - storage.log_retention, storage.log_size)

    def remind(stop: threading.Event) -> None:
        recall = Recall()
        while not stop.wait(1):
            network = routing.intent.network
            if settings() and recall.begins(routing.policy, network, routing.at):
                with recall.outage.tolerated(), store.open(writable=False) as series:
                    if records := tuple(track_records(series, network, routing.at)):
                        event = encode(HistoryRead(routing.at, records))
                        kafka.write(kafka.observations, kept.site.encode(), event)

    group = kept.topics.state.topic.removesuffix("state") + "series"
    recorder = Recorder(kept, kept, group, store, settings)
    await together(*map(in_thread, (routing.run, recorder.run, prune, remind)))
