"""A site's log and series for the commands that look back, wherever they are kept."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from stormroute.model.settings import StorageSettings
from stormroute.service.cluster.recorder import fill
from stormroute.storage.folder import DataFolder
from stormroute.storage.influx import influx_access
from stormroute.storage.kafka_access import kafka_access
from stormroute.storage.kafka_log import KafkaLog
from stormroute.storage.log import EventLog
from stormroute.storage.series_home import SeriesHome

Window = tuple[float | None, float | None]

# Each poll repeats every capacity, so this is enough to learn those that hold as a window opens.
_LOOK_BACK_S = 600.0
# The service knows the site's retention, and will apply it.
_KEEP_ALL = StorageSettings(series_retention=4e9, rollup_retention=4e9)


def rebuild_series(
    data: Path, kafka: str | None, influx: str | None, site: str | None, window: Window
) -> tuple[str, int]:
    """Returns the site's name and the number of points written."""
    database = influx_access(influx) if influx else None
    with ExitStack() as stack:
        log: EventLog
        if kafka:
            kept = stack.enter_context(KafkaLog.open(kafka_access(kafka), site))
            log, site = kept, kept.site
        else:
            folder = stack.enter_context(DataFolder.open(data, site, writable=False))
            log, site = folder.log, folder.site
        series = stack.enter_context(SeriesHome(site, database, data).open(writable=True))
        events = log.read(since=window[0], until=window[1])
        points = sum(count for _, count in fill(series, events))
        while not series.prune(time.time(), _KEEP_ALL):
            pass
    return site, points


@contextmanager
def recorded(
    site: str, data: Path | None, kafka: str | None, influx: str | None, window: Window
) -> Iterator[DataFolder]:
    """With only Kafka the series are made from the log. With only InfluxDB the log is empty."""
    database = influx_access(influx) if influx else None
    with ExitStack() as stack:
        path = data or Path(stack.enter_context(TemporaryDirectory()))
        folder = stack.enter_context(DataFolder.open(path, site, writable=data is None))
        log, series = folder.log, folder.series
        if kafka:
            log = stack.enter_context(KafkaLog.open(kafka_access(kafka), site))
        if database:
            series = stack.enter_context(SeriesHome(site, database, path).open(writable=False))
        elif data is None:
            since = None if window[0] is None else window[0] - _LOOK_BACK_S
            for _ in fill(series, log.read(since=since, until=window[1])):
                pass
        yield DataFolder(site, log, series)
