import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stormroute.analysis.timeline import Timeline
from stormroute.storage.link_rows import imported
from stormroute.storage.series import BOTH_WAYS
from tests.analysis.years import CLEAR_BPS, DAY, START, measured, times, weathered

READINGS = st.lists(
    st.tuples(st.sampled_from([7, 60, 400, 5000]), st.integers(0, 5)), min_size=2, max_size=12
)


def second_by_second(readings, length):
    """The rule for how long a reading holds, spelt out."""
    at = np.cumsum([gap for gap, _ in readings])
    usual = int(np.median(np.diff(at)) * 2) / 2
    known = np.full(2 * length, np.nan)
    for n, (_, value) in enumerate(readings):
        until = at[n + 1] if n + 1 < len(at) else at[n] + usual
        known[2 * at[n] : int(2 * min(until, at[n] + max(900, 3 * usual)))] = value
    line = Timeline.of_readings(at * 1.0, np.array([v * 1.0 for _, v in readings]), at[-1])
    return line, known


@settings(max_examples=40)
@given(READINGS, READINGS)
def test_figures_match_a_count_of_every_half_second(one, other):
    (first, expected), (second, also) = (second_by_second(r, 72000) for r in (one, other))
    line, expected = Timeline.lowest([first, second]), np.fmin(expected, also)
    known = expected[~np.isnan(expected)]
    assert line.known_s == len(known) / 2
    assert line.mean() == pytest.approx(known.mean())
    shares = [0, 0.0513, 0.5071, 1]
    assert line.percentiles(shares) == list(np.quantile(known, shares, method="inverted_cdf"))
    means, seconds = line.means(3600.0 * np.arange(21))
    hours = expected.reshape(20, -1)
    assert list(seconds) == list((~np.isnan(hours)).sum(axis=1) / 2)
    assert np.nan_to_num(means) * seconds == pytest.approx(np.nansum(hours, axis=1) / 2)


@pytest.mark.parametrize("outlier", [0, 1e12])
def test_percentiles_are_exact_among_values_that_lie_close(outlier):
    random = np.random.default_rng(0)
    values, seconds = np.append(random.normal(3e8, 1e3, 500), outlier), random.integers(1, 9, 501)
    line = Timeline(np.cumsum(seconds) - seconds * 1.0, seconds * 1.0, values, 4)
    shares = [0, 0.0001, 0.0513, 0.5071, 0.9513, 1]
    expected = np.quantile(np.repeat(values, seconds), shares, method="inverted_cdf")
    assert line.percentiles(shares) == list(expected)


def test_a_gap_is_unknown_and_no_outage(study):
    at = START + 60.0 * np.r_[0:10, 130:140]
    found = study({"a": imported(at, [100e6] * 9 + [0] + [100e6] * 10)}).findings
    link = found.links["a"]
    assert (link.known_s, link.unknown_s) == (34 * 60, 106 * 60)
    assert link.availability == pytest.approx(19 / 34)
    assert [(gap.end - gap.start).seconds for gap in found.gaps] == [106 * 60]


def test_a_link_that_falls_silent_holds_for_fifteen_minutes(study):
    at = times(days=2, every_s=60)
    found = study({"a": imported(at[:10], 1e6), "b": imported(at, 1e6)}).findings
    assert found.links["a"].known_s == 24 * 60
    assert any("'a' stop" in note for note in found.notes)


def test_the_lower_direction_counts_under_the_files_ceiling(one_link):
    at = START + 60.0 * np.arange(4)
    link = one_link(
        {
            "s0": measured(at, [9e9, 10e6, 9e9, 9e9]),
            "s1": measured(at, [9e9, 50e6, 50e6, 9e9]),
            BOTH_WAYS: imported(at, [9e9, 9e9, 9e9, 0]),
        }
    )
    assert link.mean_bps == (CLEAR_BPS + 10e6 + 50e6 + 0) / 4


@pytest.mark.parametrize(
    ("days", "every_s", "told"),
    [(1, 60, []), (8, 60, ["99"]), (30, 60, ["99", "99.9"]), (365, 3600, ["99", "99.9"])],
)
def test_a_held_capacity_needs_enough_history(one_link, days, every_s, told):
    link = one_link(imported(times(days, every_s), 1e6))
    assert [share for share, bps in link.held_bps.items() if bps] == told


def test_held_capacities_of_a_year(one_link):
    capacity = np.full(len(times()), 300e6)
    capacity[100:400], capacity[100:130], capacity[100:103] = 200e6, 100e6, 0
    link = one_link(imported(times(), capacity))
    assert link.held_bps == {"99": 300e6, "99.9": 200e6, "99.99": 100e6}


def test_fades_have_a_count_depth_and_length(one_link):
    at = times(days=5, every_s=60)
    capacity = np.full(len(at), 200e6)
    capacity[100:110], capacity[105], capacity[2000:2030], capacity[5000] = 100e6, 200e6, 0, 170e6
    fades = one_link(imported(at, capacity)).fades
    assert (fades.count, fades.total_s, fades.longest_s) == (2, 39 * 60, 30 * 60)
    assert (fades.median_depth, fades.deepest) == (0.75, 1)


def test_a_link_that_died_is_down_and_one_that_never_worked_is_dead(study):
    at = times(days=10)
    links = {"died": imported(at, (at < START + 8 * DAY) * 1e8), "never": imported(at, 0)}
    found = study(links).findings
    assert [link.state for link in found.links.values()] == ["down", "dead"]
    assert found.links["died"].long_outages[0].start.timestamp() == START + 8 * DAY
    assert [(u.link, u.action) for u in found.upgrades] == [("never", "repair"), ("died", "repair")]
    assert found.storms == []


def test_patterns_are_named_only_where_they_are(one_link):
    at = times()
    hour, month = at % DAY // 3600, (at - START) / (30.44 * DAY)
    plain = weathered(1, at, season=0)
    dawn, july = 1 - 0.1 * (hour == 5), 1 - 0.15 * np.exp(-((month - 6.5) ** 2))
    decline = 1 - 0.2 * month / 12
    link = one_link(imported(at, plain * dawn * july * decline))
    assert (link.daily.lowest_hour, link.seasonal.lowest_month) == (5, 7)
    link = one_link(imported(at, plain))
    assert (link.daily.lowest_hour, link.seasonal.lowest_month) == (None, None)
