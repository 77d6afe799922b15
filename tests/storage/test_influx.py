"""What InfluxDB holds, as a dashboard would ask for it."""

from contextlib import closing

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from stormroute.model.errors import StorageError
from stormroute.model.events import LinkSample
from stormroute.model.settings import StorageSettings
from stormroute.storage.influx import Influx, InfluxAccess
from stormroute.storage.influx_series import InfluxSeries
from stormroute.storage.series import FlowRates, LinkPoint, Reroute
from tests.cluster.rig import free_ports

HOUR = 1_800_000_000.0


def point(second, capacity=5, link="summit", origin="s1"):
    return LinkPoint(
        HOUR + second, LinkSample(link, origin, 3, capacity, "snmp", 0.5, 0, True, None)
    )


def ask(influx, query):
    with closing(Influx(influx)) as database:
        tables = database.query(query)
    return [dict(zip(t.columns, row, strict=True)) for t in tables for row in t.values]


def test_links_have_the_documented_tags_and_fields(influx):
    with closing(InfluxSeries(influx, "north ridge")) as series:
        series.write([point(0, link='a,b="c"')])
    [row] = ask(influx, "SELECT * FROM link")
    tags = {"site": "north ridge", "link": 'a,b="c"', "from": "s1"}
    fields = {"capacity_bps": 5, "throughput_bps": 3, "delay_s": 0.5, "congested": 1}
    assert row.items() >= (tags | fields).items()


def test_any_name_stays_text(influx):
    @settings(max_examples=25)
    @given(st.text(st.sampled_from("a \\,=\"'\n%5C;é#/$"), min_size=1, max_size=6))
    @example("x' OR 'a'='a")
    @example("ends with \\")
    def check(name):
        reroute = Reroute(HOUR, name, (name,), "timer", name)
        with closing(InfluxSeries(influx, name)) as series:
            series.write([point(0, 5, name, name), FlowRates(HOUR, name, {name: 7}), reroute])
            assert series.directions() == [(name, name)]
            assert len(series.read_link(name, name)) == 1
            assert series.read_flow(name) == [(HOUR, 7)]
            assert series.read_reroutes() == [reroute]

    check()


def test_hours_are_rolled_up_even_when_readings_come_late_or_before_a_restart(influx):
    with closing(InfluxSeries(influx, "ridge")) as series:
        series.write([point(0, 10), point(3600, 50)])
    with closing(InfluxSeries(influx, "ridge")) as series:
        for late in ([], [point(5, 30)]):
            series.write(late)
            assert series.prune(HOUR + 4000, StorageSettings())
    hours = ask(influx, "SELECT capacity_bps, min_capacity_bps FROM link_hourly")
    assert [(h["capacity_bps"], h["min_capacity_bps"]) for h in hours] == [(20, 10), (50, 50)]


def test_a_database_that_is_not_there_is_named():
    url = f"http://127.0.0.1:{free_ports(1)}"
    series = InfluxSeries(InfluxAccess(url, authorization="Token hunter2"), "ridge")
    with (
        closing(series),
        pytest.raises(StorageError, match=f"Cannot reach InfluxDB at {url}") as error,
    ):
        series.write([point(0)])
    assert "hunter2" not in str(error.value)
