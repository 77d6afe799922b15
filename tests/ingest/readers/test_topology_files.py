import json

import networkx as nx
import pytest

from stormroute.ingest.readers.topology_files import read_topology
from stormroute.model.errors import InputError
from stormroute.model.network import Link, Port, Switch

NETJSON = {
    "type": "NetworkGraph",
    "label": "Valley mesh",
    "nodes": [
        {
            "id": "10.0.0.1",
            "label": "Old mill",
            "properties": {"location": {"lat": 44.5, "lng": 11}},
        },
        {"id": "10.0.0.2"},
    ],
    "links": [
        {"source": "10.0.0.1", "target": "10.0.0.2", "cost": 1.5, "properties": {"capacity": "9M"}},
        {"source": "10.0.0.2", "target": "10.0.0.1", "properties": {"capacity_mbps": 8}},
        {"source": "10.0.0.2", "target": "10.0.0.2"},
    ],
}
GRAPHML = """<?xml version="1.0" encoding="{}"?>
<graphml><key id="k" for="edge" attr.name="bandwidth"><default>100</default></key>
<graph><node id="Юг"/><node id="b"/><edge source="Юг" target="b"/></graph></graphml>"""


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "graph").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_topology(tmp_path / "graph", **options)

    return read


@pytest.mark.parametrize(
    "document", [NETJSON, {"type": "NetworkCollection", "collection": [NETJSON]}]
)
def test_netjson_joins_the_two_directions_of_a_link(read, document):
    file = read(json.dumps(document))
    assert file.network.site == "Valley-mesh"
    assert list(file.network.switches.values()) == [
        Switch("Old-mill", 1, 44.5, 11),
        Switch("10.0.0.2", 2),
    ]
    assert list(file.network.links.values()) == [
        Link("Old-mill-10.0.0.2", (Port("Old-mill", 2), Port("10.0.0.2", 2)), 8_000_000, cost=1.5)
    ]
    assert file.warnings == ("left out links from a node to itself (1)",)


def test_graphml_keeps_parallel_links_and_parts_equal_labels(read):
    graph = nx.MultiGraph()
    graph.add_nodes_from([0, 1], label="Reno", Latitude=39.5, Longitude=-119.8)
    graph.add_edge(0, 1, LinkSpeedRaw=1e10, delay_ms=2)
    graph.add_edge(1, 0, delay=2)
    file = read("".join(nx.generate_graphml(graph)), capacity_bps=5)
    assert file.network.switches["Reno-2"] == Switch("Reno-2", 2, 39.5, -119.8)
    assert [
        (k.name, k.ends[0].number, k.capacity_bps, k.delay_s) for k in file.network.links.values()
    ] == [
        ("Reno-Reno-2", 2, 10**10, 0.002),
        ("Reno-Reno-2-2", 3, 5, None),
    ]
    assert "values of delay that lack a unit" in file.warnings[0]


@pytest.mark.parametrize(
    ("declared", "saved"),
    [("utf-8", "utf-8-sig"), ("windows-1251", "cp1251"), ("utf-8", "utf-16"), ("latin1", "utf-8")],
)
def test_graphml_in_any_encoding_with_a_default_value(read, declared, saved):
    file = read(GRAPHML.format(declared).encode(saved), unit="Mbit/s")
    assert file.network.links["Юг-b"].capacity_bps == 100_000_000


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GRAPHML.format("utf-8"), "add --unit"),
        (GRAPHML.format("utf-8").replace("bandwidth", "colour"), "add --capacity"),
        (GRAPHML.format("utf-8").replace('target="b"', 'target="c"'), "'c', which is no node's id"),
        (GRAPHML.format("utf-8").replace('id="b"', 'id="Юг"'), "a repeated one"),
        (GRAPHML[:-5], "is not valid XML"),
        ('{"type": "DeviceConfiguration"}', "holds 0 graphs"),
        ('{"nodes": [1], "links": []}', "not a list of objects"),
        ('{"nodes": ', "is not valid JSON"),
        ("graph {}", "neither NetJSON nor GraphML"),
    ],
)
def test_a_refusal_names_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
