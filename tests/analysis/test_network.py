import numpy as np
import pytest

from stormroute.model.flows import Demand, Needs, Selector
from stormroute.model.network import Host, Port
from stormroute.storage.link_rows import imported
from tests.analysis.years import CLEAR_BPS, DAY, START, YEAR, measured, rain, times, weathered

AT = times(every_s=3600)
YEARS = (AT - START) / YEAR
HOSTS = {
    "camera": Host("camera", Port("s0", 1), "10.0.0.1"),
    "office": Host("office", Port("s1", 1), "10.0.1.1"),
}


def busy(peak_bps, at=AT):
    """Traffic that peaks each evening, with quiet weekends."""
    noise = np.random.default_rng(0).normal(1, 0.01, len(at))
    traffic = peak_bps * np.where(at % DAY // 3600 == 20, 1, 0.3) * noise
    traffic *= np.where(at // DAY % 7 < 2, 0.6, 1)
    return {"s0": measured(at, CLEAR_BPS, traffic / 10), "s1": measured(at, CLEAR_BPS, traffic)}


def test_growing_throughput_meets_capacity_when_it_should(one_link):
    demand = one_link(busy(100e6 + 100e6 * YEARS)).demand
    assert (demand.verdict, demand.source) == ("expected", "throughput")
    assert demand.meets_capacity.timestamp() == pytest.approx(START + 3 * YEAR, abs=45 * DAY)
    assert demand.earliest < demand.meets_capacity < demand.latest


@pytest.mark.parametrize(
    ("days", "peak_bps", "growth_bps", "verdict"),
    [
        (365, 100e6, 0, "not_in_sight"),
        (365, 10e6, 10e6, "not_in_sight"),
        (120, 200e6, 300e6, "tentative"),
        (10, 100e6, 0, "too_short"),
        (10, 395e6, 0, "now"),
        (10, 0, 0, "unknown"),
    ],
)
def test_other_outlooks(one_link, days, peak_bps, growth_bps, verdict):
    at = times(days, 3600)
    assert one_link(busy(peak_bps + growth_bps * YEARS[: len(at)], at)).demand.verdict == verdict


def test_without_throughput_standing_demands_meet_a_decline(study):
    demands = (
        Demand("video", Selector("10.0.0.0/24", "10.0.1.1"), Needs(200_000_000)),
        Demand("web", Selector(protocol=6), Needs(1_000_000)),
    )
    falling = imported(AT, 400e6 - 100e6 * YEARS)
    found = study({"a": falling, "b": falling}, hosts=HOSTS, demands=demands).findings
    demand = found.links["a"].demand
    assert (demand.source, demand.rate_bps) == ("standing_demands", 200e6)
    assert demand.meets_capacity.timestamp() == pytest.approx(START + 2 * YEAR, abs=10 * DAY)
    assert found.links["b"].demand.verdict == "unknown"
    assert any("'web'" in note for note in found.notes)


def test_a_history_that_is_all_storm_does_not_make_a_link_full(study):
    video = Demand("video", Selector("10.0.0.1", "10.0.1.1"), Needs(200_000_000))
    rows = imported(START + 60.0 * np.arange(60), [CLEAR_BPS] * 10 + [0] * 50)
    demand = study({"a": rows}, hosts=HOSTS, demands=(video,)).findings.links["a"].demand
    assert (demand.verdict, demand.short_share) == ("too_short", pytest.approx(5 / 6))


def test_only_links_under_the_same_rain_fade_together(study):
    at = times(days=120)
    left = [rain(np.random.default_rng(seed), at) for seed in (0, 0, 1, 2)]
    links = {name: imported(at, 300e6 * share) for name, share in zip("abcd", left, strict=True)}
    (pair,) = study(links).findings.fade_together
    assert (pair.links, pair.shared_switch, pair.share) == (("a", "b"), "s1", 1)


def test_a_storm_takes_several_links_at_once(study):
    at = times(days=4, every_s=60)
    capacity = np.full((9, len(at)), 300e6)
    for n in range(9):
        capacity[n, 200 * n : 200 * n + 20] = 0
    capacity[2:5, 3000:3030], capacity[4, 3010], capacity[5:8, 3060:3070] = 100e6, 0, 100e6
    (storm,) = study({str(n): imported(at, row) for n, row in enumerate(capacity)}).findings.storms
    assert (storm.start.timestamp(), storm.end.timestamp()) == (at[3000], at[3070])
    assert (storm.links, storm.links_out, storm.most_at_once) == ([*"234567"], ["4"], 3)


def test_upgrades_are_ranked_by_urgency(study):
    links = {
        "sound": imported(AT, CLEAR_BPS),
        "damp": imported(AT, CLEAR_BPS * rain(np.random.default_rng(0), AT, 20)),
        "wet": imported(AT, CLEAR_BPS * rain(np.random.default_rng(1), AT, 100)),
        "knocked": imported(AT, 1.2 * weathered(0, AT) * np.where(YEARS < 0.5, 1, 0.6)),
        "full": busy(399e6),
        "dead": imported(AT, 0),
    }
    upgrades = study(links).findings.upgrades
    assert [(upgrade.link, upgrade.action) for upgrade in upgrades] == [
        ("dead", "repair"),
        ("full", "add capacity"),
        ("knocked", "inspect"),
        ("wet", "add fade margin"),
        ("damp", "add fade margin"),
    ]
    assert "no other working path joins its ends" in upgrades[0].reasons
