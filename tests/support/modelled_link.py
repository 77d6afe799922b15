"""The real prober, poller and processors around a modelled link, on a clock that never waits."""

import asyncio
import random
import selectors
import time

from stormroute.ingest.probing.probes import Prober
from stormroute.ingest.switch_stats import poll_switches
from stormroute.model import events, probing
from stormroute.model.network import Port
from stormroute.processors.site import Processors
from tests.support.networks import MBPS, build_network

CONTROL_S = 0.0003


class SkippingLoop(asyncio.SelectorEventLoop):
    """Its time jumps to the next timer."""

    def __init__(self):
        self.now = 0.0
        loop = self

        class Selector(selectors.DefaultSelector):
            def select(self, timeout=None):
                loop.now += timeout + 1e-6
                return []

        super().__init__(Selector())

    def time(self):
        return self.now


class ModelledLink:
    """Switches a and b. Set the conditions from a to b, then `wait`. The way back is idle."""

    def __init__(self, monkeypatch, mbps=30):
        self.mbps, self.offered_mbps = mbps, 0
        self.queue_frames, self.loss, self.counter_interval_s = 25, 0.0, None
        # The longest that a busy CPU holds up any one message.
        self.noise_s = 0.0
        self.log, self.sent = [], []
        self._network = build_network(["ab"], mbps=mbps)
        self._random = random.Random(1)
        self._runner = asyncio.Runner(loop_factory=SkippingLoop)
        self._loop = self._runner.get_loop()
        monkeypatch.setattr(time, "monotonic", self._loop.time)
        self._bytes = self._shown = self._counted_at = self._shown_at = self._free_at = 0.0
        self._processors = Processors()
        self._prober = Prober(self._network, self, self._loop.time, self._publish)
        self._publish(events.Configured(0.0, self._network, "joint"))
        self._task = self._loop.create_task(self._run())

    @property
    def now(self):
        return self._loop.now

    def wait(self, seconds):
        self._loop.run_until_complete(asyncio.sleep(seconds))
        self._count()

    def close(self):
        self._runner.close()
        assert self._task.cancelled()

    def estimates(self):
        changes = (event for event in self.log if isinstance(event, events.CapacityChanged))
        return [(c.at, c.capacity_bps / MBPS) for c in changes if c.sensing == "fused"]

    def is_forwarding(self, switch):
        return True

    def send_frame(self, at, frame):
        wait_s = 0.0
        if at.switch == "a":
            self.sent.append((self.now, 8 * (len(frame) + 24)))
            if not self.mbps or self._random.random() < self.loss:
                return
            bps, full = self.mbps * MBPS, self.offered_mbps >= self.mbps
            start = max(self._free_at, self.now + full * self.queue_frames * 1514 * 8 / bps)
            self._free_at = start + 8 * len(frame) / bps
            self._bytes += len(frame)
            wait_s = self._free_at - self.now
        if frame[:6].hex(":") == probing.CONTROL_MAC:
            far = Port("b" if at.switch == "a" else "a", at.number)
            self._loop.call_later(wait_s + self._control_s(), self._prober.on_frame, far, frame)

    async def echo(self, switch):
        return await asyncio.sleep(seconds := self._control_s(), seconds)

    async def port_counters(self, switch):
        await self.echo(switch)
        self._count()
        if self.now - self._shown_at >= (self.counter_interval_s or 0):
            self._shown, self._shown_at = self._bytes, self.now
        return {10: int(self._shown) if switch == "b" else 0}

    def _control_s(self):
        return CONTROL_S + self.noise_s * self._random.random() * (self._random.random() < 0.3)

    def _count(self):
        self._bytes += min(self.mbps, self.offered_mbps) * MBPS / 8 * (self.now - self._counted_at)
        self._counted_at = self.now

    def _publish(self, observation):
        for event in (observation, *self._processors.handle(observation)):
            self.log.append(event)
            self._prober.apply(event)

    async def _run(self):
        async def counters(switch):
            return await self.port_counters(switch), {}

        async def tick():
            while True:
                await asyncio.sleep(1)
                self._publish(events.Tick(self.now))

        polling = poll_switches(self._network, counters, self._loop.time, self._publish)
        await asyncio.gather(self._prober.run(), polling, tick())
