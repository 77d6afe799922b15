"""The reconciler's rules, run through fake flow tables."""

import random
from itertools import combinations, permutations

import networkx as nx
from hypothesis import given, settings
from hypothesis import strategies as st

from stormroute.model import events, probing
from stormroute.model.events import Path, Reason
from stormroute.model.flows import Demand, Flow, Needs, Packets, Selector
from stormroute.model.network import Port
from stormroute.model.topology import Topology
from stormroute.router.paths import PathFinder
from stormroute.southbound.intent import Intent
from stormroute.southbound.reconciler import Reconciler
from stormroute.southbound.rules import Meter, Table
from stormroute.southbound.tables import Abilities
from tests.support.flow_table import FakeFabric
from tests.support.networks import build_network, connected_networks, triangle

WHY = Reason("timer", "a test")
BROADCAST = "ff:ff:ff:ff:ff:ff"


def mac(switch):
    return f"02:00:00:00:00:{ord(switch):02x}"


def udp(source, destination, **fields):
    return {
        "eth_src": mac(source),
        "eth_dst": mac(destination),
        "eth_type": 0x0800,
        "ipv4_src": f"10.0.0.{ord(source)}",
        "ipv4_dst": f"10.0.0.{ord(destination)}",
        "ip_proto": 17,
        "udp_src": 1000,
        "udp_dst": 2000,
        **fields,
    }


class Site:
    """A reconciler in charge of fake switches, with a host on port 1 of each."""

    def __init__(self, network, seed=0, lacking=None):
        self.network = network
        self.fabric = FakeFabric(network)
        self.random = random.Random(seed)
        for switch in self.fabric.switches.values():
            if lacking and self.random.random() < 0.7:
                switch.abilities = Abilities(**{lacking: False})
        self.now = 0.0
        self.answers = []
        self.start(Intent())
        self.learn_hosts()
        self.settle()

    def start(self, intent, without=""):
        self.reconciler = Reconciler(intent)
        self.apply(events.Configured(self.now, self.network, "shortest"))
        for name in self.network.switches:
            if name not in without:
                self.connect(name)

    def connect(self, name):
        switch = self.fabric.switches[name]
        self.reconciler.on_read(
            name, switch.ports, list(switch.rules.values()), switch.shared, switch.abilities
        )

    def learn_hosts(self):
        for name in self.network.switches:
            self.apply(events.HostSeen(self.now, mac(name), name, 1))

    def apply(self, event):
        self.reconciler.apply(event)

    def avoid(self, *links, unmanaged=()):
        self.apply(events.BaseChosen(self.now, links, tuple(unmanaged), WHY))

    def steer(self, source, destination, *paths, selector=None, demand=None, **more):
        packet = udp(source, destination)
        selector = selector or Selector(packet["ipv4_src"], packet["ipv4_dst"], 17, 1000, 2000)
        packets = Packets(mac(source), mac(destination), selector, demand)
        flow = Flow(source + destination, source, destination, packets=packets)
        paths = tuple(path if isinstance(path, Path) else Path(tuple(path)) for path in paths)
        self.apply(events.RouteChosen(self.now, flow, paths, WHY, **more))

    def settle(self, after_each_change=lambda: None, seconds=8):
        """Switches take their changes one at a time, in any order that barriers allow."""
        working, count, until = {}, 0, self.now + seconds
        while working or self.now < until:
            batches, answers = self.reconciler.plan(self.now)
            self.answers += answers
            for name, batch in batches.items():
                stages = (self.random.sample(stage, len(stage)) for stage in batch.stages)
                working[name] = ([change for stage in stages for change in stage], {})
            if not working:
                self.now += 0.5
                continue
            self.now += self.random.choice([0.0, 0.0, 0.02])
            name = self.random.choice(sorted(working))
            changes, errors = working[name]
            if changes:
                if error := self.fabric.switches[name].apply(changes[0]):
                    errors[changes[0]] = error
                del changes[0]
                count += 1
                after_each_change()
            else:
                self.reconciler.on_confirmed(self.now, name, working.pop(name)[1])
                until = self.now + min(seconds, 5)
        return count

    def route(self, source, destination, cut=(), **fields):
        delivered, crossed = self.fabric.send(
            Port(source, 1), udp(source, destination, **fields), cut
        )
        assert delivered[Port(destination, 1)] == 1, f"{source} does not reach {destination}"
        return crossed

    def check_everyone_reaches_everyone(self, cut=()):
        names = list(self.network.switches)
        for source, destination in permutations(names, 2):
            self.route(source, destination, cut)
        for source in names:
            arp = {"eth_src": mac(source), "eth_dst": BROADCAST, "eth_type": 0x0806}
            delivered, _ = self.fabric.send(Port(source, 1), arp, cut)
            others = {Port(name, port) for name in names for port in (1, 2)} - {Port(source, 1)}
            assert delivered == dict.fromkeys(others, 1)

    def steer_at_random(self, dead=()):
        topology = Topology(self.network, dead)
        finder = PathFinder(topology)
        for source, destination in permutations(self.network.switches, 2):
            if self.random.random() < 0.5:
                path = self.random.choice(finder.shortest(source, destination, 6).paths)
                self.steer(source, destination, topology.names(path))
            else:
                self.apply(events.RouteReleased(self.now, source + destination, WHY))

    def all_rules(self):
        return {name: set(switch.rules.values()) for name, switch in self.fabric.switches.items()}


def spare_links(network, dead=()):
    """The links whose loss leaves the network connected."""

    def connected_without(*names):
        graph = nx.MultiGraph()
        graph.add_nodes_from(network.switches)
        links = (link for link in network.links.values() if link.name not in names)
        graph.add_edges_from((link.ends[0].switch, link.ends[1].switch) for link in links)
        return nx.is_connected(graph)

    return [name for name in network.links if name not in dead and connected_without(name, *dead)]


@settings(max_examples=40)
@given(connected_networks(), st.integers(0, 99), st.sampled_from([None, None, "tables"]))
def test_any_one_link_may_fail_with_no_controller(network, seed, lacking):
    site = Site(network, seed, lacking)
    site.steer_at_random()
    site.settle()
    site.check_everyone_reaches_everyone()
    for link in spare_links(network):
        site.check_everyone_reaches_everyone(cut=[link])


@settings(max_examples=8)
@given(connected_networks(most=5), st.integers(0, 99))
def test_every_step_of_an_update_delivers_and_survives_a_failure(network, seed):
    site = Site(network, seed)
    site.steer_at_random()
    site.settle()
    spare = spare_links(network)

    def check():
        site.check_everyone_reaches_everyone()

    def check_with_a_cut():
        site.check_everyone_reaches_everyone(cut=site.random.sample(spare, min(1, len(spare))))
        check()

    site.steer_at_random()
    site.settle(check_with_a_cut)
    for dead in (site.random.sample(spare, min(1, len(spare))), []):
        site.avoid(*dead)
        site.steer_at_random(dead)
        site.settle(check)
        for link in spare_links(network, dead):
            site.check_everyone_reaches_everyone(cut=[*dead, link])


@settings(max_examples=15)
@given(connected_networks(most=5), st.integers(0, 99))
def test_replanning_after_a_cut_loses_nothing(network, seed):
    site = Site(network, seed)
    site.steer_at_random()
    site.settle()
    for cut in spare_links(network)[:1]:
        site.avoid(cut)
        site.steer_at_random([cut])
        site.settle(lambda cut=cut: site.check_everyone_reaches_everyone(cut=[cut]))


@settings(max_examples=15)
@given(connected_networks(most=5), st.integers(0, 99))
def test_two_failures_never_loop_or_duplicate(network, seed):
    site = Site(network, seed)
    site.steer_at_random()
    site.settle()
    for cut in combinations(network.links, 2):
        for source, destination in permutations(network.switches, 2):
            for target in (mac(destination), BROADCAST):
                packet = udp(source, destination, eth_dst=target)
                delivered, _ = site.fabric.send(Port(source, 1), packet, cut)
                assert set(delivered.values()) <= {1}


@settings(max_examples=15)
@given(
    connected_networks(most=5), st.integers(0, 99), st.booleans(), st.sampled_from([None, "tables"])
)
def test_a_restart_loses_nothing_in_whatever_order_switches_return(
    network, seed, remembers, lacking
):
    site = Site(network, seed, lacking)
    site.steer_at_random()
    site.settle()
    site.start(site.reconciler.intent if remembers else Intent(), without=network.switches)
    changes = 0
    for name in site.random.sample(list(network.switches), len(network.switches)):
        site.connect(name)
        changes += site.settle(site.check_everyone_reaches_everyone)
    assert (changes == 0) == remembers


def test_a_move_changes_the_path_and_then_leaves_nothing_behind():
    site = Site(build_network(["ab", "ac", "cd", "db", "cb"]))
    before, groups = site.all_rules(), {n: dict(s.shared) for n, s in site.fabric.switches.items()}
    assert site.route("a", "b") == ["ab"]
    site.steer("a", "b", ["ac", "cd", "db"])
    site.settle()
    assert site.route("a", "b") == ["ac", "cd", "db"]
    assert site.route("a", "b", udp_dst=9) == ["ab"]
    assert [(answer.flow, answer.error) for answer in site.answers] == [("ab", None)]
    site.apply(events.RouteReleased(site.now, "ab", WHY))
    site.settle()
    assert site.all_rules() == before
    assert {n: s.shared for n, s in site.fabric.switches.items()} == groups


def test_the_old_path_stays_for_packets_still_on_it():
    site = Site(build_network(["ab", "ac", "cd", "db", "cb"], rule_grace=2.0))
    site.steer("a", "b", ["ac", "cd", "db"])
    site.settle()
    [(port, queued)] = site.fabric.switches["a"].process({"tags": (), **udp("a", "b")}, 1, ())
    far, _ = site.fabric.cables[Port("a", port)]
    site.steer("a", "b", ["ab"])
    moved_at = site.now
    while site.fabric.switches["c"].process(queued, far.number, ()):
        site.settle(seconds=0.5)
    assert site.route("a", "b") == ["ab"]
    assert 2.0 <= site.now - moved_at < 6.0


def test_a_new_flow_is_copied_to_the_controller_and_forwarded_all_the_same():
    site = Site(triangle())
    site.route("a", "b")
    assert site.fabric.copied_to_controller == 1
    site.steer("a", "b")
    site.settle()
    assert site.route("a", "b") == ["ab"]
    assert site.fabric.copied_to_controller == 0


def test_a_wide_demand_does_not_hide_a_narrower_one_before_it():
    pair = ("10.0.0.97", "10.0.0.98")
    demands = [
        Demand("video", Selector("10.0.0.0/24", None, 17, None, 5004), Needs(1)),
        Demand("rest", Selector(*pair), Needs(1)),
    ]
    site = Site(triangle(demands=demands))
    site.steer("a", "b", ["ac", "cb"], selector=Selector(*pair), demand="rest")
    site.settle()
    assert (site.route("a", "b"), site.fabric.copied_to_controller) == (["ac", "cb"], 0)
    assert (site.route("a", "b", udp_dst=5004), site.fabric.copied_to_controller) == (["ab"], 1)


def test_a_moved_host_is_followed():
    site = Site(triangle())
    site.apply(events.HostSeen(site.now, mac("b"), "c", 2))
    site.settle()
    for source in "ac":
        delivered, _ = site.fabric.send(Port(source, 1), udp(source, "b"))
        assert delivered == {Port("c", 2): 1}


def test_a_host_cannot_choose_a_label_and_keeps_its_own_tag():
    site = Site(triangle())
    labels = [r for r in site.fabric.switches["a"].rules.values() if r.table == Table.TRANSIT]
    for vid in {dict(rule.match).get("vlan_vid", 0) & 0xFFF for rule in labels}:
        assert site.route("a", "b", tags=(vid,)) == ["ab"]


def test_a_host_cannot_pass_off_a_frame_as_a_probe():
    site = Site(triangle())
    forged = {
        "eth_src": probing.SOURCE_MAC,
        "eth_dst": probing.CONTROL_MAC,
        "eth_type": probing.ETHERTYPE,
    }
    delivered, crossed = site.fabric.send(Port("a", 1), forged)
    assert (delivered, crossed, site.fabric.copied_to_controller) == ({}, [], 0)
    site.fabric.send(Port("a", 10), forged)
    assert site.fabric.copied_to_controller == 1


def test_split_and_backup_paths():
    site = Site(build_network(["ab", "ac", "cb", "ad", "de", "eb"]))
    pair = Selector("10.0.0.97", "10.0.0.98")
    backup = Path(("ad", "de", "eb"), role="backup")
    site.steer("a", "b", Path(("ab",), 0.5), Path(("ac", "cb"), 0.5), backup, selector=pair)
    site.settle()
    assert [site.route("a", "b", udp_src=n) for n in (0, 1)] == [["ab"], ["ac", "cb"]]
    assert site.route("a", "b", cut=["ab"], udp_src=0) == ["ad", "de", "eb"]
    site.apply(events.RouteReleased(site.now, "ab", WHY))
    site.settle()
    assert all(group.kind == "failover" for group in site.fabric.switches["a"].shared.values())


def test_a_full_table_is_reported_and_the_flow_keeps_a_working_path():
    site = Site(build_network(["ab", "ac", "cd", "db", "cb"]))
    site.fabric.switches["c"].room = 0
    site.steer("a", "b", ["ac", "cd", "db"])
    site.settle(site.check_everyone_reaches_everyone)
    assert site.route("a", "b") == ["ab"]
    assert [answer.error for answer in site.answers] == ["switch c rejected a rule: table full"]


def test_a_reload_that_moves_the_cables_leaves_no_rule_of_the_old_ones():
    site = Site(build_network(["ab", "bc", "cd", "da"]))
    fresh = Site(build_network(["ab", "cd", "ac", "bd"]))
    site.network, site.fabric.cables = fresh.network, fresh.fabric.cables
    site.apply(events.Configured(site.now, site.network, "shortest"))
    site.settle(seconds=20)
    site.check_everyone_reaches_everyone()
    assert site.all_rules() == fresh.all_rules()


def test_a_new_port_joins_the_fabric():
    site = Site(triangle())
    site.reconciler.on_ports("b", [1, 2, 3, 10, 11], blocked=[2])
    site.settle()
    delivered, _ = site.fabric.send(Port("a", 1), udp("a", "b", eth_dst=BROADCAST))
    assert {port.number for port in delivered if port.switch == "b"} == {1, 3}


def test_a_rebooted_switch_gets_its_rules_back():
    site = Site(build_network(["ab", "bc", "cd", "da"]))
    site.steer_at_random()
    site.settle()
    before = site.all_rules()
    site.fabric.switches["b"].rules.clear()
    site.fabric.switches["b"].shared.clear()
    site.connect("b")
    site.settle()
    assert site.all_rules() == before


def test_an_unmanaged_switch_is_avoided_and_still_served():
    site = Site(build_network(["ab", "bc", "cd", "de", "ea"]))
    assert site.route("a", "c") == ["ab", "bc"]
    site.reconciler.on_disconnected("b")
    site.avoid(unmanaged="b")
    site.settle(site.check_everyone_reaches_everyone)
    assert site.route("a", "c") == ["ea", "de", "cd"]


def test_an_unmanaged_switch_that_is_the_only_way_goes_on_being_used():
    site = Site(build_network(["ab", "bc", "cd"]))
    site.reconciler.on_disconnected("b")
    site.avoid(unmanaged="b")
    site.settle()
    site.check_everyone_reaches_everyone()


def test_a_switch_that_never_connects_does_not_hold_up_the_rest():
    site = Site(triangle())
    site.fabric = FakeFabric(site.network)
    site.start(Intent(), without="c")
    site.learn_hosts()
    site.avoid(unmanaged="c")
    site.settle()
    assert site.route("a", "b") == ["ab"]
    assert [site.reconciler.is_forwarding(name) for name in "abc"] == [True, True, False]


def test_a_long_ring_compiles():
    names = [chr(0x100 + n) for n in range(120)]
    network = build_network([a + b for a, b in zip(names, names[1:] + names[:1], strict=True)])
    reconciler = Reconciler(Intent())
    reconciler.apply(events.Configured(0, network, "shortest"))
    reconciler.apply(events.HostSeen(0, mac("a"), names[60], 1))
    for name in names:
        reconciler.on_read(name, [1, 10, 11], [], {})
    batches, _ = reconciler.plan(0)
    assert batches.keys() == set(names)


@settings(max_examples=12)
@given(connected_networks(most=4), st.integers(0, 99), st.sampled_from(["tables", "groups"]))
def test_lesser_switches_are_steered_and_replanned_all_the_same(network, seed, lacking):
    site = Site(network, seed, lacking)
    site.steer_at_random()
    site.settle(site.check_everyone_reaches_everyone)
    for routes in site.reconciler.intent.routes.values():
        for route in routes.values():
            assert site.route(*route.flow.id) == list(route.paths[0].links)
    for cut in spare_links(network)[:1]:
        site.avoid(cut)
        site.steer_at_random([cut])
        site.settle(site.check_everyone_reaches_everyone)
        site.check_everyone_reaches_everyone(cut=[cut])


def test_a_limit_is_a_meter_of_the_flows_own_for_as_long_as_it_lasts():
    site = Site(triangle())

    def meters():
        shared = site.fabric.switches["a"].shared.values()
        return sorted(meter.kbps for meter in shared if isinstance(meter, Meter))

    for limits, expected in [((5e6, 5e6), [5000, 5000]), ((2e6, None), [2000]), ((None, None), [])]:
        site.steer("a", "b", ["ac", "cb"], limit_bps=limits[0] and int(limits[0]))
        site.steer("a", "c", limit_bps=limits[1] and int(limits[1]))
        site.settle(site.check_everyone_reaches_everyone)
        assert meters() == expected
