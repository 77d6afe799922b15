"""The contract suites run on every back end named here.

A back end is a function that opens the same store each time that it is called.
"""

from contextlib import closing

import pytest

from stormroute.storage.sqlite_log import SqliteLog
from stormroute.storage.sqlite_series import SqliteSeries


@pytest.fixture
def sqlite_log(tmp_path):
    return lambda: SqliteLog(tmp_path / "log.sqlite", "ridge", writable=True)


@pytest.fixture
def sqlite_series(tmp_path):
    return lambda: SqliteSeries(tmp_path / "series.sqlite", "ridge", writable=True)


@pytest.fixture(params=["sqlite_log"])
def open_log(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(params=["sqlite_series"])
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
