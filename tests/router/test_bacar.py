import pytest

from tests.support.networks import build_network
from tests.support.observer import Observer

DIRECT = ("ab", "a")
QUEUED = 0.03


def steady(policy="bacar", **rates):
    """Flows on a direct link of 100 Mbit/s, with a detour of 30."""
    site = Observer(build_network([("ab", 100), "ac", "cb"]), policy)
    for name, mbps in rates.items():
        site.start(name, "ab", mbps)
    site.throughput[DIRECT] = sum(rates.values())
    site.wait(30)
    assert not site.moves()
    return site


def squeeze(site, mbps, delay=QUEUED):
    site.throughput[DIRECT], site.delay[DIRECT] = mbps, delay


def test_a_flow_takes_the_widest_path_whatever_it_needs():
    site = Observer(build_network([("ab", 10), "ac", "cb"]), "bacar")
    site.start("f", "ab", 2)
    assert site.route("f") == "ac cb"


def test_a_burst_of_flows_does_not_all_take_one_path():
    site = Observer(build_network(["ab", "ac", "cb"]), "bacar")
    site.start("f", "ab", 20)
    site.start("g", "ab", 20)
    assert (site.route("f"), site.route("g")) == ("ab", "ac cb")


def test_the_smallest_flows_and_mice_stay_on_a_faded_link():
    site = steady(mouse=0.5, small=4, large=25)
    squeeze(site, 20)
    site.wait(5)
    assert site.moves() == [(35, "large")]
    assert site.route("large") == "ac cb"


@pytest.mark.parametrize(("mbps", "delay"), [(10, 0.0003), (22, QUEUED)], ids=["no queue", "27%"])
def test_it_takes_both_a_queue_and_a_change_of_30_percent(mbps, delay):
    site = steady(small=5, large=25)
    squeeze(site, mbps, delay)
    site.wait(30)
    assert not site.moves()


def test_a_move_is_followed_by_a_pass_over_every_flow():
    site = Observer(build_network([("ab", 100), "ac", "cb", ("cd", 18), ("db", 18)]), "bacar")
    site.start("large", "ab", 28)
    site.start("bystander", "cb", 10)
    site.throughput |= {DIRECT: 28, ("cb", "c"): 10}
    site.wait(30)
    assert site.route("bystander") == "cb"
    squeeze(site, 5)
    site.wait(5)
    assert (site.route("large"), site.route("bystander")) == ("ac cb", "cd db")


@pytest.mark.parametrize(("delay", "route"), [(0.0003, "ab"), (QUEUED, "ac cb")])
def test_the_timer_forgets_a_fade_unless_the_queue_is_still_there(delay, route):
    site = steady(f=25)
    squeeze(site, 5)
    site.wait(5)
    site.start("early", "ab", 2)
    site.wait(25)
    squeeze(site, 5, delay)
    site.wait(15)
    site.start("late", "ab", 2)
    assert (site.route("early"), site.route("late")) == ("ac cb", route)


def test_congestion_aware_takes_a_faded_link_for_an_empty_one():
    site = steady("congestion-aware", f=25)
    squeeze(site, 5)
    site.wait(30)
    site.start("g", "ab", 5)
    assert (site.route("f"), site.route("g")) == ("ab", "ab")


@pytest.mark.parametrize(("mbps", "moved"), [(79, []), (85, ["large"])])
def test_congestion_aware_relieves_a_link_that_is_over_its_threshold(mbps, moved):
    site = Observer(build_network([("ab", 100), ("ac", 80), ("cb", 80)]), "congestion-aware")
    site.start("small", "ab", 10)
    site.start("large", "ab", 10)
    site.rates |= {"small": 35, "large": mbps - 35}
    site.throughput[DIRECT] = mbps
    site.wait(10)
    assert [flow for _, flow in site.moves()] == moved
