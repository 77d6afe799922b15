"""What a link is asked to carry, and when that will meet its capacity."""

import math
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from ipaddress import ip_address, ip_network

import numpy as np
from msgspec.structs import replace

from stormroute.analysis.course import Course, find_course
from stormroute.analysis.days import Days, Levels
from stormroute.analysis.findings import Outlook, moment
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
    course: Course,
    measured: Levels | None,
    standing_bps: float | None,
) -> Outlook:
    # Each with the sign that it has in the room that is left.
    courses = [(1, course)]
    if measured is not None and len(measured.days):
        rate, full = float(np.median(measured.values[-_RECENT_DAYS:])), _FULL
        growth = find_course(measured, _LEAST_STEP * rate, _LEAST_GROWTH * rate)
        found = Outlook("too_short", "throughput", round(rate), trend=growth.trend)
        courses.append((-1, growth))
    elif standing_bps:
        rate, full = standing_bps, 1.0
        found = Outlook("too_short", "standing_demands", rate)
    else:
        return Outlook("unknown")
    found = replace(found, short_share=round(capacity.share_below(rate), 8))
    if rate and rate >= full * recent_bps:
        return replace(found, verdict="now")
    return _looking_ahead(found, capacity, recent_bps - rate, courses)


def _looking_ahead(
    found: Outlook, capacity: Timeline, room_bps: float, courses: Sequence[tuple[int, Course]]
) -> Outlook:
    moving = [(sign, one.trend) for sign, one in courses if one.trend.moving]
    closing = -sum(sign * (trend.per_year or 0) for sign, trend in moving)
    closing_doubt = math.hypot(*((trend.high or 0) - (trend.per_year or 0) for _, trend in moving))
    room_doubt = 2 * math.hypot(*(one.scatter for _, one in courses))

    def when(doubt: int) -> datetime | None:
        room, speed = max(0, room_bps + doubt * room_doubt), closing - doubt * closing_doubt
        ahead_s = room / speed * YEAR_DAYS * DAY_S if speed > 0 else math.inf
        if ahead_s > _REACH * capacity.known_s:
            return None
        return moment((capacity.ends[-1] + ahead_s) // DAY_S * DAY_S)

    if (date := when(0)) is None:
        too_short = any(one.trend.verdict == "too_short" for _, one in courses)
        return found if too_short else replace(found, verdict="not_in_sight")
    sure = all(trend.verdict != "may_be_seasonal" for _, trend in moving)
    return replace(
        found,
        verdict="expected" if sure else "tentative",
        meets_capacity=date,
        earliest=when(-1),
        latest=when(1),
    )


def _switch_of(network: Network, prefix: str | None) -> str | None:
    """The one switch behind which all the known hosts of a prefix are."""
    if prefix is None:
        return None
    addresses = ip_network(prefix)
    hosts = [h for h in network.hosts.values() if h.ip and ip_address(h.ip) in addresses]
    switches = {host.at.switch for host in hosts}
    return switches.pop() if len(switches) == 1 else None
