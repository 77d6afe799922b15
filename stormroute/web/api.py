"""The routes under /api/v1. Their docstrings are the OpenAPI descriptions."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, TypeVar

import msgspec
from fastapi import APIRouter, Depends, Query, Request, Response

from stormroute.ingest.readers.wording import quote_some
from stormroute.model.errors import InputError
from stormroute.web import describe, layout, orders, queries, views
from stormroute.web.decisions import concerns
from stormroute.web.errors import NotFoundError
from stormroute.web.exports import Table, as_csv
from stormroute.web.history import history
from stormroute.web.picture import Picture
from stormroute.web.requests import DemandRequest, PinRequest
from stormroute.web.site import Site

T = TypeVar("T")

_ERRORS: dict[int | str, dict[str, Any]] = {
    status: {"model": views.Problem, "description": text}
    for status, text in {
        401: "The token is missing or wrong.",
        404: "No such site, link, flow or time.",
        409: "Refused, with the reason.",
        422: "The request makes no sense.",
        503: "The log cannot be read or written.",
    }.items()
}
router = APIRouter(prefix="/api/v1", responses=_ERRORS)


def _chosen_sites(
    request: Request,
    site: Annotated[str | None, Query(description="Needed only if there are several.")] = None,
) -> list[Site]:
    sites = {each.name: each for each in request.app.state.sites()}
    if site is not None and site not in sites:
        raise NotFoundError(queries.missing("site", site, sites))
    return list(sites.values()) if site is None else [sites[site]]


Sites = Annotated[list[Site], Depends(_chosen_sites)]


def _only_site(sites: Sites) -> Site:
    if not sites:
        raise NotFoundError("no site has started yet")
    if len(sites) > 1:
        raise InputError(f"say which site: {quote_some([site.name for site in sites], 12)}")
    return sites[0]


OneSite = Annotated[Site, Depends(_only_site)]
Time = Annotated[str | None, Query(description="ISO 8601, or seconds since the epoch.")]
Format = Literal["json", "csv"]


def _json(answer: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(answer), status, media_type="application/json")


def _table(answer: Table, format: Format) -> Response:
    return Response(as_csv(answer), media_type="text/csv") if format == "csv" else _json(answer)


def _gather(sites: list[Site], at: str | None, rows_of: Callable[[Picture], list[T]]) -> list[T]:
    rows: list[T] = []
    for site in sites:
        with site.viewing(queries.moment(at)) as picture:
            rows += rows_of(picture)
    return rows


@router.get("/sites", response_model=views.Sites)
def list_sites(sites: Sites, at: Time = None) -> Response:
    return _json(views.Sites([queries.summary(site, queries.moment(at)) for site in sites]))


@router.get("/status", response_model=views.Status)
def get_status(sites: Sites, at: Time = None) -> Response:
    """What `stormroute status` shows."""
    return _json(queries.status(sites, queries.moment(at)))


@router.get("/switches", response_model=views.Switches)
def list_switches(sites: Sites, at: Time = None) -> Response:
    switches = []
    for network, absent in _gather(sites, at, lambda p: [(p.network, set(p.unmanaged))]):
        spots = layout.positions(network)
        switches += [
            views.Switch(network.site, name, name not in absent, s.lat, s.lon, *spots[name])
            for name, s in network.switches.items()
        ]
    return _json(views.Switches(switches))


@router.get("/links", response_model=views.Links)
def list_links(sites: Sites, at: Time = None, format: Format = "json") -> Response:
    return _table(views.Links(_gather(sites, at, describe.links)), format)


@router.get("/flows", response_model=views.Flows)
def list_flows(
    sites: Sites,
    at: Time = None,
    search: Annotated[str, Query(description="Part of an id, an end, a status or a link.")] = "",
    limit: Annotated[int | None, Query(ge=1)] = None,
    format: Format = "json",
) -> Response:
    def matches(flow: views.Flow) -> bool:
        links = (link for path in flow.paths for link in path.links)
        names = (flow.id, flow.source, flow.destination, flow.status, *links)
        return any(search.casefold() in name.casefold() for name in names)

    flows = sorted(filter(matches, _gather(sites, at, describe.flows)), key=describe.urgency)
    return _table(views.Flows(flows[:limit], len(flows)), format)


@router.get("/decisions", response_model=views.Decisions)
def list_decisions(
    sites: Sites,
    since: Time = None,
    until: Time = None,
    kind: Annotated[list[views.Kind] | None, Query()] = None,
    link: str | None = None,
    flow: str | None = None,
    limit: Annotated[int, Query(ge=1, le=5000)] = 100,
    format: Format = "json",
) -> Response:
    """By default the last hour's. Those made at one instant come together, even past `limit`."""

    def wanted(decision: views.Decision) -> bool:
        return (
            (not kind or decision.kind in kind)
            and flow in (None, decision.flow)
            and (link is None or concerns(decision, link))
        )

    found = queries.decisions(sites, queries.moment(since), queries.moment(until), wanted, limit)
    return _table(found, format)


@router.get("/history", response_model=views.History)
def get_history(
    site: OneSite,
    link: str | None = None,
    flow: str | None = None,
    since: Time = None,
    until: Time = None,
    format: Format = "json",
) -> Response:
    """A link's readings, a flow's rate, or with neither the flows moved; by default for an hour."""
    return _table(history(site, link, flow, queries.moment(since), queries.moment(until)), format)


@router.get("/explanation", response_model=views.Explanation)
def explain(
    site: OneSite, name: str, subject: Literal["link", "flow"] | None = None, at: Time = None
) -> Response:
    """What was seen, chosen and weighed for a link or a flow."""
    return _json(queries.explain(site, name, queries.moment(at), subject))


@router.get("/demands", response_model=views.Demands)
def list_demands(sites: Sites, at: Time = None) -> Response:
    """Those declared here. The network file's show as flows, once they send."""
    found = _gather(sites, at, lambda p: [describe.demand(p, f) for f in p.orders.demands.values()])
    return _json(views.Demands(found))


@router.post("/demands", response_model=views.Demand, status_code=201)
def declare_demand(site: OneSite, demand: DemandRequest) -> Response:
    """Answers with its path, or with 409 and the reason. A refused demand is not kept."""
    return _json(orders.declare(site, demand), 201)


@router.delete("/demands/{id:path}", response_model=views.Demand)
def withdraw_demand(site: OneSite, id: str) -> Response:
    return _json(orders.withdraw(site, id))


@router.put("/drains/{link:path}", response_model=views.Link)
def drain_link(site: OneSite, link: str) -> Response:
    """Moves traffic off a link. It is used again only if no other way is left."""
    return _json(orders.drain(site, link, True))


@router.delete("/drains/{link:path}", response_model=views.Link)
def undrain_link(site: OneSite, link: str) -> Response:
    return _json(orders.drain(site, link, False))


@router.get("/pins", response_model=views.Pins)
def list_pins(sites: Sites, at: Time = None) -> Response:
    pins = _gather(sites, at, lambda p: [describe.pin(p, name) for name in p.orders.pins])
    return _json(views.Pins(pins))


@router.put("/pins/{flow:path}", response_model=views.Pin)
def pin_flow(site: OneSite, flow: str, pin: PinRequest) -> Response:
    """Holds a flow to a path, through fades but not through failures."""
    return _json(orders.pin(site, flow, pin.links))


@router.delete("/pins/{flow:path}", response_model=views.Pin)
def unpin_flow(site: OneSite, flow: str) -> Response:
    return _json(orders.unpin(site, flow))
