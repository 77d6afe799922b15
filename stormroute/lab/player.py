"""Plays a plan onto a fabric in real time, and measures each flow."""

import operator
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from stormroute.lab.fabric import Fabric
from stormroute.lab.plan import Plan, end_of
from stormroute.lab.stream import REPORT_INTERVAL_S, Stream
from stormroute.model.history import Transfer
from stormroute.model.units import format_duration

TICK_S = 0.01
PROGRESS_INTERVAL_S = 0.25
TOLERATED_LAG_S = 1.0
TOLERATED_STEAL = 0.05


@dataclass(frozen=True)
class FlowResult:
    """`received_bps` is the mean over the flow's life, which lasted `duration_s` in the lab."""

    flow: str
    source: str
    destination: str
    duration_s: float
    rate_bps: int
    received_bps: float

    @property
    def satisfaction(self) -> float:
        return min(1.0, self.received_bps / self.rate_bps)


@dataclass(frozen=True)
class Progress:
    """The run at one moment. `faded` gives the capacity of each link that is below its best."""

    elapsed_s: float
    wanted_bps: int
    received_bps: float
    faded: dict[str, int]


class Player:
    """Sets the links to their first readings at once. `play` does the rest."""

    def __init__(self, fabric: Fabric, plan: Plan, ports: dict[str, int]) -> None:
        self.results: dict[str, FlowResult] = {}
        self.warnings: list[str] = []
        self._fabric = fabric
        self._ports = ports
        self._readings = deque(plan.readings)
        self._waiting = deque(sorted(plan.transfers, key=lambda transfer: transfer.start_s))
        self._running: dict[Transfer, Stream] = {}
        self._faded: dict[str, int] = {}
        self._origin = 0.0
        self._apply_readings(0.0)

    def play(self) -> Iterator[Progress]:
        """Runs until the last flow ends, and yields a few times a second."""
        self._origin = time.monotonic()
        now = progress_due = lag = 0.0
        ticks_before = _processor_ticks()
        while self._waiting or self._running:
            before, now = now, time.monotonic() - self._origin
            lag = max(lag, now - before)
            self._apply_readings(now)
            self._start_flows(now)
            self._tend_flows(now)
            if now >= progress_due:
                progress_due = now + PROGRESS_INTERVAL_S
                yield self._progress(now)
            time.sleep(TICK_S)
        self._judge_machine(lag, ticks_before)

    def _judge_machine(self, lag: float, ticks_before: tuple[int, int]) -> None:
        total, stolen = map(operator.sub, _processor_ticks(), ticks_before)
        if stolen > TOLERATED_STEAL * total:
            self.warnings.append(
                f"this virtual machine was denied {stolen / total:.0%} of its processor time, "
                "which lowers every rate; run again when its host is less busy"
            )
        if lag > TOLERATED_LAG_S:
            self.warnings.append(
                f"the lab fell up to {format_duration(lag)} behind its plan; "
                "use a lower --speed or a less busy machine"
            )

    def _apply_readings(self, now: float) -> None:
        latest = {}
        while self._readings and self._readings[0].at <= now:
            reading = self._readings.popleft()
            latest[reading.link] = reading
        for link, reading in latest.items():
            self._fabric.set_capacity(link, reading.capacity_bps, reading.rsl_dbm)
            if reading.capacity_bps < self._fabric.network.links[link].capacity_bps:
                self._faded[link] = reading.capacity_bps
            else:
                self._faded.pop(link, None)

    def _start_flows(self, now: float) -> None:
        while self._waiting and self._waiting[0].start_s <= now:
            transfer = self._waiting.popleft()
            self._running[transfer] = Stream(
                self._fabric.hosts[transfer.source],
                self._fabric.hosts[transfer.destination],
                self._ports[transfer.name],
                transfer.needs.rate_bps,
                end_of(transfer) - transfer.start_s,
            )

    def _tend_flows(self, now: float) -> None:
        for transfer, stream in list(self._running.items()):
            stream.poll()
            if now >= end_of(transfer) or self._completed_at(transfer, stream) is not None:
                stream.stop()
                del self._running[transfer]
                self._record(transfer, stream)

    def _completed_at(self, transfer: Transfer, stream: Stream) -> float | None:
        if transfer.size_bytes is None:
            return None
        return stream.time_to_receive(8 * transfer.size_bytes)

    def _record(self, transfer: Transfer, stream: Stream) -> None:
        end = self._origin + end_of(transfer)
        end = min(end, self._completed_at(transfer, stream) or end)
        life_s = max(end - self._origin - transfer.start_s, TICK_S)
        self.results[transfer.name] = FlowResult(
            flow=transfer.name,
            source=transfer.source,
            destination=transfer.destination,
            duration_s=life_s,
            rate_bps=transfer.needs.rate_bps,
            received_bps=stream.received_by(end) / life_s,
        )
        if not stream.received_bits:
            cause = stream.error or "it did not connect in time"
            self.warnings.append(f"flow {transfer.name} received nothing: {cause}")

    def _progress(self, now: float) -> Progress:
        # The last second that every receiver has reported.
        end = self._origin + now - 2 * REPORT_INTERVAL_S
        return Progress(
            elapsed_s=now,
            wanted_bps=sum(transfer.needs.rate_bps for transfer in self._running),
            received_bps=sum(
                stream.received_by(end) - stream.received_by(end - 1)
                for stream in self._running.values()
            ),
            faded=dict(self._faded),
        )


def _processor_ticks() -> tuple[int, int]:
    """All processor time so far, and the part that a hypervisor gave to others."""
    ticks = [int(word) for word in Path("/proc/stat").read_text().split()[1:9]]
    return sum(ticks), ticks[-1]
