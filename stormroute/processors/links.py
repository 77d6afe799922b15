"""The link store: throughput, delay, liveness and capacity for each direction of each link."""

from msgspec import Struct, field

from stormroute.model import events
from stormroute.model.events import CapacityChanged, LinkSample, LinkStatus, Sensing, State
from stormroute.model.network import Link, Network
from stormroute.model.queueing import IDLE_BPS
from stormroute.model.topology import Hop, hops_of
from stormroute.processors.counter import Counter
from stormroute.processors.damping import Damper
from stormroute.processors.delay import Delays
from stormroute.processors.estimate import Estimate
from stormroute.processors.fusion import Fusion
from stormroute.processors.readings import reading_of


class Direction(Struct):
    by_snmp: Estimate
    by_delay: Estimate
    fused: Fusion
    damper: Damper
    received: Counter = field(default_factory=Counter)
    delays: Delays = field(default_factory=Delays)
    radio_bps: int | None = None
    congested: bool = False
    port_up: bool = True
    silent: bool = False


class LinkRecord(Struct):
    link: Link
    directions: tuple[Direction, Direction]
    rsl_dbm: float | None = None
    up: bool = True

    @classmethod
    def clear(cls, link: Link) -> "LinkRecord":
        def direction() -> Direction:
            bps = link.capacity_bps
            return Direction(Estimate(bps, bps), Estimate(bps, bps), Fusion(bps, bps), Damper(bps))

        return cls(link, (direction(), direction()))


class LinkStore:
    """Keeps an estimate by each sensing method, so the state is the same under any policy."""

    def __init__(self, network: Network, known: dict[str, LinkRecord]) -> None:
        self._settings = network.settings
        self.records = {
            name: known[name]
            if name in known and known[name].link == link
            else LinkRecord.clear(link)
            for name, link in network.links.items()
        }
        self._sides: dict[str, list[tuple[Hop, Direction]]] = {name: [] for name in network.links}
        self._arriving: dict[str, list[tuple[Hop, Direction]]] = {s: [] for s in network.switches}
        self._directions: dict[tuple[str, str], Direction] = {}
        for hop in hops_of(network):
            direction = self.records[hop.link.name].directions[hop.id & 1]
            self._sides[hop.link.name].append((hop, direction))
            self._arriving[hop.target].append((hop, direction))
            self._directions[hop.link.name, hop.origin] = direction

    def exceptions(self, now: float) -> tuple[tuple[str, ...], tuple[CapacityChanged, ...]]:
        """The links that are down, and the estimates that differ from the network file."""
        down = tuple(name for name, record in self.records.items() if not record.up)
        faded = tuple(
            _changed(now, hop, sensing, estimate, "it was estimated before")
            for sides in self._sides.values()
            for hop, direction in sides
            for sensing, estimate in _estimates(direction)
            if estimate.capacity_bps != estimate.clear_bps
        )
        fused = tuple(
            CapacityChanged(now, hop.link.name, hop.origin, "fused", bps, "it was estimated before")
            for sides in self._sides.values()
            for hop, direction in sides
            if (bps := direction.damper.capacity_bps) != hop.link.capacity_bps
        )
        return down, faded + fused

    def on_ports(
        self, now: float, switch: str, up: dict[int, bool], rest: bool | None
    ) -> list[State]:
        """Sets the given ports' carrier, and that of the switch's others to `rest`, if given."""
        changes: list[State] = []
        for hop, direction in self._arriving.get(switch, ()):
            port_up = up.get(hop.in_port, rest)
            if port_up is not None and port_up != direction.port_up:
                direction.port_up = port_up
                for _, side in self._sides[hop.link.name]:
                    side.fused.revive(now)
                    side.delays.recent.clear()
                    side.silent = False
                cause = f"port {switch}:{hop.in_port} is {'up' if port_up else 'down'}"
                changes += self._status(now, hop.link.name, cause)
        return changes

    def on_probes(self, event: events.LinksProbed) -> list[State]:
        changes: list[State] = []
        for probe in event.probes:
            direction = self._directions.get((probe.link, probe.origin))
            if direction is None:
                continue
            direction.delays.add(probe.delay_s)
            if direction.fused.dead_at is not None:
                direction.fused.on_probe(event.at, probe.delay_s is not None)
                changes += self._settle(event.at, probe.link)
            if direction.silent and direction.delays.arriving():
                direction.silent = False
                # Those lost while it was dead say nothing about its queue now.
                direction.delays = Delays(least_s=direction.delays.least_s)
                changes += self._status(event.at, probe.link, "probes cross it again")
        return changes

    def on_finding(self, event: events.QueueWatched | events.TrainTimed) -> list[State]:
        """Only the fused estimate uses these. RENET's trackers have no such instruments."""
        direction = self._directions.get((event.link, event.origin))
        if direction is None or not self.records[event.link].up:
            return []
        if isinstance(event, events.QueueWatched):
            direction.fused.on_look(event)
        else:
            direction.fused.on_train(event)
        return self._settle(event.at, event.link)

    def on_radio(self, event: events.RadioRead) -> list[State]:
        record = self.records.get(event.link)
        if record is None:
            return []
        record.rsl_dbm = event.rsl_dbm
        by_signal = None
        if record.link.radio and event.rsl_dbm is not None:
            by_signal = record.link.radio.capacity_at(event.rsl_dbm)
        changes: list[State] = []
        reported = (event.tx_bps, event.rx_bps)
        for side, (hop, direction) in enumerate(self._sides[event.link]):
            # Some radios give one rate for both directions.
            choices = (reported[side], by_signal, reported[1 - side]) if event.up else (0,)
            bps = next((bps for bps in choices if bps is not None), None)
            direction.radio_bps = None if bps is None else min(bps, record.link.capacity_bps)
            changes += self._track_radio(event.at, hop, direction)
            direction.fused.on_radio(event.at, reading_of(event, record.link, side))
        return changes + self._settle(event.at, event.link)

    def forget_radio(self, link: str) -> None:
        if record := self.records.get(link):
            record.rsl_dbm = None
            for direction in record.directions:
                direction.radio_bps = None
                direction.fused.on_silence()

    def on_tick(self, now: float) -> list[State]:
        """Takes up readings that arrived during a quiet period, and rises that have stood."""
        changes: list[State] = []
        for sides in self._sides.values():
            for hop, direction in sides:
                radio_bps = direction.radio_bps
                if radio_bps is not None and radio_bps != direction.by_snmp.capacity_bps:
                    changes += self._track_radio(now, hop, direction)
                if direction.damper.rising_since is not None:
                    changes += _settle(now, hop, self.records[hop.link.name])
        return changes

    def on_poll(self, event: events.SwitchPolled) -> tuple[list[LinkSample], list[State]]:
        """Measures links where they arrive: a sending port also counts what its radio drops."""
        samples = []
        changes: list[State] = []
        for hop, direction in self._arriving.get(event.switch, ()):
            total = event.port_bytes.get(hop.in_port)
            began_at = direction.received.read_at
            throughput = None if total is None else direction.received.rate(event.at, total)
            if throughput is not None:
                samples.append(self._measure(event, began_at, hop, throughput, changes))
        return samples, changes

    def _measure(
        self,
        poll: events.SwitchPolled,
        began_at: float,
        hop: Hop,
        throughput: int,
        changes: list[State],
    ) -> LinkSample:
        now, link, renet = poll.at, hop.link, self._settings.renet
        record = self.records[link.name]
        direction = record.directions[hop.id & 1]
        way_back = record.directions[~hop.id & 1].delays
        delay_s, congested = direction.delays.close_interval(link.delay_s, way_back, renet)
        if throughput < IDLE_BPS:
            congested = False
            if not direction.silent and direction.delays.all_lost():
                direction.silent = True
                changes += self._status(now, link.name, "neither probes nor traffic cross it")
        # Throughput is the capacity only if the queue was full for the whole interval.
        saturated = (
            congested
            and direction.congested
            and throughput <= renet.full_throughput * link.capacity_bps
        )
        direction.congested = congested
        if direction.radio_bps is not None:
            direction.by_snmp.confirmed_at = now
        elif cause := direction.by_snmp.track_delay(now, throughput, saturated, self._settings):
            changes.append(_changed(now, hop, "snmp", direction.by_snmp, cause))
        if cause := direction.by_delay.track_delay(now, throughput, saturated, self._settings):
            changes.append(_changed(now, hop, "delay", direction.by_delay, cause))
        fused = direction.fused
        wait_s = direction.delays.least_wait_s(way_back) if congested else 0.0
        fused.on_interval(now, began_at, throughput, wait_s, poll.stalled)
        if fused.offered_bps != direction.damper.capacity_bps or direction.damper.rising_since:
            changes += _settle(now, hop, record)
        age_s, confidence = fused.standing(now)
        loss = direction.delays.loss
        return LinkSample(
            link.name,
            hop.origin,
            throughput,
            fused.offered_bps if record.up else 0,
            fused.source if record.up or not fused.offered_bps else "loss",
            delay_s,
            round(loss, 4) if loss else 0.0,
            congested,
            record.rsl_dbm,
            age_s,
            confidence,
        )

    def _track_radio(self, now: float, hop: Hop, direction: Direction) -> list[State]:
        if direction.radio_bps is None:
            return []
        cause = direction.by_snmp.track_radio(now, direction.radio_bps, self._settings)
        return [_changed(now, hop, "snmp", direction.by_snmp, cause)] if cause else []

    def _status(self, now: float, name: str, cause: str) -> list[State]:
        record = self.records[name]
        up = all(direction.port_up and not direction.silent for direction in record.directions)
        if up == record.up:
            return []
        record.up = up
        # In this order it is the status, and not the capacity, that makes a router plan again.
        status, capacities = LinkStatus(now, name, up, cause), self._settle(now, name, cause)
        return [*capacities, status] if up else [status, *capacities]

    def _settle(self, now: float, name: str, cause: str | None = None) -> list[State]:
        record = self.records[name]
        return [c for hop, _ in self._sides[name] for c in _settle(now, hop, record, cause)]


def _estimates(direction: Direction) -> tuple[tuple[Sensing, Estimate], ...]:
    return ("snmp", direction.by_snmp), ("delay", direction.by_delay)


def _settle(now: float, hop: Hop, record: LinkRecord, cause: str | None = None) -> list[State]:
    """Brings the capacity for routing up to date. A `cause` is that of a change of status."""
    direction = record.directions[hop.id & 1]
    fused, damper = direction.fused, direction.damper
    offered_bps = fused.offered_bps if record.up else 0
    if not damper.follow(now, offered_bps, fused.clear_bps, proved=cause is not None):
        return []
    why = cause or fused.cause
    return [CapacityChanged(now, hop.link.name, hop.origin, "fused", damper.capacity_bps, why)]


def _changed(
    now: float, hop: Hop, sensing: Sensing, estimate: Estimate, cause: str
) -> CapacityChanged:
    return CapacityChanged(now, hop.link.name, hop.origin, sensing, estimate.capacity_bps, cause)
