import numpy as np
import pytest

from stormroute.model import events
from stormroute.router.policies.renet_s import select_path
from tests.support.networks import build_network, triangle
from tests.support.observer import Observer


@pytest.mark.parametrize(
    ("throughputs", "demand", "chosen"),
    [
        ([50, 12, 20], 10, 1),
        ([50, 10, 20], 10, 2),
        ([5, 9, 7], 10, 1),
        ([5, 9, 9], None, 1),
        ([20, 20, 20], 10, 0),
    ],
)
def test_algorithm_1(throughputs, demand, chosen):
    assert select_path(np.array(throughputs), demand) == chosen


def test_a_burst_of_declared_flows_spreads_before_any_is_measured():
    site = Observer(triangle())
    for name in "xyz":
        site.start(name, "ab", 12)
    assert [site.route(name) for name in "xyz"] == ["ab", "ab", "ac cb"]
    assert site.moves() == []


def test_a_fade_moves_a_flow_at_once_and_says_why():
    site = Observer(triangle())
    site.start("video", "ab", 12)
    site.wait(7)
    _, moved, *_ = site.radio("ab", 4)
    assert moved.paths == (events.Path(("ac", "cb")),)
    assert (moved.reason.trigger, moved.reason.link) == ("capacity", "ab")
    assert "from 30 Mbit/s to 4 Mbit/s" in moved.reason.text
    assert {c.links: c.expected_bps for c in moved.reason.weighed} == {
        ("ab",): 4e6,
        ("ac", "cb"): 30e6,
    }


def test_only_as_many_flows_move_as_must():
    site = Observer(triangle())
    site.start("big", "ab", 18)
    site.start("small", "ab", 6)
    site.radio("ab", 8)
    assert (site.route("big"), site.route("small")) == ("ac cb", "ab")


@pytest.mark.parametrize(
    ("demand", "faded", "detour", "route"),
    [(12, 9.5, 30, "ab"), (12, 8, 9, "ab"), (12, 8, 10, "ac cb"), (0.9, 0.1, 30, "ab")],
    ids=["over 75%", "gain under 25%", "gain of 25%", "a mouse"],
)
def test_what_is_not_worth_a_move(demand, faded, detour, route):
    site = Observer(build_network(["ab", ("ac", detour), "cb"], radios=["ab"]))
    site.start("f", "ab", demand)
    site.radio("ab", faded)
    assert site.route("f") == route


def test_a_flow_just_moved_is_looked_at_when_its_hold_ends():
    site = Observer(build_network(["ab", "ac", "cb", ("ad", 40), ("db", 40)]))
    site.start("f", "ab", 12)
    site.radio("ab", 2)
    site.wait(3)
    site.radio("ac", 2)
    site.wait(20)
    assert (site.moves(), site.route("f")) == ([(0, "f"), (10, "f")], "ad db")


def test_the_end_of_one_flow_makes_room_for_another():
    site = Observer(triangle())
    site.start("first", "ac", 28)
    site.radio("ab", 14)
    site.start("second", "ab", 25)
    assert site.route("second") == "ac cb"
    site.radio("cb", 6)
    site.rates["second"] = 14
    assert site.route("second") == "ab"
    site.wait(15)
    site.radio("cb", 30)
    assert site.route("second") == "ab"
    site.rates["first"] = 0
    site.wait(10)
    assert site.route("second") == "ac cb"
    assert site.of(events.RouteChosen)[-1].reason.trigger == "flow-ended"


def test_an_undeclared_flow_is_watched_and_small_ones_are_left_alone():
    site = Observer(triangle())
    site.start("bulk", "ab", 28, declared=False)
    site.start("chatter", "ab", 0.01, declared=False)
    assert site.route("bulk") == "base"
    site.wait(5)
    assert (site.route("bulk"), site.route("chatter")) == ("ab", "base")
    site.radio("ab", 4)
    assert (site.route("bulk"), site.route("chatter")) == ("ac cb", "base")


def test_a_best_effort_flow_stays_while_its_links_have_room():
    site = Observer(triangle())
    site.start("f", "ab", 3, declared=False)
    site.wait(5)
    site.radio("ab", 4)
    assert site.moves() == []


def test_a_flow_starved_from_its_start_is_not_taken_for_a_mouse():
    site = Observer(triangle())
    site.radio("ab", 0.5)
    site.start("f", "ab", 0.45, declared=False)
    site.wait(5)
    assert site.route("f") == "ac cb"


def test_renet_d_ignores_the_radio_and_follows_the_probes():
    site = Observer(triangle(), "renet-d")
    site.start("f", "ab", 12)
    site.wait(5)
    site.radio("ab", 4)
    site.throughput["ab", "a"], site.delay["ab", "a"] = 4, 0.05
    site.wait(20)
    assert site.moves() == [(15, "f")]
