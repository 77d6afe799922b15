"""Prometheus metrics. No label names a flow, since there is no end to flows."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import get_args

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from stormroute.model.events import Trigger
from stormroute.web import describe, queries
from stormroute.web.site import Site

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

_BY_DIRECTION = {
    "capacity_bps": ("capacity_bps", "What the direction carries now."),
    "clear_capacity_bps": ("clear_bps", "What it carries in clear weather."),
    "throughput_bps": ("throughput_bps", "The traffic that arrives over it."),
    "delay_seconds": ("delay_s", "Its one-way delay."),
    "loss_ratio": ("loss", "The share of its probes that were lost."),
    "congested": ("congested", "Whether its probes queue."),
    "rsl_dbm": ("rsl_dbm", "The received signal level."),
    "estimate_confidence": ("confidence", "Trust in the capacity, from 0 to 1."),
}
_GAUGES = {
    **{f"link_{name}": (text, "link", "from") for name, (_, text) in _BY_DIRECTION.items()},
    "link_up": ("Whether the link carries anything.", "link"),
    "link_drained": ("Whether an operator drained the link.", "link"),
    "switch_connected": ("Whether the switch takes rules from the service.", "switch"),
    "flows": ("Active flows.", "status"),
    "site_up": ("Whether the site's log is being written.",),
    "last_event_timestamp_seconds": ("The time of the last event in the log.",),
}


def exposition(sites: Sequence[Site]) -> bytes:
    return generate_latest(_Sites(sites))


@dataclass
class _Sites(Collector):
    sites: Sequence[Site]

    def collect(self) -> Iterator[Metric]:
        gauges = {
            name: GaugeMetricFamily(f"stormroute_{name}", text, labels=["site", *labels])
            for name, (text, *labels) in _GAUGES.items()
        }
        moves = CounterMetricFamily(
            "stormroute_reroutes", "Flows moved.", labels=["site", "trigger"]
        )
        for site in self.sites:
            for name, labels, value in _readings(site):
                if value is not None:
                    gauges[name].add_metric([site.name, *labels], float(value))
            counts = site.moves()
            for trigger in get_args(Trigger):
                moves.add_metric([site.name, trigger], counts.get(trigger, 0))
        yield from (*gauges.values(), moves)


def _readings(site: Site) -> Iterator[tuple[str, list[str], float | None]]:
    summary = queries.summary(site, None)
    with site.viewing() as picture:
        links, switches = describe.links(picture), list(picture.network.switches)
    yield "site_up", [], summary.problem is None
    yield "last_event_timestamp_seconds", [], summary.last_at
    for status, count in summary.flows.items():
        yield "flows", [status], count
    for switch in switches:
        yield "switch_connected", [switch], switch not in summary.disconnected
    for link in links:
        yield "link_up", [link.name], link.up
        yield "link_drained", [link.name], link.drained
        for way in link.directions:
            for name, (field, _) in _BY_DIRECTION.items():
                yield f"link_{name}", [link.name, way.origin], getattr(way, field)
