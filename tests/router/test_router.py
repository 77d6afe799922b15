import networkx as nx
from hypothesis import given
from hypothesis import strategies as st
from msgspec.structs import replace

from stormroute.core import Core
from stormroute.model import events
from stormroute.model.topology import Topology
from stormroute.router.paths import PathFinder
from tests.support.networks import build_network, connected_networks, triangle
from tests.support.observer import Observer


def test_shortest_ignores_a_fade_but_follows_a_link_down_and_up():
    site = Observer(triangle(), "shortest")
    site.start("f", "ab", 12)
    site.radio("ab", 1)
    routes = [site.route("f")]
    for up in (False, True):
        site.see(events.PortChanged, "a", 10, up)
        routes.append(site.route("f"))
    assert routes == ["ab", "ac cb", "ab"]
    assert [event.dead_links for event in site.of(events.BaseChosen)] == [(), ("ab",), ()]


def test_a_flow_with_no_path_gets_one_when_a_link_returns():
    site = Observer(build_network(["ab"], radios=["ab"]))
    site.start("f", "ab", 12)
    site.radio("ab", 0)
    assert site.route("f") == "base"
    assert "no working path joins a to b" in site.of(events.RouteChosen)[-1].reason.text
    site.wait(10)
    site.radio("ab", 30)
    assert site.route("f") == "ab"


def test_paths_do_not_cross_an_unmanaged_switch():
    site = Observer(triangle())
    site.radio("ab", 4)
    site.start("f", "ab", 12)
    site.see(events.SwitchDisconnected, "c")
    site.wait(10)
    assert site.route("f") == "ab"


def test_a_rejected_route_is_no_longer_counted_on():
    site = Observer(triangle())
    site.radio("ab", 4)
    site.start("f", "ab", 12)
    assert site.see(events.RouteApplied, "f", -1.0, "about an older decision")[1:] == []
    site.see(events.RouteApplied, "f", 0.0, "switch c rejected a rule")
    assert site.route("f") == "base"


def test_a_new_network_file_keeps_the_routes_that_still_hold():
    site = Observer(build_network(["ab", "ac", "cb"]))
    site.radio("ab", 4)
    site.start("kept", "ab", 12)
    site.start("gone", "cb", 1)
    wider = build_network(["ab", "ac", "cb", "bd"])
    assert [type(e) for e in site.see(events.Configured, wider, "renet-s")[1:]] == [
        events.BaseChosen
    ]
    site.see(events.Configured, build_network(["ab", "ad", "db"]), "renet-s")
    assert site.route("kept") == "ad db"
    assert [event.flow for event in site.of(events.RouteReleased)] == ["gone"]


def test_a_new_policy_places_every_flow_again():
    site = Observer(triangle())
    site.radio("ab", 4)
    site.start("f", "ab", 12)
    site.see(events.Configured, site.network, "shortest")
    assert site.route("f") == "ab"


def test_a_snapshot_at_any_event_changes_nothing_after_it():
    site = Observer(build_network(["ab", "ac", "cb", "ad", "db"]))
    for step, link in enumerate(["ab", "ac", "db", "ab", "ac"]):
        site.start(f"f{step}", "ab", 9, declared=step % 2)
        site.wait(4)
        site.radio(link, 3 if step < 3 else 30)
    site.rates["f0"] = 0
    site.wait(15)
    assert len(site.moves()) > 2
    core, rebuilt = Core(), []
    for observation in site.of(events.Observation):
        core = Core(core.snapshot())
        rebuilt += [observation, *core.handle(observation)]
    assert list(map(events.encode, rebuilt)) == list(map(events.encode, site.log))


@given(connected_networks(most=6), st.data())
def test_the_k_shortest_paths_are_the_shortest_that_are_alive(network, data):
    dead = data.draw(st.sets(st.sampled_from(list(network.links)), max_size=2))
    topology = Topology(network, dead)
    found = PathFinder(topology, PathFinder(Topology(network))).shortest("a", "b", 5).paths
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(network.switches)
    graph.add_edges_from((h.origin, h.target, h.id) for hs in topology.leaving.values() for h in hs)
    every = [tuple(key for *_, key in path) for path in nx.all_simple_edge_paths(graph, "a", "b")]
    assert len(set(found)) == len(found) and set(found) <= set(every)
    assert list(map(len, found)) == sorted(map(len, every))[:5]


def test_a_switch_that_has_left_the_file_is_not_missed():
    site = Observer(triangle())
    site.see(events.Configured, build_network(["ab"]), "renet-s")
    site.see(events.SwitchDisconnected, "c")
    site.wait(15)
    assert site.of(events.SwitchStatus, switch="c") == []


def test_links_put_in_another_order_break_ties_as_the_switches_do():
    site = Observer(build_network(["ab", "bc", "ad", "dc"]))
    site.start("f", "ac", 0.1, declared=False)
    reordered = replace(site.network, links=dict(reversed(site.network.links.items())))
    site.see(events.Configured, reordered, "renet-s")
    view = site.core.router.view
    assert view.topology.names(view.flows["f"].hops) == ("ad", "dc")
