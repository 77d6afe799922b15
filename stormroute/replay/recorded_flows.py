"""Infers a workload from the flows that a service saw."""

from array import array
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

import msgspec
from msgspec import Struct

from stormroute.model.events import FlowEnded, FlowStarted, Measured
from stormroute.model.flows import Flow, Needs
from stormroute.model.history import Transfer
from stormroute.model.settings import Settings
from stormroute.southbound.intent import Intent
from stormroute.storage.log import EventLog, Snapshot

# A fade holds a flow under its demand, and counters jitter over it. This lies between the two.
DEMAND_PERCENTILE = 90
# An undeclared flow that is slower than this is chatter, and would swamp the mean over flows.
CHATTER_BPS = 20_000


class _Saved(Struct):
    """The part of a service's snapshot that names the flows under way."""

    intent: Intent


@dataclass
class _Life:
    flow: Flow
    start: float
    # The last poll at which it had sent anything.
    heard_at: float
    ended_at: float | None = None
    rates: "array[int]" = field(default_factory=lambda: array("q"))


def infer_flows(log: EventLog, settings: Settings, start: float, end: float) -> list[Transfer]:
    """The flows between two moments, with times counted from the first."""
    transfers: list[Transfer] = []
    seen: Counter[str] = Counter()
    for life in _lives(log, settings, start, end):
        flow, began = life.flow, max(life.start, start)
        rates = sorted(life.rates)
        if life.heard_at <= began or not (rates or flow.needs):
            continue
        needs = flow.needs or Needs(rates[len(rates) * DEMAND_PERCENTILE // 100])
        if flow.needs or needs.rate_bps >= CHATTER_BPS:
            seen[flow.id] += 1
            transfers.append(
                Transfer(
                    name=flow.id if seen[flow.id] == 1 else f"{flow.id}#{seen[flow.id]}",
                    start_s=round(began - start, 6),
                    source=flow.source,
                    destination=flow.destination,
                    needs=needs,
                    duration_s=round(life.heard_at - began, 6),
                    declared=flow.needs is not None,
                )
            )
    return transfers


def _lives(log: EventLog, settings: Settings, start: float, end: float) -> list[_Life]:
    snapshot = log.snapshot_before(start) or _where_pruned(log)
    lives = [_Life(flow, start, start) for flow in _under_way(snapshot)]
    latest = {life.flow.id: life for life in lives}
    # The service ends a flow that an outage silences, and its next packet starts it again.
    pause_s = settings.renet.silent_intervals * settings.stats_interval
    for _, event in log.read(snapshot.position if snapshot else 0, streams=["state"], until=end):
        match event:
            case FlowStarted(at=at, flow=flow):
                life = latest.get(flow.id)
                if life and life.flow == flow and at - (life.ended_at or life.heard_at) <= pause_s:
                    life.heard_at, life.ended_at = at, None
                else:
                    lives.append(_Life(flow, at, at))
                    latest[flow.id] = lives[-1]
            case FlowEnded() if event.flow in latest:
                latest[event.flow].ended_at = event.at
            case Measured():
                for name, rate_bps in event.flow_bps.items():
                    if rate_bps and name in latest:
                        latest[name].heard_at = event.at
                        latest[name].rates.append(rate_bps)
    return lives


def _where_pruned(log: EventLog) -> Snapshot | None:
    return log.oldest_snapshot() if (log.first_position() or 1) > 1 else None


def _under_way(snapshot: Snapshot | None) -> list[Flow]:
    """None, if the snapshot is of a version that this one cannot read."""
    if snapshot:
        with suppress(msgspec.DecodeError):
            routes = msgspec.json.decode(snapshot.data, type=_Saved).intent.routes
            return [route.flow for entering in routes.values() for route in entering.values()]
    return []
