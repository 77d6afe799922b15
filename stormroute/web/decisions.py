"""Decisions in plain words, with what the links looked like when they were made."""

from collections.abc import Sequence

from stormroute.model import events
from stormroute.model.events import Path, RouteChosen
from stormroute.model.topology import Hop
from stormroute.model.units import format_rate
from stormroute.web import describe, views
from stormroute.web.picture import Picture
from stormroute.web.wording import format_route


def tell(picture: Picture, position: int, event: events.Decision) -> views.Decision | None:
    """`picture` is from just before the event. None for the comings and goings of small flows."""
    if isinstance(event, RouteChosen):
        watched = not (event.paths or event.flow.needs or event.reroute)
        return None if watched else _route(picture, position, event)
    if isinstance(event, events.BaseChosen):
        text = event.reason.text
        why = f"{text}; base forwarding {_avoiding(event.dead_links)}"
        summary = text[:1].upper() + text[1:]
        return _decision(picture, position, event.at, "network", summary, event.reason, why)
    assert isinstance(event, events.RouteReleased)
    route = picture.routes.get(event.flow)
    if route is None or route.flow.reserved is None:
        return None
    summary = f"Released the room of {event.flow}"
    told = _decision(picture, position, event.at, "released", summary, event.reason)
    told.flow, told.before = event.flow, describe.paths(picture.paths(route))
    return told


def concerns(decision: views.Decision, link: str) -> bool:
    """Whether the link caused a decision, or gained or lost a flow by it."""
    before, after = (
        any(link in path.links for path in paths) for paths in (decision.before, decision.paths)
    )
    return decision.link == link or before != after or (after and decision.kind != "moved")


def _seen(picture: Picture, hop: Hop) -> views.Direction:
    """As the policy saw it, which a hold-down or a narrower method can set apart from the best."""
    believed = 0 if hop.link.name in picture.down else picture.believed(hop)
    seen = describe.direction(picture, hop, believed)
    if believed == hop.link.capacity_bps != picture.capacity(hop):
        seen.source, seen.age_s = "fixed", None
    return seen


def _avoiding(links: Sequence[str]) -> str:
    more = f" and {len(links) - 5} more" if len(links) > 5 else ""
    return f"avoids {', '.join(links[:5])}{more}" if links else "may use every link"


def _route(picture: Picture, position: int, event: RouteChosen) -> views.Decision:
    flow, earlier = event.flow, picture.routes.get(event.flow.id)
    before, after = picture.paths(earlier) if earlier else (), picture.paths(event)
    kind, summary = _headline(event, earlier, before, after)
    told = _decision(picture, position, event.at, kind, summary, event.reason)
    told.flow, told.before, told.paths = flow.id, describe.paths(before), describe.paths(after)
    taken = {path.links for path in after}
    told.weighed = [
        views.Option(list(option.links), option.expected_bps, option.links in taken)
        for option in event.reason.weighed
    ]
    hops = {hop.id: hop for path in (*before, *after) for hop in picture.hops(flow.source, path)}
    told.seen += [_seen(picture, hop) for hop in hops.values() if hop.link.name != told.link]
    return told


def _headline(
    event: RouteChosen, earlier: RouteChosen | None, before: Sequence[Path], after: Sequence[Path]
) -> tuple[views.Kind, str]:
    name, way = event.flow.id, format_route(after)
    limit = "" if event.limit_bps is None else format_rate(event.limit_bps)
    limited = f", limited to {limit}" if limit else ""
    if not after:
        return "refused", f"Found no path for {name}"
    if event.refused:
        return "refused", f"Could not meet the needs of {name}, which takes {way}{limited}"
    if event.reroute and before and before != after:
        return "moved", f"Moved {name} from {format_route(before)} to {way}{limited}"
    if event.reroute:
        return "moved", f"Moved {name} to {way}{limited}"
    if event.limit_bps != (earlier.limit_bps if earlier else None):
        return "limited", f"Limited {name} to {limit}" if limit else f"Lifted the limit on {name}"
    return "placed", f"{'Kept' if before == after else 'Placed'} {name} on {way}{limited}"


def _decision(
    picture: Picture,
    position: int,
    at: float,
    kind: views.Kind,
    summary: str,
    reason: events.Reason,
    text: str | None = None,
) -> views.Decision:
    link = reason.link
    return views.Decision(
        site=picture.network.site,
        id=position,
        at=at,
        kind=kind,
        summary=summary,
        reason=text or reason.text,
        trigger=reason.trigger,
        link=link,
        flow=None,
        before=[],
        paths=[],
        weighed=[],
        seen=[_seen(picture, hop) for hop in picture.both_ways(link)],
    )
