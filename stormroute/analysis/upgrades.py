"""Ranks the links on which work would do most good, and says why."""

from collections.abc import Iterator, Mapping, Sequence

from stormroute.analysis import wording
from stormroute.analysis.findings import Action, LinkFindings, Pair, Upgrade
from stormroute.analysis.together import TELLING_DAYS
from stormroute.model.history import FADED_BELOW
from stormroute.model.network import Link, Network
from stormroute.model.topology import Topology
from stormroute.model.units import format_count, format_duration, format_rate
from stormroute.reporting.text import format_share

# What a link should reach if the network file gives it no availability.
_AVAILABILITY = 0.999
_NOTABLY_FADED = 0.001
_URGENCY: dict[Action, int] = {"repair": 0, "add capacity": 1, "inspect": 2, "add fade margin": 3}


def rank_upgrades(
    network: Network, links: Mapping[str, LinkFindings], pairs: Sequence[Pair]
) -> list[Upgrade]:
    """By the kind of work, and then by how much is at stake."""
    out = [name for name, found in links.items() if found.state != "up"]
    ranked = []
    for name, found in links.items():
        link = network.links[name]
        needs = list(_needs(link, found))
        if not needs:
            continue
        action, reasons = needs[0][0], [reason for _, reason in needs]
        alone = _has_no_detour(network, link, out)
        if alone:
            reasons.append("no other working path joins its ends")
        reasons += _poor_backups(name, pairs)
        rank = _URGENCY[action], *_stake(action, found, alone)
        ranked.append((rank, Upgrade(name, action, reasons)))
    return [upgrade for _, upgrade in sorted(ranked, key=lambda entry: entry[0])]


def _stake(action: Action, found: LinkFindings, alone: bool) -> tuple[float, float]:
    """Lowest first. Capacity lost counts double where traffic has no other way."""
    date = found.demand.meets_capacity
    if action == "add capacity":
        return date.timestamp() if date else 0, -(found.demand.short_share or 0)
    level = found.recent_bps if action == "inspect" else found.mean_bps
    best = found.p95_bps if action == "add fade margin" else found.clear_bps
    lost = 1 - level / max(best, 1)
    return -(found.demand.short_share or 0), -lost * (2 if alone else 1)


def _needs(link: Link, found: LinkFindings) -> Iterator[tuple[Action, str]]:
    """The most urgent first."""
    if found.state == "dead":
        yield "repair", f"dead: out for {format_share(1 - found.availability)} of the known time"
        return
    if found.state == "down":
        yield "repair", f"out since {wording.date(found.long_outages[-1].start)}"
        return
    demand = found.demand
    rate = format_rate(demand.rate_bps or 0)
    if demand.verdict == "now":
        yield "add capacity", f"demand of {rate} already meets its capacity"
    elif demand.meets_capacity:
        yield "add capacity", f"demand, now {rate}, will meet capacity in {wording.meeting(demand)}"
    for fault in _faults(found):
        yield "inspect", fault
    for weakness in _weaknesses(link, found):
        yield "add fade margin", weakness


def _faults(found: LinkFindings) -> list[str]:
    """Outages too long for rain, and losses that have not been made good."""
    faults = [f"out from {wording.period(o.start, o.end)}" for o in found.long_outages[-2:]]
    for steps, describe in (
        (found.steps, wording.capacity_step),
        (found.signal_steps, wording.signal_step),
    ):
        falls = [step for step in steps or () if step.after < step.before]
        net = sum(step.after - step.before for step in steps or ())
        if falls and net < max(step.after - step.before for step in falls) / 2:
            faults.append(describe(falls[-1]))
    for what, trend, unit, scale in (
        ("capacity", found.trend, "Mbit/s", 1e6),
        ("signal", found.signal_trend, "dB", 1),
    ):
        if (
            trend
            and (trend.per_year or 0) < 0
            and (text := wording.slope(what, trend, unit, scale))
        ):
            faults.append(text)
    if found.p95_bps < FADED_BELOW * found.clear_bps:
        rates = format_rate(found.p95_bps), format_rate(found.clear_bps)
        faults.append("it seldom passes {} of its {}".format(*rates))
    return faults


def _weaknesses(link: Link, found: LinkFindings) -> Iterator[str]:
    target = link.availability or _AVAILABILITY
    if found.availability < target:
        reached = wording.availability(found.availability)
        yield f"available {reached} of the time, against a target of {target * 100:g}%"
    if found.fades.total_s >= _NOTABLY_FADED * found.known_s:
        fades = format_count(found.fades.count, "fade")
        yield f"{fades}, {format_duration(found.fades.total_s)} in all"
    if (short := found.demand.short_share or 0) >= _NOTABLY_FADED:
        yield f"short of its demand {format_share(short)} of the time"


def _has_no_detour(network: Network, link: Link, out: Sequence[str]) -> bool:
    near, far = (end.switch for end in link.ends)
    return near not in Topology(network, [link.name, *out]).ways_to(far)


def _poor_backups(name: str, pairs: Sequence[Pair]) -> list[str]:
    neighbours = [
        other
        for pair in pairs
        if name in pair.links and pair.shared_switch and pair.days >= TELLING_DAYS
        for other in pair.links
        if other != name
    ]
    noun = "link" if len(neighbours) == 1 else "links"
    return [f"fades together with adjacent {noun} {', '.join(neighbours)}"] if neighbours else []
