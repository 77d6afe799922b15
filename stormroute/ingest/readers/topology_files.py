"""Makes a network from a topology in NetJSON or GraphML."""

import json
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from stormroute.ingest.readers.files import UserFile, spelling_doubts
from stormroute.ingest.readers.headings import find_column
from stormroute.ingest.readers.network_file import MAX_SWITCHES, NetworkFile
from stormroute.ingest.readers.quantities import (
    DURATION,
    LENGTH,
    NUMBER,
    RATE,
    Dimension,
    MissingUnitError,
)
from stormroute.ingest.readers.sections import MAX_NAME, parse_name
from stormroute.ingest.readers.wording import quote, suggest
from stormroute.model.errors import InputError
from stormroute.model.network import Link, Network, Port, Switch
from stormroute.model.units import format_count

MAX_BYTES = 20_000_000
MAX_LINKS = 5_000
MAX_GRAPHML_KEYS = 200

_DECLARED_ENCODING = re.compile(rb"""<\?xml[^>]{1,40}encoding=["']([\w-]+)""")

Attributes = dict[str, str]


@dataclass(frozen=True)
class _Edge:
    source: str
    target: str
    directed: bool
    attributes: Attributes


@dataclass(frozen=True)
class _Graph:
    attributes: Attributes
    nodes: list[tuple[str, Attributes]]
    edges: list[_Edge]


def read_topology(path: Path | str, capacity_bps: int | None = None, unit: str = "") -> NetworkFile:
    """`capacity_bps` is for links that state none, and `unit` for those that state a number."""
    if unit and not RATE.scale(unit):
        raise InputError(f"{quote(unit)} is not a unit of capacity; write it like Mbit/s")
    file = UserFile(path, MAX_BYTES)
    data, encoding = b"".join(file.chunks()), file.encoding()
    if declared := _DECLARED_ENCODING.match(data):
        # An editor may have saved the file in another encoding and left the declaration behind.
        with suppress(LookupError, ValueError):
            data = data.decode("utf-8" if encoding == "utf-8" else declared[1].decode()).encode()
            encoding = "utf-8"
    text = data.decode(encoding, "replace").lstrip("\ufeff \t\r\n")
    try:
        if text.startswith("<"):
            graph = _graphml(text)
        elif text.startswith("{"):
            graph = _netjson(text)
        else:
            raise InputError("is neither NetJSON nor GraphML; export it as one of those")
        converter = _Converter(graph, capacity_bps, unit)
        network = converter.network()
    except InputError as error:
        raise file.error(str(error)) from None
    left_out = (f"left out {what} ({times:,})" for what, times in converter.left_out.items())
    return NetworkFile(network, {}, (*left_out, *spelling_doubts(network, encoding)))


def _netjson(text: str) -> _Graph:
    try:
        document = json.loads(text, parse_int=str, parse_float=str)
    except json.JSONDecodeError as error:
        raise InputError(f"is not valid JSON ({error.msg}); mend line {error.lineno}") from None
    except RecursionError:
        raise InputError("is nested far too deeply for NetJSON; export it again") from None
    members = _objects(document, "collection") if "collection" in document else [document]
    graph = _only([member for member in members if "nodes" in member])
    nodes, links = (map(_flatten, _objects(graph, key)) for key in ("nodes", "links"))
    return _Graph(
        _flatten(graph),
        [(node.get("id", ""), node) for node in nodes],
        [_Edge(link.get("source", ""), link.get("target", ""), True, link) for link in links],
    )


def _objects(parent: dict[str, Any], key: str) -> list[dict[str, Any]]:
    items = parent.get(key)
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise InputError(f'"{key}" is not a list of objects; export a NetJSON NetworkGraph')
    return items


def _flatten(item: dict[str, Any]) -> Attributes:
    for key in ("properties", "location"):
        if isinstance(item.get(key), dict):
            item = item[key] | item
    return {key: value for key, value in item.items() if isinstance(value, str) and value.strip()}


def _graphml(text: str) -> _Graph:
    try:
        root = ElementTree.fromstring(text)
    except DefusedXmlException:
        raise InputError("defines XML entities, which GraphML never needs; remove them") from None
    except ParseError as error:
        raise InputError(f"is not valid XML ({error}); mend it or export it again") from None
    keys = root.findall("{*}key")
    if len(keys) > MAX_GRAPHML_KEYS:
        raise InputError(f"declares over {MAX_GRAPHML_KEYS} keys; export fewer attributes")
    names = {key.get("id"): key.get("attr.name") or key.get("id", "") for key in keys}
    defaults: dict[str, Attributes] = {"graph": {}, "node": {}, "edge": {}}
    for key in keys:
        for kind, values in defaults.items():
            if key.get("for", "all") in (kind, "all") and (value := key.findtext("{*}default")):
                values[names[key.get("id")]] = value

    def attributes(element: Element, kind: str) -> Attributes:
        own = {names.get(d.get("key"), ""): d.text or "" for d in element.iterfind("{*}data")}
        # yEd keeps a label inside its drawing instructions.
        drawn = {"label": element.findtext("{*}data/*/{*}NodeLabel", "")}
        given = (*defaults[kind].items(), *drawn.items(), *own.items())
        return {name: value.strip() for name, value in given if value.strip()}

    graph = _only(root.findall("{*}graph"))
    directed = "true" if graph.get("edgedefault") == "directed" else "false"
    return _Graph(
        attributes(graph, "graph"),
        [
            (node.get("id", ""), attributes(node, "node"))
            for node in graph.iterfind(".//{*}node")
            if node.find("{*}graph") is None
        ],
        [
            _Edge(
                edge.get("source", ""),
                edge.get("target", ""),
                edge.get("directed", directed) == "true",
                attributes(edge, "edge"),
            )
            for edge in graph.iterfind(".//{*}edge")
        ],
    )


def _only(graphs: list[Any]) -> Any:
    if len(graphs) != 1:
        raise InputError(f"holds {format_count(len(graphs), 'graph')}; export exactly one")
    return graphs[0]


def _label(attributes: Attributes) -> str:
    column = find_column(list(attributes), ("label", "name", "hostname", "network"))
    return _as_name(list(attributes.values())[column.position]) if column else ""


def _as_name(text: str) -> str:
    """With no spaces, and short enough that two make a link's name."""
    printable = "".join(char if char.isprintable() else " " for char in text[: MAX_NAME // 2 - 5])
    return parse_name("-".join(printable.split())) if printable.strip() else ""


def _unused(name: str, taken: Counter[str]) -> str:
    unused = name
    while taken[unused]:
        taken[name] += 1
        unused = f"{name}-{taken[name]}"
    taken[unused] += 1
    return unused


class _Converter:
    def __init__(self, graph: _Graph, capacity_bps: int | None, unit: str) -> None:
        self._graph, self._capacity_bps, self._unit = graph, capacity_bps, unit
        self.left_out: Counter[str] = Counter()
        self._switches: dict[str, Switch] = {}

    def network(self) -> Network:
        graph = self._graph
        if not 0 < len(graph.nodes) <= MAX_SWITCHES or len(graph.edges) > MAX_LINKS:
            raise InputError(
                f"has {format_count(len(graph.nodes), 'node')} and "
                f"{format_count(len(graph.edges), 'link')}; export a part with 1 to "
                f"{MAX_SWITCHES} nodes and at most {MAX_LINKS:,} links"
            )
        taken: Counter[str] = Counter()
        for dpid, (node, attributes) in enumerate(graph.nodes, 1):
            if not node or node in self._switches:
                raise InputError(f"node {dpid} has no id, or a repeated one; give each its own")
            name = _unused(_label(attributes) or _as_name(node) or "switch", taken)
            self._switches[node] = Switch(name, dpid, *self._position(attributes))
        return Network(
            site=_label(graph.attributes) or "default",
            switches={switch.name: switch for switch in self._switches.values()},
            links={link.name: link for link in self._links()},
        )

    def _position(self, attributes: Attributes) -> tuple[float | None, float | None]:
        lat = self._optional(attributes, ("lat", "latitude"), NUMBER, lambda v: abs(v) <= 90)
        lon = self._optional(
            attributes, ("lon", "lng", "longitude"), NUMBER, lambda v: abs(v) <= 180
        )
        return (None, None) if lat is None or lon is None else (lat, lon)

    def _links(self) -> Iterator[Link]:
        # Port 1 is left free for a host.
        ports = {node: count(2) for node in self._switches}
        taken: Counter[str] = Counter()
        for edge, capacity_bps in self._two_way_edges():
            near, far = (
                Port(self._switches[node].name, next(ports[node]))
                for node in (edge.source, edge.target)
            )
            given = edge.attributes
            cost = self._optional(given, ("cost",), NUMBER, lambda cost: cost >= 0)
            yield Link(
                name=_unused(f"{near.switch}-{far.switch}", taken),
                ends=(near, far),
                capacity_bps=capacity_bps,
                delay_s=self._optional(given, ("delay", "latency"), DURATION, lambda s: s <= 60),
                cost=1.0 if cost is None else cost,
                length_m=self._optional(given, ("length", "distance"), LENGTH, bool),
            )

    def _two_way_edges(self) -> list[tuple[_Edge, int]]:
        """A directed edge and its reverse are one link, with the lower capacity that they state."""
        groups: list[list[_Edge]] = []
        unpaired: dict[tuple[str, str], list[list[_Edge]]] = {}
        for edge in self._graph.edges:
            for node in (edge.source, edge.target):
                if node not in self._switches:
                    fix = suggest(node, self._switches, "add the node")
                    raise InputError(f"a link ends at {quote(node)}, which is no node's id; {fix}")
            if edge.source == edge.target:
                self.left_out["links from a node to itself"] += 1
            elif edge.directed and (waiting := unpaired.get((edge.target, edge.source))):
                waiting.pop(0).append(edge)
            else:
                groups.append([edge])
                if edge.directed:
                    unpaired.setdefault((edge.source, edge.target), []).append(groups[-1])
        return [(group[0], self._capacity(group)) for group in groups]

    def _capacity(self, edges: list[_Edge]) -> int:
        link = f"the link from {quote(edges[0].source)} to {quote(edges[0].target)}"
        try:
            stated = [
                # Topology Zoo's LinkSpeedRaw is in bit/s.
                _value(edge.attributes, ("linkspeedraw",), RATE, "bit/s")
                or _value(edge.attributes, ("capacity", "bandwidth", "speed"), RATE, self._unit)
                for edge in edges
            ]
        except MissingUnitError as error:
            raise InputError(f"{link}: {error}, or add --unit Mbit/s") from None
        except InputError as error:
            raise InputError(f"{link}: {error}") from None
        capacity = min((round(bps) for bps in stated if bps), default=0) or self._capacity_bps
        if not capacity:
            raise InputError(f"{link} has no capacity; add --capacity 100M, or whatever fits")
        return capacity

    def _optional(
        self,
        attributes: Attributes,
        names: tuple[str, ...],
        dimension: Dimension,
        allowed: Callable[[float], bool],
    ) -> float | None:
        try:
            value = _value(attributes, names, dimension)
            if value is None or allowed(value):
                return value
        except InputError:
            pass
        self.left_out[f"values of {names[0]} that lack a unit or are out of range"] += 1
        return None


def _value(
    attributes: Attributes, names: tuple[str, ...], dimension: Dimension, unit: str = ""
) -> float | None:
    column = find_column(list(attributes), names, dimension)
    if column is None:
        return None
    return float(dimension.read(list(attributes.values())[column.position], column.unit or unit))
