"""The operator's commands, as lines of plain text."""

from collections.abc import Iterable, Iterator, Sequence

from stormroute.model.units import format_count, format_duration, format_rate, format_time
from stormroute.web import views
from stormroute.web.wording import SOURCES, format_route

# Beyond this many links or flows, `status` leaves out those that are well.
_FEW = 10


def status_lines(status: views.Status, live: bool) -> Iterator[str]:
    if not status.sites:
        yield "No site has started yet."
    for number, site in enumerate(status.sites):
        if number:
            yield ""
        if not site.at:
            yield f"Site {site.name}: {site.problem}."
            continue
        yield from _summary(site, live)
        links = [link for link in status.links if link.site == site.name]
        troubled = [link for link in links if link.condition != "clear"]
        clear = [link for link in links if link.condition == "clear"]
        yield from _links(troubled + clear if len(links) <= _FEW else troubled)
        flows = [flow for flow in status.flows if flow.site == site.name]
        shown = [f for n, f in enumerate(flows) if n < _FEW or f.status in views.IN_TROUBLE]
        yield from _flows(shown)
        if more := sum(site.flows.values()) - len(shown):
            yield f"and {more:,} more"


def _summary(site: views.Site, live: bool) -> Iterator[str]:
    yield f"Site {site.name} at {format_time(site.at)}, under policy {site.policy}"
    if live and site.problem:
        yield f"Warning: {site.problem}."
    if site.note:
        yield site.note
    absent = f"; not connected: {', '.join(site.disconnected)}" if site.disconnected else ""
    yield f"  {format_count(site.switches, 'switch', 'switches')}{absent}"
    yield f"  {_counts('link', site.links.items())}"
    yield f"  {_counts('flow', site.flows.items())}; {format_rate(site.traffic_bps)} in all"


def explanation_lines(told: views.Explanation) -> Iterator[str]:
    yield f"{told.subject.capitalize()} {told.name} of site {told.site}, at {format_time(told.at)}"
    if told.subject == "link":
        yield from _links(told.links)
    yield from _flows(told.flows)
    if told.subject == "flow" and not told.flows:
        yield "It has ended."
    if not told.decisions and told.subject == "link":
        yield from ("", "It gained and lost no flow in the hour before.")
    elif not told.decisions:
        yield from (f"Last decided at {format_time(f.decided_at)}: {f.reason}" for f in told.flows)
    for decision in told.decisions:
        yield from ("", f"{format_time(decision.at)}  {decision.summary}")
        yield f"  because  {decision.reason}"
        yield from _labelled("saw", map(_seen, decision.seen))
        yield from _labelled("weighed", map(_option, decision.weighed))


def demands_lines(found: views.Demands) -> Iterator[str]:
    rows = [
        [d.id, d.source, d.destination, format_rate(d.rate_bps), d.status, format_route(d.paths)]
        for d in found.demands
    ]
    header = ["demand", "from", "to", "rate", "status", "path"]
    if len({demand.site for demand in found.demands}) > 1:
        header = ["site", *header]
        rows = [[demand.site, *row] for demand, row in zip(found.demands, rows, strict=True)]
    yield from _table(header, rows) if rows else ["No demand is declared."]


def declared_lines(demand: views.Demand) -> Iterator[str]:
    yield f"{demand.id} has {format_rate(demand.rate_bps)} on {format_route(demand.paths)}."
    if demand.source_address is None:
        yield "It holds room but steers no packets, since its ends have no addresses."


def drained_lines(link: views.Link) -> Iterator[str]:
    yield f"Link {link.name} of site {link.site} is {'drained' if link.drained else 'in use'}."


def pinned_lines(pin: views.Pin) -> Iterator[str]:
    yield f"Pinned {pin.flow} to {' > '.join(pin.links)}{'' if pin.held else ', once it works'}."


def _counts(noun: str, counts: Iterable[tuple[str, int]]) -> str:
    some = {name: count for name, count in counts if count}
    parts = ", ".join(f"{count:,} {name}" for name, count in some.items())
    return format_count(sum(some.values()), noun) + f": {parts}" * bool(parts)


def _links(links: Sequence[views.Link]) -> Iterator[str]:
    def state(link: views.Link) -> str:
        return link.condition + ", drained" * (link.drained and link.condition != "drained")

    # The state is the whole link's, so it stands once.
    rows = [
        [
            *((link.name, state(link)) if way is link.directions[0] else ("", "")),
            way.origin,
            format_rate(way.capacity_bps),
            format_rate(way.clear_bps),
            _rate(way.throughput_bps),
            _evidence(way),
        ]
        for link in links
        for way in link.directions
    ]
    yield from [""] * bool(rows)
    yield from _table(
        ["link", "state", "from", "capacity", "when clear", "traffic", "known from"], rows
    )


def _flows(flows: Sequence[views.Flow]) -> Iterator[str]:
    rows = [
        [
            flow.id,
            flow.status + ", pinned" * (flow.pin is not None),
            _rate(flow.demand_bps),
            _rate(flow.rate_bps),
            format_route(flow.paths),
        ]
        for flow in flows
    ]
    yield from [""] * bool(rows)
    yield from _table(["flow", "status", "demand", "rate", "path"], rows)


def _evidence(way: views.Direction) -> str:
    parts = [_source(way)]
    parts += [] if way.rsl_dbm is None else [f"{way.rsl_dbm:g} dBm"]
    parts += [f"{format_duration(round(way.age_s))} ago"] if way.age_s and way.age_s >= 1 else []
    return ", ".join(parts)


def _source(way: views.Direction) -> str:
    # The file never gives a capacity of nothing; a port that is down does.
    down = not way.capacity_bps and way.source == "fixed"
    return "the link being down" if down else SOURCES[way.source]


def _seen(way: views.Direction) -> str:
    delay = "" if way.delay_s is None else f", delay {format_duration(way.delay_s)}"
    return (
        f"{way.link} from {way.origin}: capacity {format_rate(way.capacity_bps)} "
        f"({_source(way)}), traffic {_rate(way.throughput_bps)}{delay}"
    )


def _option(option: views.Option) -> str:
    chosen = "  (chosen)" * option.chosen
    return f"{' > '.join(option.links)}: {format_rate(option.expected_bps)} expected{chosen}"


def _labelled(label: str, lines: Iterable[str]) -> Iterator[str]:
    for number, line in enumerate(lines):
        yield f"  {'' if number else label:<9}{line}"


def _rate(bps: int | None) -> str:
    return "-" if bps is None else format_rate(bps)


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for row in ([name.upper() for name in header], *rows) if rows else ():
        yield "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
