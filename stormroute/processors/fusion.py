"""One capacity for one direction of a link, from whatever is known about it.

The radio's word stands, or the file's if there is no radio, until a measurement contradicts it.
docs/sensing.md gives the rules in prose.
"""

from statistics import median_low

from msgspec import Struct

from stormroute.model import queueing
from stormroute.model.events import QueueWatched, Source, TrainTimed
from stormroute.processors.readings import Reading

# A measurement or a silent radio's last word holds this long, unless something confirms it.
LAPSE_S = 120.0
# Within this share of each other, two figures agree. Framing alone takes up to a tenth.
_AGREES = 0.85
# The shares of the estimate below and above which a measurement changes it.
_FALL, _RISE = 0.8, 1.05
_SECOND_LOOK_S = 3.0
_PROBES_TO_REVIVE = 2

_DOUBTFUL = 0.4
_SOURCES: dict[Source, tuple[float, str]] = {
    "snmp": (0.95, "the radio reported it"),
    "loss": (0.9, "neither probes nor traffic cross it"),
    "signal": (0.8, "the signal level implies it"),
    "delay": (0.8, "probes queued at that throughput"),
    "train": (0.7, "packet trains crossed at that rate"),
    "throughput": (0.6, "it carried that much"),
    "fixed": (0.5, "it shows no fade"),
}


class Measurement(Struct):
    capacity_bps: int
    source: Source
    confirmed_at: float
    # What the radio or the file said when this contradicted it.
    against_bps: int


class Fusion(Struct):
    """`offered_bps` is the best figure for what the link carries, and `source` its origin."""

    clear_bps: int
    offered_bps: int
    source: Source = "fixed"
    # When `offered_bps` last jumped. Whatever was measured across that moment is a blend.
    jumped_at: float = 0.0
    reading: Reading | None = None
    measured: Measurement | None = None
    dead_at: float | None = None
    probes_since_death: int = 0
    # Of the last two statistics intervals, since the latest may already hold part of a fade.
    carried_bps: tuple[int, int] = (0, 0)
    was_queued: bool = False
    suspected_at: float | None = None
    slow_counters: bool = False
    # The latest trains' rates, and whether the link slowed each.
    trains: list[tuple[int, bool]] = []

    @property
    def cause(self) -> str:
        return _SOURCES[self.source][1]

    def standing(self, now: float) -> tuple[float | None, float]:
        """The age of `offered_bps` in whole seconds, and the confidence in it."""
        confidence = _SOURCES[self.source][0]
        if self.dead_at is not None:
            return (now - self.dead_at) // 1, confidence
        if self.measured:
            age_s = now - self.measured.confirmed_at
            return age_s // 1, round(confidence * (1 - min(1, age_s / LAPSE_S) / 2), 2)
        if self.reading:
            doubtful = self.reading.doubtful(now, self.clear_bps)
            return (now - self.reading.read_at) // 1, _DOUBTFUL if doubtful else confidence
        return None, confidence

    def on_radio(self, now: float, reading: Reading | None) -> None:
        """None is a report that makes no sense."""
        last = self.reading
        if reading is None:
            self.on_silence()
            return
        if last and (last.capacity_bps, last.rsl_dbm) == (reading.capacity_bps, reading.rsl_dbm):
            reading.same_since = last.same_since
        self.reading = reading
        bps, measured = reading.capacity_bps, self.measured
        if measured and _agree(bps, measured.capacity_bps):
            self.measured = None
        elif measured and not _agree(bps, measured.against_bps):
            # A radio that falls, but not yet to what was measured, only confirms the fade.
            if measured.capacity_bps < bps < measured.against_bps:
                measured.against_bps = bps
            else:
                self.measured = None
        self._conclude(now)

    def on_silence(self) -> None:
        if self.reading:
            self.reading.answering = False

    def on_interval(
        self, now: float, began_at: float, throughput_bps: int, wait_s: float, stalled: float
    ) -> None:
        """A statistics interval, and the least that its probes waited in a queue."""
        queued = wait_s > 0 and queueing.is_queue(wait_s, throughput_bps)
        stood, self.was_queued = queued and self.was_queued, queued
        self.carried_bps = self.carried_bps[1], throughput_bps
        if began_at >= self.jumped_at and throughput_bps >= queueing.IDLE_BPS:
            # What a dead link's port hears may be its own radio, so only probes bring it back.
            if 0 < _RISE * self.offered_bps < throughput_bps and self.offered_bps < self.clear_bps:
                self._measure(now, throughput_bps, "throughput")
            elif stood and queueing.unstalled(throughput_bps, stalled) < _FALL * self.offered_bps:
                self._measure(now, throughput_bps, "delay")
            elif self.measured and throughput_bps >= _FALL * self.offered_bps:
                self.measured.confirmed_at = now
        if self.measured and now - self.measured.confirmed_at >= LAPSE_S:
            self.measured = None
            self._conclude(now)
        reading = self.reading
        if reading and not reading.answering and now - reading.read_at >= LAPSE_S:
            self.reading = None
            self._conclude(now)

    def on_look(self, look: QueueWatched) -> None:
        now, rates = look.at, look.rates_bps
        waits = [wait_s for wait_s in look.waits_s if wait_s is not None]
        if not (rates and look.waits_s) or now - look.seconds < self.jumped_at:
            return
        if min(rates):
            self.slow_counters = False
        if len(waits) == len(look.waits_s) and not min(rates):
            # Frames arrived and were not counted, so this switch updates its counters rarely.
            self.slow_counters = True
        elif max(rates) < queueing.IDLE_BPS:
            if not waits and not self.slow_counters:
                self.dead_at, self.probes_since_death = now, 0
                self._conclude(now)
        elif (verdict := queueing.verdict(look, self.offered_bps)) == "certain":
            self._measure(now, median_low(rates), "delay")
        elif verdict == "likely":
            self._on_likely_fade(now, median_low(rates))

    def on_probe(self, now: float, arrived: bool) -> None:
        """Needed only while the link is taken for dead."""
        self.probes_since_death = self.probes_since_death + 1 if arrived else 0
        if self.probes_since_death >= _PROBES_TO_REVIVE:
            self.revive(now)

    def revive(self, now: float) -> None:
        self.dead_at = None
        self._conclude(now)

    def on_train(self, train: TrainTimed) -> None:
        """Noise can only make a train look slower, so two prove a rise and a fall needs three."""
        now, believed = train.at, self.offered_bps
        trusted = self.reading and not self.reading.doubtful(now, self.clear_bps)
        wanted = train.routine or self.measured or (self.reading and not trusted)
        if self.dead_at is not None or not wanted:
            return
        self.trains = trains = [*self.trains[-2:], (train.rate_bps, train.slowed)]
        rates = [bps for bps, _ in trains]
        if len(rates) >= 2 and (proved_bps := sorted(rates)[-2]) > _RISE * believed:
            self._measure(now, proved_bps, "train")
        elif [slowed for _, slowed in trains] == [True] * 3 and max(rates) < _FALL * believed:
            self._measure(now, max(rates), "train")
        elif train.slowed and _FALL * train.rate_bps <= believed:
            if self.measured:
                self.measured.confirmed_at = now
            elif self.reading and not self.reading.answering:
                self.measured = Measurement(believed, "train", now, believed)
                self._conclude(now)

    def _on_likely_fade(self, now: float, rate_bps: int) -> None:
        """A busy CPU can put a short queue before a steady stream, but then its rate stays."""
        if rate_bps >= queueing.STEEP * max(self.carried_bps):
            return
        again = self.suspected_at is not None and now - self.suspected_at < _SECOND_LOOK_S
        self.suspected_at = now
        if again:
            self._measure(now, rate_bps, "delay")

    def _measure(self, now: float, bps: int, source: Source) -> None:
        stated_bps = self.reading.capacity_bps if self.reading else self.clear_bps
        if _agree(min(bps, self.clear_bps), stated_bps):
            self.measured = None
        else:
            bps = self.clear_bps if bps >= _AGREES * self.clear_bps else bps
            self.measured = Measurement(bps, source, now, stated_bps)
        self.suspected_at = None
        self._conclude(now)

    def _conclude(self, now: float) -> None:
        before = self.offered_bps
        known = self.measured or self.reading
        if self.dead_at is not None and (known is None or known.capacity_bps):
            self.offered_bps, self.source = 0, "loss"
        elif known:
            self.offered_bps, self.source = known.capacity_bps, known.source
        else:
            self.offered_bps, self.source = self.clear_bps, "fixed"
        if self.offered_bps < before or not _agree(before, self.offered_bps):
            self.jumped_at = now
            # Only those that already showed a rise are of the link as it is now.
            self.trains = [train for train in self.trains if self.offered_bps > before < train[0]]


def _agree(one_bps: int, other_bps: int) -> bool:
    return min(one_bps, other_bps) >= _AGREES * max(one_bps, other_bps)
