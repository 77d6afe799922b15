"""`stormroute demo --serve`: joins the replay model to the console, in time with a clock."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from queue import SimpleQueue
from tempfile import TemporaryDirectory

from msgspec.structs import replace

from stormroute.model.events import Decision, Event, Order, RouteReleased
from stormroute.model.orders import Orders
from stormroute.replay.scenario import Scenario
from stormroute.replay.simulation import Simulation
from stormroute.service.journal import save
from stormroute.southbound.intent import Intent
from stormroute.storage.folder import DataFolder
from stormroute.storage.log import Snapshot
from stormroute.storage.series import points_of
from stormroute.web.errors import RefusedError
from stormroute.web.site import Site

_SNAPSHOT_EVERY_S = 120.0


class Performance(Simulation):
    """A replay that writes a log as the service would, and takes orders from other threads."""

    def __init__(self, scenario: Scenario, policy: str, folder: DataFolder, note: str) -> None:
        self._folder = folder
        self._unwritten: list[Event] = []
        self._intent, self._orders = Intent(), Orders()
        self._waiting: SimpleQueue[Order] = SimpleQueue()
        self._written_at = self._saved_at = scenario.origin + scenario.opens_s
        self._over = threading.Event()
        super().__init__(scenario, policy, 0, self._unwritten.append, None)
        self.site = Site(
            folder.site,
            folder.log,
            lambda: nullcontext(folder.series),
            self._take,
            note=note,
            clock=lambda: self._written_at,
        )

    def play(self, speed: float, rush_s: float) -> None:
        """The first `rush_s` of the storm go by as fast as they can."""
        self._second_s, self._rush_s = 1 / speed, rush_s
        self._due = time.monotonic()
        self.run()
        self._over.set()

    def _take(self, order: Order) -> None:
        if self._over.is_set():
            raise RefusedError("the storm is over; start the demo again to give orders")
        self._waiting.put(order)

    def _tick(self) -> None:
        super()._tick()
        while not self._waiting.empty():
            self._obey(replace(self._waiting.get(), at=self._bench.stamp()))
        self._write()
        self._due = max(self._due + self._second_s, time.monotonic())
        if self._agenda.now - self._scenario.opens_s < self._rush_s:
            self._due = time.monotonic()
        time.sleep(max(0.0, self._due - time.monotonic()))

    def _obey(self, order: Order) -> None:
        derived = self._core.handle(order)
        self._unwritten += [order, *derived]
        for event in derived:
            # Only a declared demand is released by an order, and the model sends none of those.
            if isinstance(event, Decision) and not isinstance(event, RouteReleased):
                self._traffic.obey(event)

    def _write(self) -> None:
        events, folder = self._unwritten, self._folder
        for event in events:
            self._intent.apply(event)
            self._orders.apply(event)
        position = folder.log.append(events)
        folder.series.write(points_of(events))
        self._written_at = at = events[-1].at
        events.clear()
        if at - self._saved_at >= _SNAPSHOT_EVERY_S:
            self._saved_at = at
            data = save(self._core, self._intent, self._orders)
            folder.log.save_snapshot(Snapshot(position, at, data))


@contextmanager
def staged(scenario: Scenario, policy: str, note: str) -> Iterator[Performance]:
    with (
        TemporaryDirectory(prefix="stormroute-demo-") as path,
        DataFolder.open(Path(path), scenario.network.site, writable=True) as folder,
    ):
        yield Performance(scenario, policy, folder, note)
