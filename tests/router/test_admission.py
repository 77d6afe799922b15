"""MCQRA, TABR and their baselines, as they meet a network that changes."""

import pytest
from msgspec.structs import replace

from stormroute.model import events
from stormroute.model.flows import Flow, Needs
from stormroute.model.settings import TabrSettings
from stormroute.router.forecast import Forecast
from stormroute.router.quality import link_availability, route_availability
from tests.router.brute_force import M, network_of, route
from tests.support.networks import build_network
from tests.support.observer import Observer

TRIANGLE = ["ab", "ac", "cb"]
THREE_WAYS = [*TRIANGLE, "ad", "db"]


def last(site, flow):
    return [event for event in site.of(events.RouteChosen) if event.flow.id == flow][-1]


def paths(chosen):
    return [(" ".join(path.links), round(path.share, 6), path.role) for path in chosen.paths]


def ask(site, name, **needs):
    site.start(name, "ab", 5)
    site.see(events.FlowSeen, Flow(name, "a", "b", Needs(5 * M, **needs)))


@pytest.mark.parametrize("policy", ["mcqra", "nfb-s", "tabr", "shortest-multipath"])
def test_a_reservation_holds_while_its_flow_is_quiet_and_is_freed_when_it_ends(policy):
    site = Observer(build_network(["ab", "ab"]), policy)
    fitting = ["f", "g"] if policy in ("mcqra", "nfb-s") else ["f"]
    for name in fitting:
        site.start(name, "ab", 25)
        site.rates[name] = 1
    site.wait(10)
    site.start("late", "ab", 20)
    site.wait(10)
    assert last(site, "late").refused and not last(site, "late").paths
    site.rates["f"] = 0
    site.wait(45)
    assert last(site, "late").paths and not last(site, "late").refused


@pytest.mark.parametrize(
    ("policy", "carried"),
    [("mcqra", {"ac cb": 28}), ("nfb-s", {"ac cb": 28}), ("tabr", {"ab": 25, "ac cb": 3})],
)
def test_a_fade_of_under_30_percent_moves_what_no_longer_fits(policy, carried):
    site = Observer(build_network(THREE_WAYS), policy)
    site.start("f", "ab", 28)
    site.radio("ab", 25)
    site.wait(10)
    routes = paths(last(site, "f"))
    assert {way: round(28 * share) for way, share, role in routes if role == "primary"} == carried


@pytest.mark.parametrize("policy", ["mcqra", "tabr"])
def test_a_request_that_fails_again_keeps_what_it_had(policy):
    site = Observer(build_network(TRIANGLE), policy)
    site.start("f", "ab", 20)
    site.radio("ab", 5)
    site.radio("ac", 5)
    site.wait(20)
    assert len(site.of(events.RouteChosen)) == 1


@pytest.mark.parametrize("policy", ["mcqra", "tabr"])
def test_an_undeclared_flow_is_never_refused_and_leaves_a_fade(policy):
    site = Observer(build_network(TRIANGLE), policy)
    site.start("huge", "ba", 50, declared=False)
    site.start("f", "ab", 20, declared=False)
    site.wait(10)
    site.radio("ab", 5)
    site.rates["f"] = 5
    site.wait(10)
    assert paths(last(site, "f")) == [("ac cb", 1, "primary")]
    assert not site.of(events.RouteChosen, refused=True)


def test_mcqra_moves_only_as_many_flows_as_it_must():
    site = Observer(build_network(TRIANGLE), "mcqra")
    site.start("large", "ab", 15)
    site.start("small", "ab", 10)
    site.radio("ab", 20)
    site.wait(20)
    assert [flow for _, flow in site.moves()] == ["large"]


@pytest.mark.parametrize(
    ("delay", "limit"), [(0.02, {"max_delay_s": 0.01}), (None, {"max_loss": 0.01})]
)
@pytest.mark.parametrize(("policy", "expected"), [("mcqra", "ac cb"), ("nfb-s", "ab")])
def test_only_mcqra_heeds_what_the_probes_measure(policy, expected, delay, limit):
    site = Observer(build_network(TRIANGLE), policy)
    ask(site, "f", **limit)
    site.throughput["ab", "a"] = 5
    site.wait(10)
    assert site.route("f") == "ab"
    site.delay["ab", "a"] = delay
    site.wait(10)
    assert site.route("f") == expected


def test_mcqra_finds_the_compromise_that_its_relaxation_misses():
    def way(name, delay_ms, loss):
        return [
            (f"{name}{n}", *ends, 30, {"delay_s": delay_ms / 2000, "loss": loss / 2})
            for n, ends in enumerate([("s", name), (name, "t")])
        ]

    network = network_of([*way("quick", 0, 0.011), *way("clean", 11, 0), *way("both", 9, 0.009)])
    chosen = route(network, "mcqra", Needs(M, max_delay_s=0.01, max_loss=0.01))
    assert chosen.paths[0].links == ("both0", "both1")


@pytest.mark.parametrize(("policy", "link"), [("tabr", "sound"), ("shortest-multipath", "frail")])
def test_tabr_prefers_the_available_link(policy, link):
    network = network_of([("frail", "s", "t", 100, {"availability": 0.9}), ("sound", "s", "t", 50)])
    assert route(network, policy, Needs(M)).paths[0].links == (link,)


def test_a_backup_for_a_single_failure_covers_the_busiest_primary_link():
    links = [(name, "s", "t", 12) for name in "xyz"]
    assert route(network_of(links), "tabr", Needs(20 * M)).refused
    network = network_of(links, tabr=TabrSettings(backup="single-failure"))
    assert paths(route(network, "tabr", Needs(20 * M))) == [
        ("x", 0.6, "primary"),
        ("y", 0.4, "primary"),
        ("z", 0.6, "backup"),
    ]


def test_tabr_replaces_a_backup_that_dies():
    site = Observer(build_network(THREE_WAYS), "tabr")
    site.start("f", "ab", 10)
    site.radio("cb", 0)
    assert paths(last(site, "f")) == [("ab", 1, "primary"), ("ad db", 1, "backup")]
    assert not site.moves()


def test_tabr_distrusts_a_link_for_a_minute_after_its_fade():
    site = Observer(build_network(THREE_WAYS), "tabr")
    site.radio("ab", 2)
    site.wait(10)
    site.radio("ab", 30)
    site.wait(30)
    site.start("early", "ab", 5)
    site.wait(45)
    site.start("late", "ab", 5)
    assert (site.route("early"), site.route("late")) == ("ac cb", "ab")


def test_the_forecast_learns_a_daily_dip_but_little_from_one_day():
    forecast, settings, at_nine = Forecast(), TabrSettings(recent_slots=1), []
    for hour in range(24 * 30):
        opening = forecast.next_slot(hour * 3600, [100 * M], [100 * M], settings)
        for minute in range(1, 60):
            actual = 20 * M if hour % 24 == 9 else 100 * M
            forecast.next_slot(hour * 3600 + minute * 60, [actual], [100 * M], settings)
        if hour % 24 == 9:
            at_nine += opening
        else:
            assert opening == [100 * M]
    assert at_nine[0] == 100 * M > at_nine[1] > 85 * M
    assert at_nine[-1] < 25 * M


def test_availability_comes_from_the_file_or_from_length():
    network = network_of([("x", "s", "t", 1, {"length_m": 450_000}), ("y", "s", "t", 1)])
    by_length, bare = network.links.values()
    assert link_availability(network, by_length) == pytest.approx(365 / 366)
    assert link_availability(network, replace(by_length, availability=0.9)) == 0.9
    assert link_availability(network, bare) == 1
    # A degree of latitude is 111.2 km.
    placed = {s.name: replace(s, lat=float(s.dpid), lon=7.0) for s in network.switches.values()}
    unavailability = 1 - link_availability(replace(network, switches=placed), bare)
    assert unavailability == pytest.approx(111.2 / 450 / 365, rel=1e-3)


def test_formula_4():
    hops = [0.9, 0.8, 0.7, 0.6]
    assert route_availability(hops, [(0, 1)], []) == pytest.approx(0.72)
    assert route_availability(hops, [(0, 1)], [(2,)]) == pytest.approx(0.72 + 0.28 * 0.7)
    split = route_availability(hops, [(0,), (1,)], [(2, 3)])
    assert split == pytest.approx(0.72 + (0.1 * 0.8 + 0.9 * 0.2) * 0.42)
