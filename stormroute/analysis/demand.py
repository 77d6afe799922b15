"""What a link is asked to carry, and when that will meet its capacity."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from ipaddress import ip_address, ip_network

import numpy as np
from msgspec.structs import replace

from stormroute.analysis.course import find_course
from stormroute.analysis.days import Days, Levels
from stormroute.analysis.findings import Outlook, Trend, moment
from stormroute.analysis.timeline import DAY_S, YEAR_DAYS, Timeline
from stormroute.model.network import Network
from stormroute.model.topology import Topology

# Throughput cannot pass capacity, so a busiest hour this close to it has met it.
_FULL = 0.95
_RECENT_DAYS = 14
_LEAST_STEP, _LEAST_GROWTH = 0.1, 0.02
# A line is drawn no further ahead than this many times the history's length.
_REACH = 3


def standing_load(network: Network) -> tuple[dict[str, float], list[str]]:
    """Each link's busier direction under the standing demands, and those with no one path."""
    topology, load, unplaced = Topology(network), Counter[int](), []
    for demand in network.demands:
        source = _switch_of(network, demand.selector.source)
        destination = _switch_of(network, demand.selector.destination)
        path = topology.base_path(source, destination) if source and destination else None
        if path is None:
            unplaced.append(demand.name)
        load.update(dict.fromkeys(path or (), demand.needs.rate_bps))
    links = {topology.hops[hop].link.name: float(max(load[hop], load[hop ^ 1])) for hop in load}
    return links, unplaced


def busiest_hours(throughputs: Sequence[Timeline], capacity: Days) -> Levels | None:
    """Each day's, in the busier direction. None if no traffic was measured."""
    if not any(line.values.any() for line in throughputs):
        return None
    tables = [Days.of(line, capacity.days) for line in throughputs]
    busier = np.fmax.reduce([table.means for table in tables])
    return Days(capacity.days, busier, capacity.known_s).busiest_hours()


def outlook(
    capacity: Timeline,
    recent_bps: float,
    trend: Trend,
    measured: Levels | None,
    standing_bps: float | None,
) -> Outlook:
    if measured is not None and len(measured.days):
        rate = float(np.median(measured.values[-_RECENT_DAYS:]))
        growth = find_course(measured, _LEAST_STEP * rate, _LEAST_GROWTH * rate).trend
        found = Outlook("too_short", "throughput", round(rate), trend=growth)
        full = _FULL
    elif standing_bps:
        rate, full = standing_bps, 1.0
        found = Outlook("too_short", "standing_demands", rate)
    else:
        return Outlook("unknown")
    found = replace(found, short_share=round(capacity.share_below(rate), 8))
    if rate and rate >= full * recent_bps:
        return replace(found, verdict="now")
    return _looking_ahead(found, capacity, recent_bps - rate, trend)


def _looking_ahead(found: Outlook, capacity: Timeline, room_bps: float, trend: Trend) -> Outlook:
    trends = [(-1, trend), *([(1, found.trend)] if found.trend else [])]
    moving = [(sign, one) for sign, one in trends if one.moving]
    closing = sum(sign * (one.per_year or 0) for sign, one in moving)
    margin = float(np.linalg.norm([(one.high or 0) - (one.per_year or 0) for _, one in moving]))
    now = float(capacity.ends[-1])

    def when(bps_a_year: float) -> datetime | None:
        ahead_s = room_bps / bps_a_year * YEAR_DAYS * DAY_S if bps_a_year > 0 else np.inf
        within_reach = ahead_s <= _REACH * capacity.known_s
        return moment((now + ahead_s) // DAY_S * DAY_S) if within_reach else None

    if (date := when(closing)) is None:
        too_short = any(one.verdict == "too_short" for _, one in trends)
        return found if too_short else replace(found, verdict="not_in_sight")
    sure = all(one.verdict != "may_be_seasonal" for _, one in moving)
    return replace(
        found,
        verdict="expected" if sure else "tentative",
        meets_capacity=date,
        earliest=when(closing + margin),
        latest=when(closing - margin),
    )


def _switch_of(network: Network, prefix: str | None) -> str | None:
    """The one switch behind which all the known hosts of a prefix are."""
    if prefix is None:
        return None
    addresses = ip_network(prefix)
    hosts = [h for h in network.hosts.values() if h.ip and ip_address(h.ip) in addresses]
    switches = {host.at.switch for host in hosts}
    return switches.pop() if len(switches) == 1 else None
