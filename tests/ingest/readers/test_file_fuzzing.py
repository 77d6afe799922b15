"""Whatever a file holds, a reader gives a sound result or an error that is safe to print."""

import io
import json
import math
from contextlib import contextmanager
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stormroute.ingest.readers import quantities
from stormroute.ingest.readers.history import read_history
from stormroute.ingest.readers.network_file import dump_network, load_network
from stormroute.ingest.readers.times import parse_time
from stormroute.ingest.readers.topology_files import read_topology
from stormroute.ingest.readers.workload import read_workload
from stormroute.model.errors import InputError
from stormroute.model.events import Configured, decode, encode
from tests.ingest.readers import test_history, test_network_file, test_topology_files, test_workload

AWKWARD = [
    *"\n\r\t\0\x1b\x85\u2028 ,;:.-+#&*!|>?%@\"'\\[]{}()<>/=_09eE−²٣İ",
    *("", ": ", "- ", "<<", "null", "1e999", "1e-999", "9" * 30, "nan", "${X}", "\\ud800", "---"),
]
PIECES = st.one_of(st.sampled_from(AWKWARD).map(str.encode), st.binary(max_size=3))


@st.composite
def damaged(draw, *samples):
    sample = draw(st.sampled_from(samples))
    data = sample if isinstance(sample, bytes) else sample.encode()
    # Hypothesis's own integers crowd at the start of the file.
    places = draw(st.randoms(use_true_random=True))
    for piece in draw(st.lists(PIECES, min_size=1, max_size=3)):
        at = places.randrange(len(data) + 1)
        data = data[:at] + piece + data[at + places.choice((0, 0, 1, 2, 8)) :]
    return data


def workbook():
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["time", "link", "capacity"])
    book.active.append([0, 127, "5M"])
    book.save(saved)
    return saved.getvalue()


@pytest.fixture(scope="module")
def path(tmp_path_factory) -> Path:
    return tmp_path_factory.mktemp("fuzz") / "file"


@contextmanager
def refusal_allowed(prefix=""):
    try:
        yield
    except InputError as error:
        for line in str(error).split("\n"):
            assert line.startswith(str(prefix))
            assert line.isprintable()


def assert_survives_the_log_and_a_dump(file, path):
    event = Configured(0, file.network, "shortest")
    assert decode(encode(event)) == event
    copy = path.with_name("copy")
    copy.write_bytes(dump_network(file).encode())
    assert load_network(copy) == file


@settings(max_examples=400)
@given(damaged("1,234.5 Mbit/s", "2 h", "9%", "2022-08-18T16:15Z", "8/18/22 4:15 PM +02", "7"))
def test_quantities(data):
    kinds = ("rate", "size", "duration", "share", "number", "integer")
    for parse in (*(getattr(quantities, f"parse_{kind}") for kind in kinds), parse_time):
        with refusal_allowed():
            assert math.isfinite(parse(data.decode(errors="ignore")))


@given(damaged("127.0.0.1:161", "[::1]:161", "radio.example"))
def test_addresses(data):
    with refusal_allowed():
        host, port = quantities.parse_address(data.decode(errors="ignore"), 161)
        assert host.isprintable()
        assert 0 <= port <= 65535


@given(data=damaged(test_network_file.WHOLE))
def test_network_files(path, data):
    path.write_bytes(data)
    file = None
    with refusal_allowed(path):
        file = load_network(path, secrets=False)
    if file:
        assert_survives_the_log_and_a_dump(file, path)


@settings(max_examples=300)
@given(data=damaged(*test_history.SAVED.values(), workbook()))
def test_histories(path, data):
    path.write_bytes(data)
    history = None
    with refusal_allowed(path):
        history = read_history(path, test_history.NETWORK)
    if history:
        readings = list(history.readings())
        times = [history.start, *(reading.at for reading in readings), history.end]
        assert times == sorted(times)
        assert all(0 <= reading.capacity_bps <= 2_000_000_000 for reading in readings)
        assert "".join(history.warnings).isprintable()


@settings(max_examples=200)
@given(data=damaged(*test_workload.SAVED.values()))
def test_workloads(path, data):
    path.write_bytes(data)
    with refusal_allowed(path):
        for transfer in read_workload(path, test_workload.NETWORK):
            assert transfer.start_s >= 0
            assert transfer.needs.rate_bps > 0
            assert (transfer.duration_s or transfer.size_bytes) > 0


@settings(max_examples=200)
@given(
    data=damaged(
        json.dumps(test_topology_files.NETJSON), test_topology_files.GRAPHML.format("utf-8")
    )
)
def test_topologies(path, data):
    path.write_bytes(data)
    file = None
    with refusal_allowed(path):
        file = read_topology(path, capacity_bps=1, unit="Mbit/s")
    if file:
        assert_survives_the_log_and_a_dump(file, path)
