"""report.html: what the storm did, and what each policy made of it."""

from collections.abc import Sequence

from markupsafe import Markup

from stormroute.model.history import FADED_BELOW
from stormroute.model.units import format_count, format_duration, format_rate
from stormroute.replay import report_charts
from stormroute.replay.comparison import Comparison
from stormroute.replay.fades import Fades
from stormroute.replay.results import SHORT_BELOW, Result
from stormroute.replay.scenario import Scenario
from stormroute.reporting.page import bar, bullets, page, section, strong, table, tiles
from stormroute.reporting.text import format_moment, format_share, format_span

WORST_FLOWS = 12


def report_html(comparison: Comparison, notes: Sequence[str]) -> str:
    scenario, ranked = comparison.scenario, comparison.ranked
    network = scenario.network
    end_s = max(result.end_s for result in ranked)
    fades = Fades.of(scenario, end_s)
    facts = (
        format_span(scenario.origin + scenario.opens_s, scenario.origin + end_s),
        format_count(len(network.switches), "switch", "switches"),
        format_count(len(network.links), "link"),
        format_count(len(scenario.flows), "flow"),
    )
    return page(
        f"Replay of {network.site}",
        " · ".join(facts),
        _headlines(comparison, fades),
        _policies(comparison),
        section(
            "Traffic through the storm",
            "What the flows asked for, and how much of it arrived. A link has faded when it has "
            f"less than {FADED_BELOW:.0%} of its clear-weather capacity.",
            report_charts.traffic_chart(ranked, fades, scenario.origin),
        ),
        section(
            "How the flows fared",
            "A mean can hide a few flows that got almost nothing.",
            report_charts.distribution_chart(ranked),
        ),
        *_links(scenario, ranked[0], fades),
        _worst_flows(scenario, ranked),
        _method(comparison, notes),
    )


def _headlines(comparison: Comparison, fades: Fades) -> Markup:
    best, worst = comparison.ranked[0], comparison.ranked[-1]
    least = fades.lowest.min(axis=1)
    figures = [("Satisfaction", f"{best.satisfaction:.2%}", f"under {best.policy}")]
    if worst is not best:
        figures = [
            ("Best policy", f"{best.satisfaction:.2%}", f"satisfaction under {best.policy}"),
            ("Worst policy", f"{worst.satisfaction:.2%}", f"under {worst.policy}"),
        ]
    bound = f"{comparison.bound.satisfaction:.2%}"
    faded = f"{(least < FADED_BELOW).sum()} of {len(least)}"
    return tiles(
        [
            *figures,
            ("The bound", bound, "no routing could do better"),
            ("Links that faded", faded, f"{(least == 0).sum() or 'none'} went out altogether"),
        ]
    )


def _policies(comparison: Comparison) -> Markup:
    bound = comparison.bound.satisfaction
    widest = max(1 - comparison.ranked[-1].satisfaction, 0.01)
    unavoidable = (1 - bound) / widest
    rows = [
        (
            strong(result.policy),
            bar(unavoidable, (bound - result.satisfaction) / widest),
            strong(f"{result.satisfaction:.2%}"),
            *(f"{n:,}" for n in (result.short_flows, result.reroutes, result.refusals)),
        )
        for result in comparison.ranked
    ]
    headings = ("Policy", "Satisfaction lost", "Satisfaction", f"Flows under {SHORT_BELOW:.0%}")
    return section(
        "Policies against the bound",
        "A flow's satisfaction is the share of its rate that it got over its life, and a policy's "
        "is the mean over the flows. Shorter bars are better. The hatched part is lost under any "
        "routing.",
        table(
            (*headings, "Reroutes", "Refusals"),
            [("the bound", bar(unavoidable), f"{bound:.2%}", "", "", ""), *rows],
            text_columns=2,
        ),
    )


def _links(scenario: Scenario, best: Result, fades: Fades) -> list[Markup]:
    if not fades.links:
        return []
    if touched := int((fades.lowest < 1).any(axis=1).sum()):
        lead = "The links that lost capacity, in the order in which they did. Black is out."
        if touched > report_charts.MOST_FADED_LINKS:
            lead += f" These are the worst {report_charts.MOST_FADED_LINKS} of {touched}."
        weather = section("The fades", lead, report_charts.fade_map(fades, scenario.origin))
    else:
        weather = section("The fades", "Every link kept its full capacity.")
    lead = (
        f"The links that ran fullest under {best.policy}, each in its busier direction. "
        "Hatched is out. Long dark stretches show where more capacity would help."
    )
    return [weather, section("The bottlenecks", lead, report_charts.load_map(scenario, best))]


def _worst_flows(scenario: Scenario, ranked: Sequence[Result]) -> Markup:
    heading = "The flows that suffered most"
    scores = [
        [result.flows[n].satisfaction for result in ranked] for n in range(len(scenario.flows))
    ]
    short = [n for n, under_each in enumerate(scores) if min(under_each) < 0.9995]
    if not short:
        return section(heading, "Every flow got its full rate.")
    rows = []
    for n in sorted(short, key=lambda n: sum(scores[n]))[:WORST_FLOWS]:
        flow = scenario.flows[n]
        cells = [format_share(score) for score in scores[n]]
        best = format_share(max(scores[n]))
        rows.append(
            (
                flow.name,
                f"{flow.source} → {flow.destination}",
                format_moment(scenario.origin + flow.start_s),
                format_rate(flow.needs.rate_bps),
                *(strong(cell) if cell == best and len(set(cells)) > 1 else cell for cell in cells),
            )
        )
    headings = ("Flow", "Between", "Start", "Rate", *(result.policy for result in ranked))
    lead = "Their satisfaction under each policy, worst first by its mean. The best is in bold."
    return section(heading, lead, table(headings, rows, text_columns=2))


def _method(comparison: Comparison, notes: Sequence[str]) -> Markup:
    settings = comparison.scenario.network.settings
    polls, probes = map(format_duration, (settings.stats_interval, settings.probe_interval))
    points = [
        *notes,
        "Flows share each direction of a link max-min fairly. A flow with no path gets nothing.",
        f"Every policy saw the same things: counters every {polls}, probes every {probes} with "
        f"noise from seed {comparison.seed}, and the radios' reports. None saw the true "
        "capacities or the future.",
        "The bound knows the true capacities. It may split a flow over any paths, move it at no "
        "cost, and share links unfairly. It ignores priority, delay, loss and protection.",
    ]
    if not comparison.bound.tight:
        points.append(
            "Some flows have a size, and so no fixed life. The bound still holds, but it is "
            "generous to them: it may be well above what any routing reaches."
        )
    return section(
        "How this was made", "The figures come from a model of the network.", bullets(points)
    )
