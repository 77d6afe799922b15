"""The contract suites run on every back end named here.

A back end is a function that opens the same store each time that it is called.
"""

from contextlib import closing
from uuid import uuid4

import pytest

from stormroute.storage.sqlite_log import SqliteLog
from stormroute.storage.sqlite_series import SqliteSeries


@pytest.fixture
def sqlite_log(tmp_path):
    return lambda: SqliteLog(tmp_path / "log.sqlite", "ridge", writable=True)


@pytest.fixture
def sqlite_series(tmp_path):
    return lambda: SqliteSeries(tmp_path / "series.sqlite", "ridge", writable=True)


@pytest.fixture(scope="session")
def kafka(kafka_address):
    from stormroute.storage.kafka import Kafka
    from stormroute.storage.kafka_access import KafkaAccess

    with closing(Kafka(KafkaAccess((kafka_address,), f"test-{uuid4().hex}", 1))) as kafka:
        yield kafka


@pytest.fixture
def kafka_log(kafka):
    from stormroute.storage.kafka_log import KafkaLog

    site = f"côte nord/{uuid4().hex}"
    kafka.create_topics(site)
    return lambda: KafkaLog(kafka, site)


@pytest.fixture
def influx(influx_url):
    from stormroute.storage.influx import InfluxAccess

    return InfluxAccess(influx_url, f"test-{uuid4().hex}")


@pytest.fixture
def influx_series(influx):
    from stormroute.storage.influx_series import InfluxSeries

    return lambda: InfluxSeries(influx, "ridge's, top=1")


@pytest.fixture(params=["sqlite_log", "kafka_log"])
def open_log(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["sqlite_series", "influx_series"])
def open_series(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def log(open_log):
    with closing(open_log()) as log:
        yield log


@pytest.fixture
def series(open_series):
    with closing(open_series()) as series:
        yield series
