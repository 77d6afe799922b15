import pytest
from msgspec.structs import replace

from stormroute.model import events
from stormroute.model.network import Radio
from tests.support.networks import MBPS, triangle
from tests.support.observer import Observer

AB = ("ab", "a")


@pytest.fixture
def site():
    return Observer(triangle())


def saturate(site, mbps):
    site.throughput[AB], site.delay[AB] = mbps, 0.05


def test_a_radio_is_believed_past_30_percent_and_then_not_for_two_intervals(site):
    site.radio("ab", 22)
    assert site.estimates("snmp") == []
    site.radio("ab", 20)
    site.wait(2)
    site.radio("ab", 5)
    site.wait(20)
    assert site.estimates("snmp") == [(0, 20), (10, 5)]
    assert site.estimates("delay") == []


def test_a_dead_radio_does_not_wait_for_the_quiet_period(site):
    site.radio("ab", 10)
    site.wait(1)
    site.see(events.RadioRead, "ab", up=False, tx_bps=10 * MBPS)
    assert site.estimates("snmp") == [(0, 10), (1, 0)]


def test_directions_differ_and_the_file_is_the_ceiling(site):
    site.see(events.RadioRead, "ab", tx_bps=900 * MBPS, rx_bps=6 * MBPS)
    assert (site.estimates("snmp", "a"), site.estimates("snmp", "b")) == ([], [(0, 6)])


def test_a_signal_level_becomes_a_capacity():
    network = triangle()
    table = Radio(((-60, 30 * MBPS), (-75, 8 * MBPS)))
    network.links["ab"] = replace(network.links["ab"], radio=table)
    site = Observer(network)
    for level in (-60, -75, -75.1):
        site.see(events.RadioRead, "ab", rsl_dbm=level)
    assert [mbps for _, mbps in site.estimates("snmp")] == [8, 0]


def test_queued_probes_make_the_throughput_the_capacity(site):
    site.wait(5)
    saturate(site, 4)
    site.wait(10)
    assert site.estimates("delay") == [(15, 4)]
    assert site.estimates("snmp") == [(15, 4)], "with no radio answering, delay stands in"
    assert site.estimates("delay", "b") == []


def test_a_link_that_was_busy_from_the_start_takes_its_base_delay_from_the_way_back(site):
    saturate(site, 4)
    site.wait(15)
    assert [mbps for _, mbps in site.estimates("delay")] == [4]


def test_a_queue_on_a_full_healthy_link_is_no_fade(site):
    site.wait(7)
    saturate(site, 29)
    site.wait(30)
    assert site.estimates("delay") == []
    assert site.of(events.Measured, switch="b")[-1].links[0].congested


def test_late_probes_now_and_then_are_no_fade(site):
    site.throughput[AB] = 4
    for second in range(40):
        site.delay[AB] = 0.2 if second % 5 < 2 else 0.0003
        site.wait(1)
    assert site.estimates("delay") == []


def test_an_estimate_rises_with_throughput_and_then_times_out(site):
    site.wait(5)
    saturate(site, 4)
    site.wait(10)
    site.throughput[AB], site.delay[AB] = 5, 0.0003
    site.wait(60)
    assert site.estimates("delay") == [(15, 4), (20, 5), (70, 30)]


def test_an_estimate_holds_while_probes_confirm_it(site):
    site.wait(5)
    saturate(site, 4)
    site.wait(200)
    assert site.estimates("delay") == [(15, 4)]


def test_a_silent_radio_stops_being_believed(site):
    site.radio("ab", 4)
    site.wait(100)
    site.see(events.RadioSilent, "ab")
    site.wait(60)
    assert site.estimates("snmp") == [(0, 4), (150, 30)]


def test_a_link_that_passes_nothing_is_down_until_probes_cross(site):
    site.delay[AB] = None
    site.wait(10)
    site.delay[AB] = 0.0003
    site.wait(5)
    assert [(event.at, event.up) for event in site.of(events.LinkStatus)] == [
        (5, False),
        (12, True),
    ]


def test_lost_probes_on_a_link_that_carries_traffic_mean_overload(site):
    site.throughput[AB], site.delay[AB] = 4, None
    site.wait(10)
    assert site.of(events.LinkStatus) == []
    assert site.estimates("delay") == [(10, 4)]


def test_a_link_needs_carrier_at_both_ends(site):
    changes = [("a", False), ("b", False), ("a", True), ("b", True)]
    for site.now, (switch, up) in enumerate(changes):
        site.see(events.PortChanged, switch, 10, up)
    assert [(event.at, event.up) for event in site.of(events.LinkStatus)] == [(0, False), (3, True)]


def test_a_reset_counter_gives_no_rate(site):
    for site.now, total in ((5, 5_000_000), (10, 100), (15, 625_100)):
        site.see(events.SwitchPolled, "b", {10: total}, {})
    polls = site.of(events.Measured, switch="b")[1:]
    assert [[link.throughput_bps for link in poll.links] for poll in polls] == [[8e6], [], [1e6]]


def test_a_switch_has_ten_seconds_to_come_back(site):
    site.see(events.SwitchDisconnected, "c")
    site.wait(9)
    site.see(events.SwitchConnected, "c", (10, 11))
    site.see(events.SwitchDisconnected, "c")
    site.wait(12)
    assert site.of(events.SwitchStatus) == [events.SwitchStatus(19, "c", False)]
