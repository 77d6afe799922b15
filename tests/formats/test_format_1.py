"""What the first release stored must open whole in every later one. Never remake these files."""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from stormroute.ingest.readers.network_file import load_network
from stormroute.model import events
from stormroute.service.journal import Journal
from stormroute.storage.folder import DataFolder

STORED = Path(__file__).with_name("1")
NOON = 1_767_268_800


@pytest.fixture
def data(tmp_path):
    return shutil.copytree(STORED / "data", tmp_path / "data")


def holds(now, then):
    """Whether an event still says all that it did. It may have gained fields."""
    if isinstance(then, dict):
        return all(key in now and holds(now[key], value) for key, value in then.items())
    if isinstance(then, list):
        return len(now) >= len(then) and all(map(holds, now, then))
    return now == then


def test_every_event_reads_back_with_all_that_it_held(data):
    with closing(sqlite3.connect(data / "log.sqlite")) as log:
        stored = [json.loads(row[0]) for row in log.execute("SELECT json FROM events")]
    with DataFolder.open(data, "test", writable=False) as folder:
        read = [event for _, event in folder.log.read()]
    assert len(read) == len(stored) == 217
    assert holds([json.loads(events.encode(event)) for event in read], stored)
    assert read[0].network.links == load_network(STORED / "network.yaml").network.links


def test_the_series_read_back(data, stormroute):
    with DataFolder.open(data, "test", writable=False) as folder:
        series = folder.series
        assert sum(len(series.read_link(*way)) for way in series.directions()) == 178
        reroutes = series.read_reroutes()
    assert (len(reroutes), reroutes[0].at, reroutes[0].links) == (5, NOON + 6, ("ca3", "bc"))
    trends = stormroute("trends", STORED / "network.yaml", "--data", data, "--json")
    assert json.loads(trends.stdout)["links"]["ab"]["p5_bps"] == 10_000_000


def test_the_service_goes_on_from_it_with_the_operators_orders(data):
    with DataFolder.open(data, "test", writable=True) as folder:
        journal = Journal(folder.log, folder.series)
        orders = journal.orders
        assert (orders.drained, orders.pins) == (["ca3"], {"camera": ("ab",)})
        assert orders.demands["camera"].needs.rate_bps == 4_000_000
        network = load_network(STORED / "network.yaml").network
        journal.record(events.Configured(NOON + 60, network, "joint", journal.fresh))
        assert next(folder.log.read(217))[0] == 218
