from contextlib import closing

import pytest

from stormroute.ingest.stalls import Stolen
from stormroute.model import events
from tests.support.modelled_link import ModelledLink
from tests.support.networks import MBPS


@pytest.fixture
def link(monkeypatch):
    with closing(ModelledLink(monkeypatch)) as modelled:
        modelled.wait(2)
        yield modelled


def fade(link, mbps):
    """Under a flow that fills the link. Returns when."""
    link.offered_mbps = 100
    link.wait(12.3)
    link.mbps = mbps
    return link.now


def findings(link):
    return [e for e in link.log if isinstance(e, events.QueueWatched | events.TrainTimed)]


@pytest.mark.parametrize("queue_frames", [10, 100], ids=["BBR's queue", "Cubic's queue"])
@pytest.mark.parametrize("mbps", [1, 4, 20])
def test_a_fade_under_traffic_is_found_in_about_a_second(link, mbps, queue_frames):
    link.queue_frames = queue_frames
    faded_at = fade(link, mbps)
    link.wait(10)
    [(at, estimate)] = link.estimates()
    assert at - faded_at < (1.0 if queue_frames == 100 else 1.8)
    assert estimate == pytest.approx(mbps, rel=0.05)


def test_a_flow_that_starts_on_a_faded_link_finds_the_fade(link):
    link.mbps, link.offered_mbps = 4, 10
    link.wait(2.5)
    assert [round(mbps) for _, mbps in link.estimates()] == [4]


@pytest.mark.parametrize("offered_mbps", [0, 5, 100])
def test_a_busy_cpu_is_no_fade_on_an_idle_a_steady_or_a_full_link(link, offered_mbps):
    link.offered_mbps, link.noise_s = offered_mbps, 0.06
    link.wait(120)
    assert link.estimates() == []


def test_a_full_healthy_link_adds_nothing_to_the_log(link):
    fade(link, 30)
    link.wait(30)
    assert findings(link) == []


@pytest.mark.parametrize(("offered_mbps", "within_s"), [(10, 1.3), (0, 3)])
def test_a_dead_radio_is_found_behind_a_live_port_and_so_is_its_return(
    link, offered_mbps, within_s
):
    link.offered_mbps = offered_mbps
    link.wait(12.3)
    link.mbps = 0
    link.wait(within_s)
    assert [mbps for _, mbps in link.estimates()] == [0]
    link.mbps = 30
    link.wait(6)
    assert [mbps for _, mbps in link.estimates()] == [0, 30]


@pytest.mark.parametrize(
    "counter_interval_s", [None, 2.0], ids=["prompt counters", "slow counters"]
)
def test_probes_lost_to_a_full_queue_are_not_death(link, counter_interval_s):
    link.counter_interval_s = counter_interval_s
    fade(link, 30)
    link.loss = 0.8
    link.wait(60)
    assert all(mbps > 15 for _, mbps in link.estimates())


def test_trains_keep_an_idle_link_faded_for_as_long_as_it_is_and_no_longer(link):
    fade(link, 4)
    link.wait(2)
    link.offered_mbps = 0
    link.wait(300)
    assert [round(mbps) for _, mbps in link.estimates()] == [4]
    link.mbps = 30
    link.wait(20)
    assert link.estimates()[-1][1] == 30
    link.log.clear()
    link.wait(30)
    assert findings(link) == []


def test_trains_follow_a_fade_that_deepens_while_the_link_is_idle(link):
    fade(link, 15)
    link.wait(2)
    link.mbps, link.offered_mbps = 3, 0
    link.wait(40)
    assert [round(mbps) for _, mbps in link.estimates()] == [15, 3]


@pytest.mark.parametrize("load", [0, 0.7, 2], ids=["idle", "busy", "full"])
@pytest.mark.parametrize("mbps", [0.5, 4, 30])
def test_probes_and_trains_take_under_half_a_percent(link, mbps, load):
    faded_at = fade(link, mbps)
    link.wait(2)
    link.offered_mbps = load * mbps
    link.wait(298)
    bits = sum(bits for at, bits in link.sent if at >= faded_at)
    assert bits / 300 < 0.005 * mbps * MBPS
    trains = [event for event in findings(link) if isinstance(event, events.TrainTimed)]
    assert bool(trains) == (mbps < 30 and load < 1)


def test_stolen_time_is_that_of_the_processor_that_lost_most(tmp_path):
    path = tmp_path / "stat"

    def read(*ticks):
        rows = [f"cpu{n} 1 2 3 4 5 6 7 {stolen} 0 0" for n, stolen in enumerate(ticks)]
        path.write_text("\n".join([f"cpu 1 2 3 4 5 6 7 {sum(ticks)} 0 0", *rows, "ctxt 5"]))
        return Stolen.read(path)

    before = read(100, 100)._replace(at=0)
    assert read(120, 160)._replace(at=2).share_since(before) == 0.3
    assert read(100, 100)._replace(at=2).worst_share_since(before) > 0.5, "it was never idle"
    assert Stolen.read(tmp_path / "missing").worst_share_since(before) == 0
