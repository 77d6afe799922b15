import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from stormroute.core import Core
from stormroute.model import events
from stormroute.model.network import Radio
from tests.support.networks import MBPS, triangle
from tests.support.observer import Observer

AB = ("ab", "a")
TABLE = Radio(((-60, 30 * MBPS), (-75, 8 * MBPS)))


@pytest.fixture
def site():
    network = triangle()
    network.links["ab"] = replace(network.links["ab"], radio=TABLE)
    site = Observer(network)
    site.wait(5)
    return site


def believed(site):
    return [mbps for _, mbps in site.estimates("fused")]


def sample(site):
    return site.of(events.Measured, switch="b")[-1].links[0]


def look(site, mbps, wait_s=0.1, stalled=0.0):
    site.see(events.QueueWatched, *AB, 0.6, (int(mbps * MBPS),) * 3, (wait_s,) * 4, stalled)


def trains(site, *rates, slowed=True):
    for mbps in rates:
        site.see(events.TrainTimed, *AB, int(mbps * MBPS), slowed)
        site.wait(5)


def read(site, mbps, rsl_dbm):
    site.see(events.RadioRead, "ab", True, mbps * MBPS, mbps * MBPS, rsl_dbm)


def test_every_drop_is_believed_at_once_and_a_rise_once_it_has_stood(site):
    for mbps, seconds in ((27, 1), (20, 1), (30, 1), (20, 1), (30, 5)):
        site.radio("ab", mbps)
        site.wait(seconds)
    assert site.estimates("fused") == [(5, 27), (6, 20), (11, 30)]


def test_a_sample_tells_the_source_the_age_and_the_confidence(site):
    unread = sample(site)
    site.see(events.RadioRead, "ab", rsl_dbm=-70)
    site.wait(5)
    by_level = sample(site)
    site.radio("ab", 9)
    site.wait(10)
    samples = (unread, by_level, sample(site))
    assert [(s.capacity_bps / MBPS, s.source, s.age_s) for s in samples] == [
        (30, "fixed", None),
        (8, "signal", 5),
        (9, "snmp", 10),
    ]
    assert unread.confidence < by_level.confidence < sample(site).confidence


def test_a_flapping_radio_is_held_down_while_the_series_shows_what_it_offered(site):
    for _ in range(10):
        for mbps in (4, 30):
            site.radio("ab", mbps)
            site.wait(10)
            assert sample(site).capacity_bps == mbps * MBPS
    assert believed(site) == [4, 30, 4, 30, 4, 30, 4]
    site.wait(10)
    assert believed(site)[-1] == 30


def test_a_radio_that_changes_by_the_minute_is_not_held_down(site):
    for mbps in (4, 30) * 5:
        site.radio("ab", mbps)
        site.wait(2)
        assert believed(site)[-1] == mbps
        site.wait(58)


def test_a_flapping_port_is_held_down_for_the_fused_estimate_alone(site):
    for up in (False, True) * 4:
        site.see(events.PortChanged, "a", 10, up)
        site.wait(2)
    assert believed(site) == [0, 30, 0]
    assert len(site.of(events.LinkStatus)) == 8
    assert site.estimates("snmp") == site.estimates("delay") == []
    site.wait(3)
    assert believed(site)[-1] == 30


def test_a_restart_carries_the_estimate_over(site):
    site.see(events.RadioRead, "ab", up=False)
    adopted, *_ = site.see(events.Configured, site.network, "joint")
    assert [c.capacity_bps for c in adopted.capacities if c.sensing == "fused"] == [0, 0]


@pytest.mark.parametrize("figures", [{"rsl_dbm": 0.0}, {"tx_bps": -1, "rx_bps": -1}, {}])
def test_an_absurd_reading_does_not_end_a_fade(site, figures):
    site.radio("ab", 4)
    site.see(events.RadioRead, "ab", **figures)
    site.wait(10)
    assert believed(site) == [4]
    assert sample(site).confidence < 0.5


def test_a_rate_at_odds_with_the_signal_level_is_believed_but_doubted(site):
    read(site, 4, -50)
    site.wait(5)
    assert (believed(site), sample(site).confidence < 0.5) == ([4], True)


def test_a_radio_frozen_too_high_is_overruled_until_it_says_something_new(site):
    read(site, 30, -50)
    look(site, 4)
    for mbps, level in ((30, -50), (29, -51), (15, -70)):
        read(site, mbps, level)
        site.wait(5)
    assert (believed(site), sample(site).source) == ([4], "delay")
    read(site, 30, -50)
    site.wait(5)
    assert (believed(site), sample(site).source) == ([4, 30], "snmp")


def test_a_radio_frozen_too_low_is_doubted_and_then_overruled_by_trains(site):
    read(site, 8, -70)
    trains(site, 28, 28)
    for _ in range(10):
        assert sample(site).confidence > 0.9
        read(site, 8, -70)
        site.wait(30)
    assert (believed(site), sample(site).confidence < 0.5) == ([8], True)
    trains(site, 28, 28)
    read(site, 8, -70)
    assert (believed(site), sample(site).source) == ([8, 30], "train")
    read(site, 5, -74)
    assert believed(site)[-1] == 5


def test_a_link_that_carries_more_than_its_radio_says_is_believed(site):
    site.throughput[AB] = 20
    site.wait(2)
    site.radio("ab", 4)
    site.wait(7)
    assert believed(site) == [4], "the interval that holds the drop proves nothing"
    site.wait(5)
    assert (believed(site), sample(site).source) == ([4, 20], "throughput")


def test_a_full_link_that_reads_a_little_high_leaves_the_radio_its_word(site):
    site.radio("ab", 25)
    site.throughput[AB] = 27
    site.wait(15)
    assert (believed(site), sample(site).source) == ([25], "snmp")


def test_a_radio_that_says_it_is_dead_is_overruled_by_trains_and_not_by_its_own_chatter(site):
    site.see(events.RadioRead, "ab", up=False)
    site.throughput[AB] = 0.1
    site.wait(60)
    assert believed(site) == [0]
    trains(site, 12, 12)
    assert believed(site) == [0, 12]


def test_a_look_from_before_a_recovery_does_not_undo_it(site):
    site.radio("ab", 4)
    site.wait(5)
    site.radio("ab", 30)
    look(site, 4)
    site.wait(5)
    assert believed(site) == [4, 30]


@pytest.mark.parametrize(
    ("kbps", "waits_ms"),
    [
        ((5238, 5134, 5229), (5, 10, 11, 5)),
        ((5109, 5066, 5091), (45, 19, 8, 80)),
        ((3179, 3641), (40, 83, 151)),
        ((7297, 8867, 6601), (15, 147, 110, None)),
        ((8705, 7762, 7283), (44, 37, 22, 26)),
    ],
)
def test_looks_recorded_on_a_machine_starved_of_cpu_are_no_fade(site, kbps, waits_ms):
    site.throughput[AB] = 5.2
    site.wait(10)
    rates, waits = tuple(1000 * k for k in kbps), tuple(ms and ms / 1000 for ms in waits_ms)
    for _ in range(3):
        site.see(events.QueueWatched, *AB, 0.6, rates, waits)
        site.wait(1)
    assert believed(site) == []


def test_a_short_queue_needs_a_fall_in_throughput_and_a_second_look(site):
    site.throughput[AB] = 20
    site.wait(10)
    look(site, 5, wait_s=0.01)
    assert believed(site) == []
    site.wait(1)
    look(site, 5, wait_s=0.01)
    assert believed(site) == [5]


def test_a_machine_that_stood_still_explains_a_shallow_fall_but_not_a_deep_one(site):
    look(site, 12, stalled=0.6)
    assert believed(site) == []
    look(site, 3, stalled=0.6)
    assert believed(site) == [3]


def test_a_fade_too_shallow_for_a_look_shows_in_the_statistics(site):
    site.throughput[AB], site.delay[AB] = 23, 0.05
    look(site, 23)
    site.wait(10)
    assert site.estimates("fused") == [(15, 23)]


def test_one_wild_train_changes_nothing(site):
    look(site, 4)
    trains(site, 4, 400, 4, 4, 0.1, 4)
    assert believed(site) == [4]


def test_an_estimate_that_nothing_can_test_lapses(site):
    look(site, 10)
    trains(site, *[5] * 20, slowed=False)
    assert (believed(site), sample(site).age_s) == ([10], 100)
    site.wait(25)
    assert believed(site) == [10, 30]


def test_a_silent_radios_last_word_holds_while_trains_confirm_it(site):
    site.radio("ab", 4)
    site.see(events.RadioSilent, "ab")
    trains(site, *[4] * 40)
    assert (believed(site), sample(site).source) == ([4], "train")
    site.radio("ab", 4)
    site.wait(5)
    assert sample(site).source == "snmp"
    site.see(events.RadioSilent, "ab")
    trains(site, 29, 29)
    assert believed(site) == [4, 30]


RATES = st.sampled_from([0, 1, 4, 20, 30, 90])
STEPS = st.lists(
    st.tuples(st.sampled_from(["radio", "look", "train", "load"]), RATES, st.integers(0, 6)),
    max_size=15,
)


def play(steps, findings=True, snapshots=False):
    site = Observer(triangle())
    for kind, mbps, seconds in steps:
        if kind == "radio":
            site.radio("ab", mbps)
        elif kind == "load":
            site.throughput[AB], site.delay[AB] = mbps, 0.05 if seconds % 2 else 0.0003
        elif kind == "look" and findings:
            look(site, mbps, 0.1 if mbps else None)
        elif findings:
            site.see(events.TrainTimed, *AB, mbps * MBPS, True)
        if snapshots:
            site.core = Core(site.core.snapshot())
        site.wait(seconds)
    return site


@settings(max_examples=25)
@given(STEPS)
def test_looks_and_trains_leave_renets_trackers_alone(steps):
    told, untold = play(steps), play(steps, findings=False)
    for sensing in ("snmp", "delay"):
        assert told.estimates(sensing) == untold.estimates(sensing)
    assert told.of(events.LinkStatus) == untold.of(events.LinkStatus)


@settings(max_examples=25)
@given(STEPS)
def test_the_estimate_stays_in_range_and_survives_snapshots(steps):
    site = play(steps)
    assert all(0 <= mbps <= 30 for mbps in believed(site))
    assert play(steps, snapshots=True).log == site.log
