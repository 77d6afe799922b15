"""report.html: which links to work on, and the history behind that."""

import math
from collections.abc import Iterator, Mapping, Sequence

from markupsafe import Markup

from stormroute.analysis import report_charts, wording
from stormroute.analysis.findings import Findings, LinkFindings
from stormroute.analysis.link import HELD
from stormroute.analysis.storms import links_for_a_storm, worst_storms
from stormroute.analysis.together import LEAST_SHARE
from stormroute.analysis.trends import Study
from stormroute.model.history import FADED_BELOW
from stormroute.model.units import format_count, format_duration, format_rate
from stormroute.reporting.page import bullets, page, section, strong, table, tiles
from stormroute.reporting.text import format_share

MOST_ROWS, MOST_MAPPED, MOST_CHARTED, MOST_PATTERNS = 12, 40, 8, 4
_SOURCES = {"throughput": "measured", "standing_demands": "standing demands", None: ""}
_ASIDE = Markup('<br><small style="color:var(--soft)">{}</small>')
# One click selects the whole command.
_COMMAND = Markup('<br><code style="font-size:12px;color:var(--soft);user-select:all">{}</code>')


def report_html(study: Study) -> str:
    found = study.findings
    facts = wording.period(found.start, found.end), format_count(len(found.links), "link")
    return page(
        f"Trends of {found.site}",
        " · ".join(facts),
        _headlines(found),
        _upgrades(found),
        *([section("Before you rely on it", "", bullets(found.notes))] if found.notes else []),
        _history(study),
        _storms(study),
        _changes(study),
        *_demand(found),
        _pairs(found),
        _patterns(found),
        _capacities(found),
        _fades(found),
        _method(found),
    )


def _headlines(found: Findings) -> Markup:
    links = found.links.values()
    working = [link for link in links if link.state == "up"]
    known_s = sum(link.known_s for link in links)
    known = format_share(known_s / (known_s + sum(link.unknown_s for link in links)))
    figures = [
        ("History", format_duration((found.end - found.start).total_seconds()), f"{known} known"),
        (
            "Links faulty or filling up",
            f"{sum(u.action != 'add fade margin' for u in found.upgrades)} of {len(links)}",
            f"{len(links) - len(working) or 'none'} out of service",
        ),
    ]
    if working:
        up_s = sum(link.availability * link.known_s for link in working)
        share = wording.availability(up_s / sum(link.known_s for link in working))
        figures.append(("Availability", share, "of the links in service"))
    worst = "".join(f"worst on {wording.date(s.start)}" for s in worst_storms(found.storms, 1))
    return tiles([*figures, ("Storms", f"{len(found.storms):,}", worst)])


def _some(shown: int, rows: Sequence[object], file: str) -> str:
    return f" These are {shown} of {len(rows):,}; {file} has all." if len(rows) > shown else ""


def _upgrades(found: Findings) -> Markup:
    heading = "What to work on first"
    if not found.upgrades:
        return section(heading, "Nothing in this history calls for work on any link.")
    rows = [
        (str(rank), strong(upgrade.link), upgrade.action, _reasons(upgrade.reasons))
        for rank, upgrade in enumerate(found.upgrades[:MOST_ROWS], 1)
    ]
    lead = (
        "Links that are out come first, then those running out of room, those that have lost "
        "capacity or signal for good, and those that the weather takes most from."
        + _some(MOST_ROWS, found.upgrades, "upgrades.csv")
    )
    return section(heading, lead, table(("Rank", "Link", "Work", "Why"), rows, text_columns=4))


def _reasons(reasons: list[str]) -> str:
    """The one that set the rank, and under it the rest."""
    first, rest = wording.sentence(reasons[:1]), reasons[1:]
    return first + _ASIDE.format(wording.sentence(rest)) if rest else first


def _history(study: Study) -> Markup:
    links = study.findings.links
    names = sorted(links, key=lambda name: links[name].mean_bps / links[name].clear_bps)
    lead = (
        "The share of its clear-weather capacity that each link lost, in the worst hour of each "
        "column. Black is out, and hatched is unknown."
    )
    if len(names) > MOST_MAPPED:
        lead += f" These are the worst {MOST_MAPPED} of {len(names)} links."
    return section("The history", lead, report_charts.loss_map(study, names[:MOST_MAPPED]))


def _storms(study: Study) -> Markup:
    found = study.findings
    needed = links_for_a_storm(sum(len(link.weather.depths) > 0 for link in study.links.values()))
    meaning = f"{needed} or more links were in a fade at once" if needed > 1 else "any link faded"
    if not found.storms:
        return section("Storms", f"There was no time when {meaning}.")
    rows = [
        (
            strong(wording.period(storm.start, storm.end))
            + (_COMMAND.format(storm.replay) if storm.replay else ""),
            *(str(n) for n in (len(storm.links), storm.most_at_once, len(storm.links_out))),
            format_duration(storm.faded_s),
        )
        for storm in worst_storms(found.storms, MOST_ROWS)
    ]
    lead = (
        f"Times when {meaning}, the worst first. Each command replays its storm, to compare "
        "routing policies." + _some(MOST_ROWS, found.storms, "storms.csv")
    )
    headings = ("Storm", "Links faded", "At once", "Went out", "Summed fades")
    return section("Storms", lead, table(headings, rows))


def _changes(study: Study) -> Markup:
    heading, links = "Steps and slow decline", study.findings.links
    if all(link.steps is None for link in links.values()):
        return section(heading, "The history is too short to tell a lasting change from weather.")
    ranked = {**{upgrade.link: None for upgrade in study.findings.upgrades}, **links}
    changed = {name: found for name in ranked if (found := wording.changes(links[name]))}
    if not changed:
        return section(heading, "No link has a lasting step, or a slope that could be shown.")
    lead = (
        "A step comes within a day and stays, as when a dish is knocked. A decline goes on, as "
        "when a tree grows into the path."
    )
    rows = [(strong(name), wording.sentence(found)) for name, found in changed.items()]
    chart = report_charts.course_chart(study, list(changed)[:MOST_CHARTED])
    return section(heading, lead, chart, table(("Link", "Change"), rows, text_columns=2))


def _demand(found: Findings) -> Iterator[Markup]:
    links = {name: link for name, link in found.links.items() if link.demand.source}
    if not links:
        return
    rows = [
        (
            strong(name),
            wording.meeting(link.demand),
            _SOURCES[link.demand.source],
            format_rate(link.demand.rate_bps or 0),
            wording.growth(link.demand),
            format_rate(link.recent_bps),
            format_share(link.demand.short_share or 0),
        )
        for name, link in sorted(links.items(), key=lambda item: _room(item[1]))[:MOST_ROWS]
    ]
    lead = (
        "Measured demand is a usual day's busiest hour in the busier direction. It is a floor: a "
        "full link carries no more, and the router moves traffic off it."
        + _some(MOST_ROWS, list(links), "links.csv")
    )
    headings = ("Link", "When", "From", "Demand", "Growth a year", "Capacity", "Time short")
    yield section("When demand meets capacity", lead, table(headings, rows, text_columns=3))


def _room(link: LinkFindings) -> tuple[bool, float, float]:
    """Sorts the soonest full first, and then the fullest."""
    demand = link.demand
    full_at = demand.meets_capacity.timestamp() if demand.meets_capacity else math.inf
    return demand.verdict != "now", full_at, link.recent_bps / max(demand.rate_bps or 0, 1)


def _pairs(found: Findings) -> Markup:
    heading = "Links that fade together"
    if not found.fade_together:
        return section(heading, f"No two links share {LEAST_SHARE:.0%} of their fades.")
    rows = [
        (
            *map(strong, pair.links),
            pair.shared_switch or "",
            wording.evidence(pair),
            format_duration(pair.shared_s),
            format_share(pair.share),
            f"{pair.times_chance:,.0f}×",
        )
        for pair in found.fade_together[:MOST_ROWS]
    ]
    lead = (
        "These are poor backups for each other. The overlap is how often, when the steadier "
        "link faded, the other did too."
        + _some(MOST_ROWS, found.fade_together, "fade-together.csv")
    )
    headings = ("Link", "With", "They meet at", "Seen on", "Together", "Overlap", "Against chance")
    return section(heading, lead, table(headings, rows, text_columns=4))


def _patterns(found: Findings) -> Markup:
    heading, links = "Daily and seasonal patterns", found.links
    if all(link.daily is None for link in links.values()):
        return section(heading, "The history is too short to tell a pattern from one storm.")
    by_hour = {
        name: link.daily.by_hour_bps
        for name, link in links.items()
        if link.daily and link.daily.lowest_hour is not None
    }
    by_month = {
        name: link.seasonal.by_month_bps
        for name, link in links.items()
        if link.seasonal and link.seasonal.lowest_month
    }
    daily, seasonal = (
        format_count(len(some), "link") if some else "no link" for some in (by_hour, by_month)
    )
    lead = f"A daily pattern shows on {daily}"
    if any(link.seasonal for link in links.values()):
        lead += f", and a seasonal one on {seasonal}. One year's low month may be chance."
    else:
        lead += ". The history is too short to show seasons."
    if not by_hour and not by_month:
        return section(heading, lead)
    lead += " The chart has the strongest: mean capacity, against the link's best hour or month."
    chart = report_charts.pattern_chart(_strongest(by_hour), _strongest(by_month))
    return section(heading, lead, chart)


def _strongest(profiles: Mapping[str, list[float | None]]) -> dict[str, list[float | None]]:
    def evenness(name: str) -> float:
        known = [value for value in profiles[name] if value is not None]
        return min(known) / max(known)

    return {name: profiles[name] for name in sorted(profiles, key=evenness)[:MOST_PATTERNS]}


def _capacities(found: Findings) -> Markup:
    rows = [
        (
            strong(name),
            wording.course(link),
            *map(wording.megabits, (link.clear_bps, link.mean_bps, link.p50_bps, link.p5_bps)),
            *map(wording.megabits, link.held_bps.values()),
            wording.availability(link.availability),
        )
        for name, link in found.links.items()
    ]
    held = (f"Held {share}%" for share in HELD)
    headings = ("Link", "Change", "Clear", "Mean", "Median", "5th percentile", *held)
    lead = "In Mbit/s. A link had its held capacity, or more, for that share of the known time."
    return section("Capacity", lead, table((*headings, "Availability"), rows, text_columns=2))


def _fades(found: Findings) -> Markup:
    lead = (
        f"A link fades when it has less than {FADED_BELOW:.0%} of what is usual for it that week. "
        "Depth is the share that it lost at the worst moment."
    )
    rows = [
        (
            strong(name),
            ", ".join(wording.patterns(link)),
            f"{fades.count:,}",
            *(format_duration(s or 0) for s in (fades.total_s, fades.median_s, fades.longest_s)),
            *(format_share(depth or 0) for depth in (fades.median_depth, fades.deepest)),
        )
        for name, link in sorted(found.links.items(), key=lambda item: -item[1].fades.total_s)
        if (fades := link.fades).count
    ]
    if not rows:
        return section("Fades", f"{lead} No link faded.")
    headings = ("Link", "Pattern", "Fades", "In all", "Median length", "Longest", "Median depth")
    return section("Fades", lead, table((*headings, "Deepest"), rows, text_columns=2))


def _method(found: Findings) -> Markup:
    points = [
        "A reading holds until the next, for at most 15 minutes or three of the link's usual "
        "intervals, whichever is longer. The rest is unknown.",
        "Where both directions were measured, a link's capacity is the lower at each moment. "
        "Availability is the share of known time with a capacity above zero.",
        "Steps and slopes are found in each day's clear-weather level, so rain does not make them. "
        "A slope allows for steps, for seasons and for weather that lingers, and is reported only "
        "at 99.9% confidence.",
    ]
    if found.no_readings:
        points.append(f"{format_count(len(found.no_readings), 'link')} had no reading at all.")
    lead = "Every figure is weighted by time, and leaves out unknown time."
    return section("How this was made", lead, bullets(points))
