"""Measures the direction of a tunnel that arrives here, and sends what the far end needs to.

The two ends' clocks need not agree. Times are each end's own monotonic seconds.
"""

import struct
from collections import deque
from collections.abc import Callable
from math import inf, isnan, nan

from stormroute.model.queueing import FULL_FRAME_BITS
from stormroute.model.settings import Settings
from stormroute.overlay.tunnel import PROBE, TRAIN, Tunnel

DEAD_AFTER_INTERVALS = 4

# Its number, when it was sent, and how long the last probe the other way seemed to take.
_PROBE = struct.Struct("!Qdd")
# Its train, its place in that, and when it was sent. The padding fits any usual MTU.
_CAR = struct.Struct("!QHd1180x")
# A shaper lets the first few through at once, so they are not timed.
_CARS, _UNTIMED_CARS, _FEWEST_TIMED = 24, 8, 8
_TRAIN_SHARE = 0.01
# A train that takes this much longer to arrive than it took to send was paced by the path.
_SLOWED = 1.5
# The least delay among this many probes is that of the idle path.
_REMEMBERED = 300


class Prober:
    def __init__(
        self, tunnel: Tunnel, capacity_bps: int, settings: Settings, clock: Callable[[], float]
    ) -> None:
        self.tunnel = tunnel
        self._clock = clock
        self._interval_s = settings.probe_interval
        cheap_s = _CARS * FULL_FRAME_BITS / (_TRAIN_SHARE * capacity_bps)
        self._train_interval_s = max(settings.stats_interval, cheap_s)
        self._train_due = 0.0
        self._beats = 0
        self._far_session = b""
        self._heard_at, self._heard_bytes = inf, 0
        # The number of the next probe, and when it will be taken for lost.
        self._expected, self._overdue_at = 0, inf
        # Delays plus the clocks' unknown difference, and round trips, in which that cancels.
        self._inward: deque[float] = deque(maxlen=_REMEMBERED)
        self._round_trips: deque[float] = deque(maxlen=_REMEMBERED)
        self._delays: list[float | None] = []
        self._train = 0
        # When each car was sent and arrived, and the tunnel's count of bytes then.
        self._cars: list[tuple[float, float, int]] = []
        self._trains: list[tuple[int, bool]] = []

    @property
    def up(self) -> bool:
        return self._clock() - self._heard_at < DEAD_AFTER_INTERVALS * self._interval_s

    def beat(self) -> None:
        """Call this once in each probe interval."""
        now, tunnel = self._clock(), self.tunnel
        heard = tunnel.received_bytes != self._heard_bytes
        if heard:
            self._heard_at, self._heard_bytes = now, tunnel.received_bytes
        else:
            # It has the usual time from the first beat, so that starting is not a failure.
            self._heard_at = min(self._heard_at, now)
            tunnel.greet()
        if now >= self._overdue_at:
            self._expected += 1
            self._delays.append(None)
        self._beats += 1
        back = self._inward[-1] if self._inward and now < self._overdue_at else nan
        tunnel.send(PROBE, _PROBE.pack(self._beats, self._clock(), back))
        if heard and now >= self._train_due:
            self._train_due = now + self._train_interval_s
            for place in range(_CARS):
                tunnel.send(TRAIN, _CAR.pack(self._beats, place, self._clock()))

    def on_probe(self, arrived_at: float, body: bytes) -> None:
        number, sent_at, outward = _PROBE.unpack(body)
        if self._far_session != self.tunnel.far_session:
            # The far end restarted, perhaps with its whole machine and so its clock.
            self._far_session, self._expected = self.tunnel.far_session, number
            self._inward.clear()
        self._delays += [None] * min(number - self._expected, DEAD_AFTER_INTERVALS)
        self._expected, self._overdue_at = number + 1, arrived_at + 2 * self._interval_s
        inward = arrived_at - sent_at
        self._inward.append(inward)
        if not isnan(outward):
            self._round_trips.append(round_trip := inward + outward)
            idle = min(self._round_trips)
            # A queue shows in both. Drift shows only in the first, and the far queue in the second.
            queued = min(inward - min(self._inward), round_trip - idle)
            self._delays.append(round(max(0.0, idle / 2) + queued, 6))

    def on_car(self, arrived_at: float, body: bytes) -> None:
        train, place, sent_at = _CAR.unpack(body)
        if train != self._train:
            self._close_train()
            self._train = train
        if place >= _UNTIMED_CARS:
            self._cars.append((sent_at, arrived_at, self.tunnel.received_bytes))
        if place == _CARS - 1:
            self._close_train()

    def findings(self) -> tuple[list[float | None], list[tuple[int, bool]]]:
        """The probes' delays and the trains since the last call, as `Arrivals` has them."""
        found = self._delays, self._trains
        self._delays, self._trains = [], []
        return found

    def _close_train(self) -> None:
        """The overlay's own frames between the cars count, so the rate is all that it can have."""
        cars, self._cars = self._cars, []
        if len(cars) >= _FEWEST_TIMED:
            sending_s, arriving_s, size = (b - a for a, b in zip(cars[0], cars[-1], strict=True))
            if arriving_s > 0:
                slowed = arriving_s > _SLOWED * sending_s
                self._trains.append((round(8 * size / arriving_s), slowed))
