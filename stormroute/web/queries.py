"""The questions that the API and the command line both ask of sites."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from math import inf
from typing import Literal, get_args

from stormroute.ingest.readers.times import parse_time
from stormroute.ingest.readers.wording import quote, suggest
from stormroute.model.errors import InputError
from stormroute.web import describe, views
from stormroute.web.decisions import concerns
from stormroute.web.errors import NotFoundError
from stormroute.web.picture import Picture
from stormroute.web.site import Site

RECENT_S = 3600.0
_MOST_EXPLAINED = 10
_MOST_FLOWS = 50
_UPHEAVALS = ("moved", "refused", "limited", "network")


def missing(what: str, name: str, known: Collection[str]) -> str:
    fix = suggest(name, known) if known else "there are none"
    return f"there is no {what} {quote(name)}; {fix}"


def moment(text: str | None) -> float | None:
    """A plain number is taken exactly, so that a time which the API gave can be given back."""
    if text is None:
        return None
    return float(text) if re.fullmatch(r"[0-9]{1,10}(\.[0-9]+)?", text) else parse_time(text)


def decisions(
    sites: Sequence[Site],
    since: float | None,
    until: float | None,
    wanted: Callable[[views.Decision], bool],
    most: int,
) -> views.Decisions:
    pages = []
    for site in sites:
        first_at, last_at = site.span()
        if until is None or until >= first_at:
            start = min(until or inf, last_at) - RECENT_S if since is None else since
            pages.append(site.decisions(start, until, wanted, most))
    # Every site has been searched back to this time.
    more_until = max((page.more_until for page in pages if page.more_until), default=None)
    found = [d for page in pages for d in page.decisions if d.at > (more_until or -inf)]
    return views.Decisions(sorted(found, key=lambda decision: -decision.at), more_until)


def summary(site: Site, at: float | None) -> views.Site:
    (first_at, last_at), problem = site.span(), site.problem()
    with site.viewing(at) as picture:
        links = Counter(link.condition for link in describe.links(picture))
        flows = Counter(describe.flow_status(picture, route) for route in picture.routes.values())
        return views.Site(
            name=site.name,
            policy=picture.policy,
            at=picture.at,
            first_at=first_at,
            last_at=max(last_at, picture.at),
            problem=problem,
            note=site.note,
            switches=len(picture.network.switches),
            disconnected=sorted(picture.unmanaged),
            links={name: links[name] for name in get_args(views.Condition)},
            flows={name: flows[name] for name in get_args(views.FlowStatus)},
            traffic_bps=sum(picture.rates.values()),
        )


def status(sites: Sequence[Site], at: float | None) -> views.Status:
    answer = views.Status([summary(site, at) for site in sites], [], [])
    for site in sites:
        with site.viewing(at) as picture:
            answer.links += describe.links(picture)
            flows = describe.flows(picture)
        answer.flows += sorted(flows, key=describe.urgency)[:_MOST_FLOWS]
    return answer


def explain(
    site: Site, name: str, at: float | None, subject: Literal["link", "flow"] | None = None
) -> views.Explanation:
    """Without a `subject`, the name may be a link's or a flow's."""
    with site.viewing(at) as picture:
        is_link = subject != "flow" and name in picture.network.links
        if is_link and subject is None and name in picture.routes:
            raise InputError(f"{quote(name)} is both a link and a flow; give the subject meant")
        answer = _link(picture, name) if is_link else _flow(picture, name)
        known = [*picture.network.links] * (subject != "flow")
        known += [*picture.routes] * (subject != "link")
    since = answer.at - RECENT_S

    def wanted(decision: views.Decision) -> bool:
        if is_link:
            return decision.kind in _UPHEAVALS and concerns(decision, name)
        return decision.flow == name

    until = at
    if not is_link and answer.flows:
        # Its last decision may be days old, and the search can start right there.
        until = max(answer.flows[0].decided_at, site.span()[0])
        since = until - RECENT_S
    if is_link or subject != "link":
        found = site.decisions(since, until, wanted, _MOST_EXPLAINED)
        answer.decisions = found.decisions[:_MOST_EXPLAINED]
    if not (is_link or (subject != "link" and (answer.flows or answer.decisions))):
        cause = missing(subject or "link or flow", name, known)
        if subject != "link" and since > site.span()[0]:
            cause += " (for a flow that ended long ago, ask at a time when it ran)"
        raise NotFoundError(cause)
    return answer


def _link(picture: Picture, name: str) -> views.Explanation:
    over = [
        describe.flow(picture, route)
        for route in picture.routes.values()
        if any(name in path.links for path in picture.paths(route))
    ]
    flows = sorted(over, key=describe.urgency)[:_MOST_FLOWS]
    link = describe.link(picture, name)
    return views.Explanation(picture.network.site, picture.at, "link", name, [link], flows, [])


def _flow(picture: Picture, name: str) -> views.Explanation:
    flows = [describe.flow(picture, picture.routes[name])] if name in picture.routes else []
    names = dict.fromkeys(link for flow in flows for path in flow.paths for link in path.links)
    links = [describe.link(picture, link) for link in names if link in picture.network.links]
    return views.Explanation(picture.network.site, picture.at, "flow", name, links, flows, [])
