"""What every series store must do."""

from contextlib import closing

import numpy as np
import pytest

from stormroute.model.events import LinkSample, Measured, Path, Reason, RouteChosen, Tick
from stormroute.model.flows import Flow
from stormroute.model.settings import StorageSettings
from stormroute.storage.link_rows import hourly, imported
from stormroute.storage.series import BOTH_WAYS, FlowRates, LinkPoint, Reroute, points_of

DAY = 86400
START = 20_000.0 * DAY
SETTINGS = StorageSettings(series_retention=2 * DAY, rollup_retention=30 * DAY)


def point(second, capacity=50_000_000, throughput=0, link="summit", origin="s1", delay=None):
    sample = LinkSample(link, origin, throughput, capacity, "snmp", delay, 0.0, False, None)
    return LinkPoint(START + second, sample)


def prune(series, second):
    while not series.prune(START + second, SETTINGS):
        pass


def column(rows, name):
    return (rows[name] - START if name == "at" else rows[name]).tolist()


def test_events_become_link_flow_and_reroute_points(series):
    sample = LinkSample("summit", "s1", 7_000_000, 20_000_000, "delay", 0.004, 0.25, True, -71.5)
    flow, why = Flow("camera", "s1", "s2"), Reason("capacity", "summit faded")
    events = [
        Tick(START),
        RouteChosen(START, flow, (Path(("summit",)),), why),
        Measured(START + 1, "s2", (sample,), {"camera": 5, "phone": 6}),
        RouteChosen(START + 2, flow, (Path(("east", "west")),), why, reroute=True),
    ]
    series.write(points_of(events))
    assert series.read_link("summit", "s1").tolist() == [
        (START + 1, 20e6, 7e6, 0.004, 0.25, 1.0, -71.5, b"delay", 1)
    ]
    assert series.read_flow("camera") == [(START + 1, 5)]
    assert series.read_flow("camera", since=START + 2) == series.read_flow("cam") == []
    assert series.read_reroutes() == [
        Reroute(START + 2, "camera", ("east", "west"), "capacity", "summit faded")
    ]
    assert series.read_reroutes(until=START + 2) == []


def test_what_was_never_written_reads_as_empty(series):
    series.write([])
    series.write_link("summit", BOTH_WAYS, imported([], []))
    assert series.directions() == []
    assert len(series.read_link("summit", "s1")) == 0


@pytest.mark.parametrize("pruned", [False, True])
def test_a_repeated_write_replaces_the_first(series, pruned):
    others = [FlowRates(START, "s1", {"camera": 1}), Reroute(START, "camera", (), "timer", "")]
    series.write([point(0, 10), point(5, 20), *others])
    if pruned:
        prune(series, DAY)
    series.write([point(5, 21), point(0, 10), *others])
    for _ in range(2):
        assert column(series.read_link("summit", "s1"), "capacity_bps") == [10, 21]
        assert len(series.read_flow("camera")) == len(series.read_reroutes()) == 1
        prune(series, DAY)


@pytest.mark.parametrize("pruned", [False, True])
def test_reads_keep_to_their_direction_and_range(series, pruned):
    odd = "a b,\"c'; --"
    series.write([point(second) for second in (DAY + 5, DAY - 5, DAY, 0)])
    series.write([point(DAY, origin="s2"), point(DAY, link=odd)])
    if pruned:
        prune(series, 1.5 * DAY)
    assert series.directions() == [(odd, "s1"), ("summit", "s1"), ("summit", "s2")]
    rows = series.read_link("summit", "s1", START + DAY - 5, START + DAY + 5)
    assert column(rows, "at") == [DAY - 5, DAY]
    assert np.isnan(rows["delay_s"]).all()


def test_hours_hold_means_and_extremes_and_skip_what_is_unknown(series):
    series.write([point(0, 10, 2, delay=0.5), point(3599, 30, 4), point(7200, 50, 6)])
    hours = hourly(series.read_link("summit", "s1"))
    assert column(hours, "at") == [0, 7200]
    names = ["capacity_bps", "min_capacity_bps", "max_capacity_bps", "throughput_bps", "delay_s"]
    assert hours[names][0].tolist() == (20, 10, 30, 3, 0.5)
    assert np.isnan(hours["delay_s"][1])


def test_old_data_is_thinned_but_keeps_its_fades_and_means(series):
    def capacity(second):
        return 4_000_000 if 130 <= second < 145 else 50_000_000

    series.write([point(s, capacity(s), throughput=s) for s in range(0, 3600, 5)])
    series.write([FlowRates(START, "s1", {"camera": 1}), Reroute(START, "camera", (), "timer", "")])
    prune(series, 2 * DAY)
    assert len(series.read_link("summit", "s1")) == 720
    assert len(series.read_flow("camera")) == 1

    prune(series, 3 * DAY)
    rows = series.read_link("summit", "s1")
    assert len(rows) == 62
    assert column(rows[2:5], "at") == [120, 130, 145]
    assert column(rows[2:5], "capacity_bps") == [50e6, 4e6, 50e6]
    assert column(hourly(series.read_link("summit", "s1")), "throughput_bps") == [1797.5]
    assert series.read_flow("camera") == []
    assert len(series.read_reroutes()) == 1

    prune(series, 31 * DAY)
    assert series.directions() == series.read_reroutes() == []


def test_imported_history_stays_exact_however_often_it_is_loaded(open_series):
    random = np.random.default_rng(1)
    at = START + np.cumsum(random.uniform(1, 100, 6000))
    rows = imported(at, random.choice([0, 100e6, 100e6 + 1], 6000), random.normal(-50, 9, 6000))
    with closing(open_series()) as series:
        series.write_link("summit", BOTH_WAYS, random.permutation(rows))
        prune(series, 20 * DAY)
        series.write_link("summit", BOTH_WAYS, rows[2000:3000])
    with closing(open_series()) as series:
        assert series.read_link("summit", BOTH_WAYS).tobytes() == rows.tobytes()
