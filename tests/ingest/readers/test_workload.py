from datetime import timedelta
from pathlib import Path

import openpyxl
import pytest

from stormroute.ingest.readers.network_file import load_network
from stormroute.ingest.readers.workload import read_workload
from stormroute.model.errors import InputError
from stormroute.model.flows import Needs
from stormroute.model.history import Transfer

NETWORK = load_network(Path(__file__).parents[3] / "examples" / "triangle.yaml").network
CLEAN = """\
flow,start,source,destination,rate,duration,size,declared,priority,max_delay,max_loss,protect
f2,0,camera,recorder,2.5 Mbit/s,90,,,,,,
f10,0,mast,valley,1M,,20 MB,no,,,,
café,1.5,weather,recorder,64 kbps,3600,,yes,2,20 ms,1%,yes
"""
HEADER, *ROWS = CLEAN.splitlines()
TRANSFERS = [
    Transfer("f2", 0, "camera", "recorder", Needs(2_500_000), duration_s=90),
    Transfer("f10", 0, "mast", "valley", Needs(1_000_000), size_bytes=20_000_000, declared=False),
    Transfer("café", 1.5, "weather", "recorder", Needs(64_000, 2, 0.02, 0.01, True), 3600),
]


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text):
        Path("w.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_workload("w.csv", NETWORK)

    return read


SAVED = {
    "clean": CLEAN,
    "utf-16": CLEAN.encode("utf-16"),
    "cp1252": CLEAN.encode("cp1252"),
    "semicolons": "Plan\r\n" + CLEAN.replace(",", ";").replace(".", ",").replace("3600", "3.600"),
    "headings": CLEAN.replace(HEADER, HEADER.replace("_", " ").title()),
    "units in headings": CLEAN.replace("max_delay", "Max delay (ms)").replace("20 ms", "20"),
    "units in cells": CLEAN.replace(",90,", ",1.5 min,").replace("3600", "1:00:00"),
    "other columns": CLEAN.replace("protect", "protect,protocol"),
    "reversed and repeated": "\n".join([HEADER, *reversed(ROWS), CLEAN]),
    "dashes for units": CLEAN.replace(HEADER, HEADER + "\n,-,,,-"),
    "totals": CLEAN + "Total,1.5,,,,3690\n",
    "commented out": CLEAN + "#f4,0,camera,recorder,1M,1\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_however_it_is_saved_it_reads_the_same(read, form):
    assert read(SAVED[form]) == TRANSFERS


def test_a_name_may_hold_joiners_and_no_break_spaces(read):
    names = [
        flow.name for flow in read(CLEAN.replace("f2", "f\xa02").replace("f10", "می\u200cرود"))
    ]
    assert names == ["f 2", "می\u200cرود", "café"]


def test_a_flow_may_be_called_total(read):
    assert "total" in [flow.name for flow in read(CLEAN.replace("f2", "total"))]


def test_a_workbooks_percentages_and_durations_are_read_as_shown(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(HEADER.split(","))
    row = ["café", 1.5, "weather", "recorder", "64k", timedelta(hours=1), None, True, 2, "20ms"]
    book.active.append([*row, 0.01, True])
    book.active["K2"].number_format = "0%"
    book.save(tmp_path / "w.xlsx")
    assert read_workload(tmp_path / "w.xlsx", NETWORK) == TRANSFERS[2:]


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        (",rate,", ",speed,", ":1: the header has no column for rate"),
        ("max_delay", "max_dealy", ":1: .*did you mean max_delay"),
        ("\nf2", "\nms\nf2", ":2: the header has no column for flow"),
        ("camera", "camra", ":2: source: .*did you mean 'camera'"),
        ("camera", "recorder", ":2: both ends are 'recorder'"),
        ("2.5 Mbit/s", "2.5", ":2: rate: .*no unit.*rate_mbps"),
        ("2.5 Mbit/s", "0", ":2: rate: .*more than 0"),
        ("f2,0", "f2,-1", ":2: start: .*negative"),
        (",90,,", ",,,", ":2: .*either a duration or a size"),
        (",90,,", ",90,1 MB,", ":2: .*either a duration or a size"),
        ("f10", "f2", ":3: flow 'f2' is already on line 2"),
        (",no,", ",maybe,", ":3: declared: .*neither yes nor no"),
        ("1%", "0.01", ":4: max_loss: .*no unit"),
        ("1%", "200%", ":4: max_loss: .*0% to 100%"),
    ],
)
def test_a_slip_is_named_with_its_line(read, right, wrong, message):
    with pytest.raises(InputError, match=rf"^w\.csv{message}"):
        read(CLEAN.replace(right, wrong, 1))


def test_errors_come_together_but_not_without_end(read):
    with pytest.raises(InputError, match="stopped at 50 errors") as caught:
        read(HEADER + "\nf,0,nowhere,mast,1M,1" * 1000)
    assert str(caught.value).count("nowhere") == 50


def test_a_real_workload(shared_data):
    network = load_network(shared_data / "apennines" / "network.yaml").network
    transfers = read_workload(shared_data / "apennines" / "workload.csv", network)
    assert len(transfers) == 1754
    assert transfers[0] == Transfer("f1", 3, "cam-S081", "datacentre", Needs(25_000_000), 2633)
