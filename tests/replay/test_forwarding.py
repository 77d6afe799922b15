"""The model's packets against those of the real rules."""

from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from stormroute.model.events import Path, Reason, RouteChosen
from stormroute.model.flows import Flow
from stormroute.model.network import Port
from stormroute.model.topology import Topology
from stormroute.replay.agenda import Agenda
from stormroute.replay.fluid import Fluid
from stormroute.replay.forwarding import ways_of
from stormroute.replay.instruments import Bench
from stormroute.replay.scenario import Scenario
from stormroute.replay.traffic import Traffic
from stormroute.router.paths import PathFinder
from tests.replay.builders import flow
from tests.southbound.test_reconciler import Site, udp
from tests.support.networks import MBPS, connected_networks, triangle


@settings(max_examples=40)
@given(connected_networks(most=6), st.data())
def test_packets_go_where_the_compiled_rules_send_them(network, data):
    topology, site = Topology(network), Site(network)
    names = topology.names
    source, destination = data.draw(st.permutations(list(network.switches)))[:2]
    found = PathFinder(topology).shortest(source, destination, 5).paths
    chosen = data.draw(st.permutations(found))[: data.draw(st.integers(0, 2))]
    paths = [Path(names(hops), role=("primary", "backup")[n]) for n, hops in enumerate(chosen)]
    site.steer(source, destination, *paths)
    site.settle()
    delivered, crossed = site.fabric.send(Port(source, 1), udp(source, destination))
    (way,) = ways_of(topology, Flow("f", source, destination), paths)
    assert delivered and list(names(way)) == crossed


def test_what_a_meter_drops_is_a_share_with_no_path_and_no_reroute():
    network, agenda = triangle(), Agenda(0)
    fluid = Fluid(network)
    bench = Bench(network, 0, agenda, fluid, lambda observation: None)
    traffic = Traffic(Scenario(network, [flow("f", "ab", 20, duration=10)]), bench)
    agenda.run_due()
    traffic.settle()
    agenda.now = 5
    why = Reason("timer", "a test")
    traffic.obey(RouteChosen(5, Flow("f", "a", "b"), (Path(("ab",)),), why, limit_bps=5 * MBPS))
    traffic.settle()
    agenda.now = 10
    assert [(row.links, row.share) for row in traffic.routes[1:]] == [(("ab",), 0.25), ((), 0.75)]
    (result,) = traffic.close()
    assert (result.satisfaction, result.reroutes) == (approx(0.625), 0)
