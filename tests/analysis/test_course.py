import numpy as np
import pytest

from stormroute.analysis.course import find_course
from stormroute.analysis.days import Levels
from stormroute.storage.link_rows import imported
from tests.analysis.years import DAY, START, YEAR, lingering, rain, times, weathered

AT = times(every_s=3600)
YEARS = (AT - START) / YEAR
SEEDS = range(5)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_decline_is_recovered_and_is_no_step(one_link, seed):
    link = one_link(imported(AT, weathered(seed, AT) * (1 - 0.2 * YEARS)))
    assert (link.trend.verdict, link.steps) == ("declining", [])
    assert link.trend.per_year == pytest.approx(-60e6, rel=0.3)
    assert link.trend.low < link.trend.per_year < link.trend.high < 0


@pytest.mark.parametrize("seed", SEEDS)
def test_a_step_is_recovered_and_is_no_decline(one_link, seed):
    knocked = START + (40.4 + 70 * seed) * DAY
    before = one_link(imported(AT, weathered(seed, AT)))
    link = one_link(imported(AT, weathered(seed, AT) * np.where(knocked > AT, 1, 0.7)))
    (step,) = link.steps
    assert step.at.timestamp() == pytest.approx(knocked, abs=3 * 3600)
    assert step.after / step.before == pytest.approx(0.7, abs=0.04)
    assert not link.trend.moving
    assert link.fades.total_s < 1.2 * before.fades.total_s
    assert (before.steps, before.trend.moving) == ([], False)


def test_a_step_and_a_decline_are_told_apart(one_link):
    link = one_link(imported(AT, weathered(7, AT) * (1 - 0.25 * YEARS - 0.2 * (YEARS > 0.4))))
    assert len(link.steps) == 1
    assert link.trend.verdict == "declining"
    assert link.trend.low < -75e6 < link.trend.high


def test_lingering_weather_and_seasons_make_no_claims_and_intervals_hold():
    days = times(every_s=DAY)
    claims = covered = 0
    for seed in range(100):
        random = np.random.default_rng(seed)
        season = 10 * np.sin(2 * np.pi * (days - START) / YEAR + seed)
        values = 100 + season + lingering(random, days, 1 + seed % 20, 2)
        course = find_course(Levels(days / DAY, values), 3, 1)
        claims += course.trend.moving or bool(course.breaks)
        covered += course.trend.low < 0 < course.trend.high
    assert claims <= 2
    assert covered >= 95


def test_a_step_too_small_to_report_is_no_decline(one_link):
    link = one_link(imported(AT, 300e6 * (1 - 0.02 * (YEARS > 0.5))))
    assert (link.steps, link.trend.verdict) == ([], "none")


def test_a_wet_week_and_an_outage_do_not_last(one_link):
    capacity = weathered(3, AT)
    capacity[100 * 24 : 107 * 24] /= 2
    capacity[340 * 24 : 349 * 24] = 0
    link = one_link(imported(AT, capacity))
    assert (link.steps, link.trend.moving, len(link.long_outages)) == ([], False, 1)


def test_a_decline_across_a_gap_is_no_step(one_link):
    seen = (YEARS < 0.4) | (YEARS > 0.56)
    link = one_link(imported(AT[seen], (weathered(2, AT) * (1 - 0.3 * YEARS))[seen]))
    assert (link.steps, link.trend.verdict) == ([], "declining")


@pytest.mark.parametrize(("days", "verdict"), [(40, "too_short"), (150, "may_be_seasonal")])
def test_under_a_year_a_fall_is_not_called_a_decline(one_link, days, verdict):
    at = times(days)
    autumn = 1 + 0.2 * np.cos(2 * np.pi * (at - START) / YEAR + 0.3)
    link = one_link(imported(at, weathered(4, at, season=0) * autumn))
    assert (link.trend.verdict, link.steps, link.seasonal) == (verdict, [], None)


def modulated(rsl_dbm):
    capacity = np.select([rsl_dbm >= -62, rsl_dbm >= -70], [400e6, 300e6], 100e6)
    return imported(AT, capacity, rsl_dbm)


def signal(seed):
    random = np.random.default_rng(seed)
    return random.normal(0, 0.3, len(AT)) - 30 * (1 - rain(random, AT))


def test_a_knocked_dish_shows_in_the_signal_while_capacity_holds(study):
    found = study({"a": modulated(signal(0) - 45 - 8 * (YEARS > 0.5))}).findings
    link = found.links["a"]
    (step,) = link.signal_steps
    assert step.after - step.before == pytest.approx(-8, abs=0.3)
    assert (link.steps, link.signal_trend.verdict) == ([], "none")
    assert found.upgrades[0].action == "inspect"


def test_a_sinking_signal_is_a_decline_though_modulation_drops_in_steps(one_link):
    link = one_link(modulated(signal(0) - 55 - 20 * YEARS))
    assert (link.steps, link.signal_steps, link.signal_trend.verdict) == ([], [], "declining")
    assert link.signal_trend.per_year == pytest.approx(-20, abs=0.5)


def test_a_repaired_step_calls_for_no_work(study):
    capacity = np.where((YEARS > 0.3) & (YEARS < 0.4), 200e6, 400e6)
    found = study({"a": imported(AT, capacity)}).findings
    assert [step.after for step in found.links["a"].steps] == [200e6, 400e6]
    assert found.upgrades == []
