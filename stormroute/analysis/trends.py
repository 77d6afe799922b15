"""Studies a whole network's history, a link at a time."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from stormroute.analysis import patterns, slope, steps
from stormroute.analysis.demand import standing_load
from stormroute.analysis.findings import Findings, LinkFindings, Period, Storm, moment
from stormroute.analysis.link import HELD, LEAST_TAIL_S, LinkStudy, study_link
from stormroute.analysis.sources import Source, latest_reading, read_past
from stormroute.analysis.storms import find_storms
from stormroute.analysis.timeline import DAY_S, Spans
from stormroute.analysis.together import find_pairs
from stormroute.analysis.upgrades import rank_upgrades
from stormroute.ingest.readers.wording import quote_some
from stormroute.model.errors import InputError
from stormroute.model.network import Network
from stormroute.model.units import format_count, format_duration

# A replay opens this long before its storm, and closes as long after.
_MARGIN_S = 900


@dataclass(frozen=True)
class Study:
    findings: Findings
    links: dict[str, LinkStudy]

    def window(self, storm: Storm) -> Period:
        """What a replay of a storm covers."""
        start = max(storm.start.timestamp() - _MARGIN_S, self.findings.start.timestamp())
        end = min(storm.end.timestamp() + _MARGIN_S, self.findings.end.timestamp())
        return Period(moment(start), moment(max(end, start + 1)))


def study_history(
    network: Network,
    source: Source,
    name: str = "the history",
    notes: Sequence[str] = (),
    on_progress: Callable[[float], None] = lambda done: None,
) -> Study:
    """`name` is what an error calls the source, and `notes` are about how it was read."""
    origins: dict[str, list[str]] = defaultdict(list)
    for link, origin in source.directions():
        origins[link].append(origin)
    wanted = [link for link in network.links if link in origins]
    latest = latest_reading(source, ((link, end) for link in wanted for end in origins[link]))
    load, unplaced = standing_load(network)
    studies = {}
    for done, link in enumerate(wanted):
        on_progress(done / len(wanted))
        if past := read_past(source, network.links[link], origins[link], latest or 0.0):
            studies[link] = study_link(network.links[link], past, load.get(link))
    strangers = [link for link in origins if link not in network.links]
    if not studies:
        clues = [*notes, *_left_out({}, [], strangers, [])]
        raise InputError(
            f"{name} holds no reading of the links of site {network.site!r}; check that its "
            "site and link names are those of the network file" + "".join(f"\n{c}" for c in clues)
        )
    found = _findings(network, studies, strangers, unplaced)
    return Study(replace(found, notes=[*notes, *found.notes]), studies)


def _findings(
    network: Network,
    studies: Mapping[str, LinkStudy],
    strangers: Sequence[str],
    unplaced: Sequence[str],
) -> Findings:
    spans = np.concatenate([study.known for study in studies.values()], axis=1)
    known, _ = Spans(*spans[:, spans[0].argsort()]).joined()
    start, end = float(known.starts[0]), float(known.ends[-1])
    gaps = list(zip(known.ends[:-1], known.starts[1:], strict=True))
    links = {
        name: replace(one.findings, unknown_s=max(0, round(end - start - one.findings.known_s, 3)))
        for name, one in studies.items()
    }
    pairs = find_pairs(network, studies)
    silent = [name for name, study in studies.items() if study.known.ends[-1] < end - DAY_S]
    notes = [*_too_short(links), *_left_out(links, silent, strangers, unplaced)]
    upgrades = rank_upgrades(network, links, pairs)
    if any(u.action == "add fade margin" and links[u.link].steps is None for u in upgrades):
        notes.append("Advice on fade margin rests on under a month, so on very few storms.")
    if gaps:
        unknown = format_duration(sum(until - since for since, until in gaps))
        where = format_count(len(gaps), "gap")
        notes.insert(0, f"No link is known for {unknown}, in {where}. No figure counts that time.")
    return Findings(
        site=network.site,
        start=moment(start),
        end=moment(end),
        links=links,
        no_readings=[name for name in network.links if name not in links],
        gaps=[Period(moment(since), moment(until)) for since, until in gaps],
        storms=find_storms({name: study.weather for name, study in studies.items()}),
        fade_together=pairs,
        upgrades=upgrades,
        notes=notes,
    )


def _too_short(links: Mapping[str, LinkFindings]) -> Iterator[str]:
    """One note for each set of links that lack the same figures."""
    working = {name: link for name, link in links.items() if link.state == "up"}
    lacking: dict[str, list[str]] = defaultdict(list)
    for name, link in working.items():
        held = [key for key in HELD if link.held_bps[key] is None]
        shares = " or ".join(f"{key}%" for key in held)
        days = " or ".join(f"{LEAST_TAIL_S / HELD[key] / DAY_S:.0f}" for key in held)
        figures = {
            f"the capacity held {shares} (needs {days} days of frequent readings)": bool(held),
            f"a daily pattern ({patterns.FEWEST_DAYS} days)": link.daily is None,
            f"steps ({steps.FEWEST_DAYS} days)": link.steps is None,
            f"a slope ({slope.FEWEST_WEEKS} weeks)": link.trend.verdict == "too_short",
            "seasons, or a decline as distinct from them (a year)": link.seasonal is None,
        }
        if missing := "; ".join(figure for figure, lacks in figures.items() if lacks):
            lacking[missing].append(name)
    for missing, names in lacking.items():
        whose = "" if len(names) == len(working) else f" of {quote_some(names)}"
        yield f"The history{whose} is too short to tell: {missing}."


def _left_out(
    links: Mapping[str, LinkFindings],
    silent: Sequence[str],
    strangers: Sequence[str],
    unplaced: Sequence[str],
) -> Iterator[str]:
    if silent:
        yield f"Readings of {quote_some(silent)} stop over a day before the history ends."
    if strangers:
        yield f"Left out links that are not in the network file: {quote_some(strangers)}."
    if unplaced:
        yield f"Left out demands that are not between two known switches: {quote_some(unplaced)}."
    if links and all(link.demand.verdict == "unknown" for link in links.values()):
        yield (
            "Demand is unknown: the history has no throughput, and no standing demand in the "
            "network file crosses these links."
        )
