"""Watches one direction of a link more closely than the regular probes do, when that can pay.

A direction that carries traffic gets quick probes. While they queue, the far port's counter is
read at each beat, and a rate well under the estimate is reported. A direction that is taken to be
faded gets packet trains. The processors judge what is found; nothing here depends on the policy.
"""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from math import inf
from statistics import median_low

from stormroute.ingest.probing.probe_budget import ProbeBudget, needs_testing
from stormroute.ingest.probing.probe_timing import Floors, Timing
from stormroute.ingest.probing.probe_trips import Switches, Trips
from stormroute.ingest.stalls import Stolen
from stormroute.model.events import LinkSample, Observation, QueueWatched, TrainTimed
from stormroute.model.queueing import FULL_FRAME_BITS, IDLE_BPS, LOOK_PARTS, verdict
from stormroute.model.topology import Hop

BEAT_S = 0.2
# A large site beats more slowly, to spare the service and the switches.
_MOST_BEATS_PER_S = 100
_BUSY_BPS = 1_000_000
# Evidence from longer ago than this many beats is not part of the same look.
_STALE_BEATS = 10
_TRAIN_PATIENCE_S = 1.5
_SLOWED_BY_S = 0.001


@dataclass
class Post:
    """What all of a site's lookouts share."""

    switches: Switches
    trips: Trips
    now: Callable[[], float]
    publish: Callable[[Observation], None]
    floors: Floors = field(default_factory=Floors)
    beating: set[int] = field(default_factory=set)
    # One train at a time, or they would slow each other here.
    track: asyncio.Lock = field(default_factory=asyncio.Lock)

    @property
    def beat_s(self) -> float:
        return max(BEAT_S, len(self.beating) / _MOST_BEATS_PER_S)


class Lookout:
    def __init__(self, hop: Hop, post: Post, probe_interval_s: float) -> None:
        self._hop, self._post = hop, post
        self._believed_bps = hop.link.capacity_bps
        self._found_bps: deque[int] = deque(maxlen=2)
        self._allowance = ProbeBudget(self._believed_bps, probe_interval_s, time.monotonic())
        self._busy = self._testing = self._crossing = self._suspicious = False
        self._wake = asyncio.Event()
        # Each entry starts with its time.
        self._waits: deque[tuple[float, float]] = deque(maxlen=LOOK_PARTS + 1)
        self._counts: deque[tuple[float, int, Stolen]] = deque(maxlen=LOOK_PARTS + 1)

    def on_sample(self, sample: LinkSample) -> None:
        self._busy = sample.throughput_bps >= _BUSY_BPS
        self._testing = needs_testing(sample, self._hop.link.capacity_bps)
        if not self._testing:
            self._found_bps.clear()
        self.on_capacity(sample.capacity_bps)

    def on_capacity(self, capacity_bps: int) -> None:
        self._believed_bps = capacity_bps
        self._budget()

    def on_regular_probe(self, timing: Timing) -> None:
        self._post.floors.note(time.monotonic(), self._hop, timing)
        self._crossing = timing.trip_s is not None
        self._suspicious |= bool(self._post.floors.wait_s(self._hop, timing))
        if self._busy or self._suspicious or self._testing:
            self._wake.set()

    async def run(self) -> None:
        """Runs until cancelled."""
        while True:
            await self._wake.wait()
            self._wake.clear()
            self._post.beating.add(self._hop.id)
            while await self._beat():
                pass
            self._post.beating.remove(self._hop.id)
            self._stand_down()

    async def _beat(self) -> bool:
        """Whether there is reason for another."""
        hop, post, began_at = self._hop, self._post, time.monotonic()
        by_data = post.trips.by_data(hop)
        idle_s = post.floors.across(hop, by_data)
        if idle_s == inf or not all(map(post.switches.is_forwarding, (hop.origin, hop.target))):
            return False
        testable = self._testing and self._crossing and not self._suspicious
        if testable and (frames := self._allowance.take_train(began_at)):
            async with post.track:
                await self._send_train(frames, by_data, idle_s)
        wanted = self._believed_bps > 0 and (self._busy or self._suspicious)
        if not (wanted and self._allowance.take_probe(time.monotonic())):
            return False
        if self._suspicious:
            await self._count()
            self._report()
        await self._probe(by_data, time.monotonic() + idle_s + BEAT_S)
        await asyncio.sleep(began_at + post.beat_s - time.monotonic())
        return True

    async def _probe(self, by_data: bool, deadline: float) -> None:
        hop, trips, floors = self._hop, self._post.trips, self._post.floors
        sent_at = time.monotonic()
        trip_s, near_s, far_s = await asyncio.gather(
            trips.across(hop, by_data, deadline),
            trips.to_switch(hop.origin, by_data, deadline),
            trips.to_switch(hop.target, by_data, deadline),
        )
        # If a switch itself did not answer, the link is not to blame.
        if near_s is None or far_s is None:
            return
        timing = Timing(by_data, trip_s, near_s, far_s)
        floors.note(sent_at, hop, timing)
        if wait_s := floors.wait_s(hop, timing):
            self._suspicious = True
            self._waits.append((sent_at, wait_s))
        elif wait_s is not None:
            self._stand_down()

    async def _count(self) -> None:
        asked_at = time.monotonic()
        ports = await self._post.switches.port_counters(self._hop.target) or {}
        took_s, total = time.monotonic() - asked_at, ports.get(self._hop.in_port)
        usual_s = self._post.floors.to_switch(self._hop.target, False)
        # A late answer does not tell when the counter was read.
        if total is not None and took_s < BEAT_S / 4 + (0 if usual_s == inf else usual_s):
            if self._counts and total < self._counts[-1][1]:
                self._counts.clear()
            self._counts.append((asked_at + took_s / 2, total, Stolen.read()))

    def _report(self) -> None:
        if look := self._look(LOOK_PARTS) or self._look(LOOK_PARTS - 1):
            self._waits.clear()
            self._found_bps = deque([median_low(look.rates_bps)], maxlen=2)
            self._budget()
            self._post.publish(look)

    def _look(self, parts: int) -> QueueWatched | None:
        """The last beats, if they show anything."""
        waits, counts = list(self._waits)[-parts - 1 :], list(self._counts)[-parts - 1 :]
        if min(len(waits), len(counts)) <= parts:
            return None
        post, hop, now = self._post, self._hop, time.monotonic()
        if now - min(counts[0][0], waits[0][0]) > _STALE_BEATS * post.beat_s:
            return None
        rates = tuple(
            round(8 * (total - before) / (at - then))
            for (then, before, _), (at, total, _) in pairwise(counts)
        )
        stalled = counts[-1][2].share_since(counts[0][2])
        waits_s = tuple(None if wait_s == inf else round(wait_s, 4) for _, wait_s in waits)
        seconds = round(now - counts[0][0], 3)
        look = QueueWatched(post.now(), hop.link.name, hop.origin, seconds, rates, waits_s, stalled)
        # A count that stands still means a dead link if no probe came, or else slow counters.
        still = parts == LOOK_PARTS and max(rates) < IDLE_BPS
        telling = set(waits_s) == {None} or (None not in waits_s and not min(rates))
        return look if (still and telling) or verdict(look, self._believed_bps) else None

    async def _send_train(self, frames: int, by_data: bool, idle_s: float) -> None:
        hop, post = self._hop, self._post
        sent_at = time.monotonic()
        deadline = sent_at + idle_s + _TRAIN_PATIENCE_S

        async def sending_s() -> float:
            """This trip follows the train, so it ends once the switch has sent it all."""
            if await post.trips.to_switch(hop.origin, by_data, deadline) is None:
                return inf
            return time.monotonic() - sent_at - post.floors.to_switch(hop.origin, by_data)

        trip_s, sent_s = await asyncio.gather(
            post.trips.across(hop, by_data, deadline, frames), sending_s()
        )
        if trip_s is None or trip_s <= idle_s:
            return
        # A shaper may let the first frame through at once.
        rate_bps = round((frames - 1) * FULL_FRAME_BITS / (trip_s - idle_s))
        slowed = trip_s - idle_s > 1.5 * sent_s + _SLOWED_BY_S
        self._found_bps.append(rate_bps if slowed else max(rate_bps, self._believed_bps))
        self._budget()
        post.publish(TrainTimed(post.now(), hop.link.name, hop.origin, rate_bps, slowed))

    def _stand_down(self) -> None:
        self._suspicious = False
        self._waits.clear()
        self._counts.clear()

    def _budget(self) -> None:
        """By the latest findings, believed or not. One slow train may be noise."""
        bps = max(self._found_bps, default=0) or self._believed_bps
        self._allowance.set_capacity(time.monotonic(), min(bps, self._hop.link.capacity_bps))
