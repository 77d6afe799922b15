"""The observations that a live service gets, made from the model's truth, at the same times.

Each kind is one class that puts itself on the agenda. None of them knows the policy.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from stormroute.ingest.probing.probe_budget import ProbeBudget
from stormroute.model.events import (
    LinksProbed,
    Observation,
    Probe,
    QueueWatched,
    RadioRead,
    SwitchPolled,
    TrainTimed,
)
from stormroute.model.network import Network
from stormroute.model.queueing import FULL_FRAME_BITS, SHORTEST_QUEUE_S, STEEP
from stormroute.model.topology import Hop, hops_of
from stormroute.replay.agenda import INSTRUMENTS, Agenda
from stormroute.replay.fluid import Fluid, Meter

RADIO_REPEAT_S = 30.0

IDLE_DELAY_S = 0.0003
# A queue holds 100 full frames, which is 24 ms at 50 Mbit/s. Faster links have as many ms.
QUEUE_BITS, QUEUE_S = 100 * 1500 * 8, 0.024
# How full that queue was on Open vSwitch, by offered load.
_LOADS = (0.0, 0.9, 0.95, 1.0, 1.05)
_LOG_FILLS = np.log((1e-6, 0.004, 0.008, 0.24, 0.95))
JITTER_S = 0.00005
# Now and then a busy CPU holds a probe up.
STALL_CHANCE, STALL_S = 0.01, 0.005
# The share of an interval that a round waits for its probes.
_PATIENCE = 0.9
_ROUNDS_DRAWN = 64
# The processors believe any finding that has been made this often.
_REPEATS = 3
# A look lasts this long. On a busy link it ends about a second after the fade.
LOOK_S, _LOOK_AFTER_ROUND_S = 0.6, 0.5


@dataclass(frozen=True)
class Bench:
    """What every instrument is wired to."""

    network: Network
    origin: float
    agenda: Agenda
    fluid: Fluid
    publish: Callable[[Observation], None]

    def stamp(self) -> float:
        return round(self.origin + self.agenda.now, 6)


class Counters:
    """Each switch's byte counters, polled in turn over the statistics interval."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        switches = bench.network.switches
        self._ports: dict[str, dict[int, Meter]] = {name: {} for name in switches}
        for hop in hops_of(bench.network):
            self._ports[hop.target][hop.in_port] = bench.fluid.carried[hop.id]
        self._flows: dict[str, dict[str, tuple[Meter, float]]] = {name: {} for name in switches}
        interval_s = bench.network.settings.stats_interval
        for place, switch in enumerate(switches):
            offset_s = interval_s * place / len(switches)
            bench.agenda.every(interval_s, offset_s, partial(self._poll, switch))

    def watch(self, switch: str, flow: str, sent: Meter) -> None:
        """Counts from zero, as a new rule does."""
        self._flows[switch][flow] = sent, sent.read(self._bench.agenda.now)

    def forget(self, switch: str, flow: str) -> None:
        del self._flows[switch][flow]

    def _poll(self, switch: str) -> None:
        now = self._bench.agenda.now
        ports = {port: int(meter.read(now) / 8) for port, meter in self._ports[switch].items()}
        flows = {
            flow: math.ceil((meter.read(now) - before) / 8)
            for flow, (meter, before) in self._flows[switch].items()
        }
        self._bench.publish(SwitchPolled(self._bench.stamp(), switch, ports, flows))


class Probes:
    """One-way delays. The noise depends on the seed alone, so every policy meets the same."""

    def __init__(self, bench: Bench, seed: int) -> None:
        self._bench = bench
        hops = hops_of(bench.network)
        self._links = [hop.link.name for hop in hops]
        self._origins = [hop.origin for hop in hops]
        self._base_s = np.array(
            [IDLE_DELAY_S if hop.link.delay_s is None else hop.link.delay_s for hop in hops]
        )
        self._queue_bits = np.array([max(QUEUE_BITS, QUEUE_S * h.link.capacity_bps) for h in hops])
        self._noise = _noise(np.array([hop.link.loss for hop in hops]), seed)
        self._version, self._delays_s = -1, self._base_s
        self._lookouts = Lookouts(bench, seed)
        interval_s = bench.network.settings.probe_interval
        self._patience_s = _PATIENCE * interval_s
        if hops:
            bench.agenda.every(interval_s, interval_s / 2, self._round)

    def _round(self) -> None:
        fluid = self._bench.fluid
        fluid.settle(self._bench.agenda.now)
        if fluid.version != self._version:
            waits_s = self._queueing_s()
            self._version, self._delays_s = fluid.version, self._base_s + waits_s
            self._lookouts.on_change(waits_s)
        patience_s = self._patience_s
        delays_s = (self._delays_s + next(self._noise)).round(6).tolist()
        arrivals = [delay_s if delay_s <= patience_s else None for delay_s in delays_s]
        probes = tuple(map(Probe, self._links, self._origins, arrivals))
        self._bench.publish(LinksProbed(self._bench.stamp(), probes))
        self._lookouts.on_round()

    def _queueing_s(self) -> NDArray[np.float64]:
        capacity = np.array(self._bench.fluid.capacity_bps)
        load = np.array(self._bench.fluid.offered_bps) / np.maximum(capacity, 1)
        queued_bits = self._queue_bits * np.exp(np.interp(load, _LOADS, _LOG_FILLS))
        return np.where(capacity > 0, queued_bits / np.maximum(capacity, 1), np.inf)


@dataclass
class _Watch:
    hop: Hop
    allowance: ProbeBudget
    # What the processors must have gathered by now, and whether any look has found a fade.
    told_bps: float
    found: bool = False
    wait_s: float = 0.0
    # The latest finding, and how often it has been made in a row.
    latest_bps: float = 0.0
    repeats: int = 0


class Lookouts:
    """Close looks at a standing queue, and packet trains on a direction that was found faded.

    A radio that is polled every second tells of a fade first, so its link needs neither.
    """

    def __init__(self, bench: Bench, seed: int) -> None:
        self._bench = bench
        self._random = np.random.default_rng([seed, 1])
        polled = bench.network.settings.radio_interval <= 1
        self._hops = [h for h in hops_of(bench.network) if not (polled and h.link.radio)]
        self._watches: dict[int, _Watch] = {}

    def on_change(self, waits_s: NDArray[np.float64]) -> None:
        bench = self._bench
        for hop in self._hops:
            clear_bps = hop.link.capacity_bps
            if hop.id not in self._watches and bench.fluid.capacity_bps[hop.id] < clear_bps:
                interval_s = bench.network.settings.probe_interval
                allowance = ProbeBudget(clear_bps, interval_s, bench.agenda.now)
                self._watches[hop.id] = _Watch(hop, allowance, clear_bps)
        for watch in self._watches.values():
            watch.wait_s = float(waits_s[watch.hop.id])

    def on_round(self) -> None:
        agenda, capacities = self._bench.agenda, self._bench.fluid.capacity_bps
        for watch in list(self._watches.values()):
            capacity_bps, clear_bps = capacities[watch.hop.id], watch.hop.link.capacity_bps
            if watch.wait_s >= SHORTEST_QUEUE_S and capacity_bps < STEEP * watch.told_bps:
                look = partial(self._look, watch, capacity_bps)
                agenda.at(agenda.now + _LOOK_AFTER_ROUND_S, INSTRUMENTS, look)
            elif capacity_bps == clear_bps and not watch.found:
                del self._watches[watch.hop.id]
            elif capacity_bps and not watch.told_bps:
                # Probes bring a dead link back, but do not tell its rate.
                watch.told_bps = clear_bps
            elif capacity_bps and watch.found:
                self._send_train(watch, capacity_bps)

    def _look(self, watch: _Watch, capacity_bps: float) -> None:
        bench, hop = self._bench, watch.hop
        bench.fluid.settle(bench.agenda.now)
        full = bench.fluid.carried[hop.id].rate >= 0.99 * capacity_bps
        if full and bench.fluid.capacity_bps[hop.id] == capacity_bps:
            wait_s = round(watch.wait_s, 4) if watch.wait_s < LOOK_S / 3 else None
            rates, waits = (round(capacity_bps),) * 3, (wait_s,) * 4
            self._tell(watch, capacity_bps)
            bench.publish(
                QueueWatched(bench.stamp(), hop.link.name, hop.origin, LOOK_S, rates, waits)
            )

    def _send_train(self, watch: _Watch, capacity_bps: float) -> None:
        bench, hop = self._bench, watch.hop
        if watch.wait_s >= SHORTEST_QUEUE_S:
            # A full link shows its rate in the statistics.
            watch.told_bps = capacity_bps
        elif frames := watch.allowance.take_train(bench.agenda.now):
            bits = (frames - 1) * FULL_FRAME_BITS
            late_s = watch.wait_s + abs(self._random.normal(0, JITTER_S))
            self._tell(watch, capacity_bps)
            rate_bps = round(bits / (bits / capacity_bps + late_s))
            bench.publish(TrainTimed(bench.stamp(), hop.link.name, hop.origin, rate_bps, True))

    def _tell(self, watch: _Watch, capacity_bps: float) -> None:
        watch.allowance.set_capacity(self._bench.agenda.now, round(capacity_bps))
        watch.repeats = watch.repeats + 1 if capacity_bps == watch.latest_bps else 1
        watch.latest_bps, watch.found = capacity_bps, True
        if watch.repeats >= _REPEATS or not capacity_bps:
            watch.told_bps, watch.found = capacity_bps, capacity_bps < watch.hop.link.capacity_bps


def _noise(loss: NDArray[np.float64], seed: int) -> Iterator[NDArray[np.float64]]:
    """What chance adds to each probe of a round. A lost one takes for ever."""
    random, shape = np.random.default_rng(seed), (_ROUNDS_DRAWN, len(loss))
    while True:
        noise = random.normal(0, JITTER_S, shape)
        noise += (random.random(shape) < STALL_CHANCE) * random.exponential(STALL_S, shape)
        noise[random.random(shape) < loss] = np.inf
        yield from noise


class Radios:
    """A radio's report is logged at the first poll after it changes, and repeated now and then.

    Polls that would log nothing are never put on the agenda.
    """

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._interval_s = bench.network.settings.radio_interval
        radios = [link for link in bench.network.links.values() if link.radio]
        spacing_s = min(self._interval_s, 1) / max(1, len(radios))
        self._first_poll_s = {
            link.name: bench.agenda.began + (place + 0.5) * spacing_s
            for place, link in enumerate(radios)
        }
        self._figures: dict[str, tuple[int, float | None]] = {
            link.name: (link.capacity_bps, None) for link in radios
        }
        self._due_s: dict[str, float] = {}
        for link in radios:
            self._schedule(link.name, bench.agenda.began)

    def change(self, link: str, capacity_bps: int, rsl_dbm: float | None) -> None:
        figures = capacity_bps, rsl_dbm
        if self._figures.get(link, figures) != figures:
            self._figures[link] = figures
            poll_s = self._poll_from(link, self._bench.agenda.now)
            if poll_s < self._due_s[link]:
                self._schedule(link, poll_s)

    def _poll_from(self, link: str, time_s: float) -> float:
        first_s = self._first_poll_s[link]
        polls = math.ceil((time_s - first_s) / self._interval_s - 1e-9)
        return first_s + max(0, polls) * self._interval_s

    def _schedule(self, link: str, time_s: float) -> None:
        self._due_s[link] = time_s
        self._bench.agenda.at(time_s, INSTRUMENTS, partial(self._report, link, time_s))

    def _report(self, link: str, due_s: float) -> None:
        if self._due_s[link] == due_s:
            self._schedule(link, self._poll_from(link, due_s + RADIO_REPEAT_S))
            bps, rsl_dbm = self._figures[link]
            self._bench.publish(RadioRead(self._bench.stamp(), link, bps > 0, bps, bps, rsl_dbm))
