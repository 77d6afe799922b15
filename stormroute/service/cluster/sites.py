"""Every site on Kafka, as the console sees them."""

import threading
import time
from contextlib import AbstractContextManager
from functools import partial
from math import inf
from pathlib import Path

from stormroute.model.errors import StorageError
from stormroute.model.events import Order, encode
from stormroute.service.console import Plan
from stormroute.storage.kafka import Kafka
from stormroute.storage.kafka_access import kafka_access
from stormroute.storage.kafka_log import KafkaLog
from stormroute.storage.series import SeriesStore
from stormroute.storage.series_home import SeriesHome
from stormroute.web.site import Site

_LIST_EVERY_S = 5.0


class KafkaSites:
    """Call it for the sites. One that starts later appears by itself."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._kafka: Kafka | None = None
        self._sites: list[Site] = []
        self._listed_at = -inf
        self._listing = threading.Lock()

    def __call__(self) -> list[Site]:
        with self._listing:
            if time.monotonic() - self._listed_at >= _LIST_EVERY_S:
                try:
                    self._list()
                except StorageError:
                    # Those that are known stay in view, and each says what is wrong.
                    if not self._sites:
                        raise
                self._listed_at = time.monotonic()
            return self._sites

    def _list(self) -> None:
        kafka = self._kafka = self._kafka or Kafka(kafka_access(self._plan.kafka or ""))
        known = {site.name: site for site in self._sites}
        self._sites = [known.get(name) or self._open(kafka, name) for name in kafka.sites()]

    def _open(self, kafka: Kafka, name: str) -> Site:
        def publish(order: Order) -> None:
            kafka.write(kafka.observations, name.encode(), encode(order))

        return Site(name, KafkaLog(kafka, name), partial(self._series, name), publish, rest_s=0.25)

    def _series(self, name: str) -> AbstractContextManager[SeriesStore]:
        plan = self._plan
        if not plan.influx and name != plan.site:
            raise StorageError("charts of another site need InfluxDB; give every role --influx")
        return SeriesHome.named(name, plan.influx, Path(plan.data)).open(writable=False)
