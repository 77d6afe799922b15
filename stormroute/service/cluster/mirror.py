"""InfluxDB without Kafka: the embedded log's series are copied there as well."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from stormroute.model.errors import StorageError
from stormroute.model.network import Network
from stormroute.service.cluster.recorder import ProgressFiles, Recorder
from stormroute.storage.folder import DataFolder
from stormroute.storage.series_home import SeriesHome

_STOP_S = 5.0


@contextmanager
def mirrored(network: Network, data: Path, url: str) -> Iterator[None]:
    stop, storage = threading.Event(), network.settings.storage
    store, progress = SeriesHome.named(network.site, url, data), ProgressFiles(data)

    def run() -> None:
        while not stop.wait(0.5):
            # The service makes the folder, and reports what is wrong with it.
            with (
                suppress(StorageError),
                DataFolder.open(data, network.site, writable=False) as folder,
            ):
                Recorder(folder.log, progress, "influx", store, lambda: storage).run(stop)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(_STOP_S)
