import gzip
import os
import pickle
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

from stormroute.ingest.readers.history import HistoryOptions, read_history
from stormroute.ingest.readers.network_file import load_network
from stormroute.model.errors import InputError
from stormroute.model.history import Reading
from stormroute.model.network import Link, Network, Port, Radio

EXAMPLES = Path(__file__).parents[3] / "examples"
RADIO = Radio(((-62, 2_000_000_000), (-76, 20_000_000)))
ENDS = (Port("a", 1), Port("b", 1))
LINKS = [Link(name, ENDS, 2_000_000_000, radio=RADIO) for name in ("127", "Forlì", "Юг")]
NETWORK = Network("site", {}, {link.name: link for link in [*LINKS, Link("fibre", ENDS, 10**9)]})

T0, T1 = 1660839300, 1660839360
Z0, Z1 = "2022-08-18T16:15:00Z", "2022-08-18T16:16:00Z"
CLEAN = f"time,link,capacity_mbps\n{Z0},127,1500\n{Z0},Forlì,30.5\n{Z1},127,0\n{Z1},Forlì,\n"
HEADER, *ROWS = CLEAN.splitlines()
READINGS = [
    Reading(T0, "127", 1_500_000_000),
    Reading(T0, "Forlì", 30_500_000),
    Reading(T1, "127", 0),
]


@pytest.fixture
def read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def read(text, **options):
        Path("h.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_history("h.csv", NETWORK, HistoryOptions(**options))

    return read


def lines(*rows):
    return "\n".join(rows) + "\n"


def timed(first, second, text=CLEAN):
    return text.replace(Z0, str(first)).replace(Z1, str(second))


SAVED = {
    "clean": CLEAN,
    "gzip": gzip.compress(CLEAN.encode()),
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("cp1252", "cp850", "mac_roman")},
    "stray byte": CLEAN.encode() + b"# caf\xe9 \xe9 \xe9\n",
    "decomposed": CLEAN.replace("ì", "i\u0300"),
    "CRLF": CLEAN.replace("\n", "\r\n") + "\x1a",
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ",").replace("1500", "1.500"),
    "thousands": CLEAN.replace("1500", '"1,500"'),
    "sep line": "sep=^\n" + CLEAN.replace(",", "^"),
    "title": lines('Link "capacity, August', "Time:,16:20", "", CLEAN),
    "blank rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "padded quotes": lines(*(" , ".join(f'"{c}"' for c in r.split(",")) for r in [HEADER, *ROWS])),
    "ragged": CLEAN.replace("0\n", "0,,\n").replace("ì,\n", "ì"),
    "footer": lines(CLEAN, "Total,,1530.5", "Exported by the NMS"),
    "header case": CLEAN.replace(HEADER, "Timestamp (UTC), LINK ,Capacity [Mbit/s]"),
    "header capitals": CLEAN.replace(HEADER, HEADER.upper()),
    "header comment": "# " + CLEAN,
    "units row": CLEAN.replace(HEADER, "time,link,capacity\nUTC,,Mbit/s"),
    "units in cells": CLEAN.replace("_mbps", "")
    .replace("1500", "1.5G")
    .replace(".5\n", ".5 Mb/s\n"),
    "null": CLEAN.replace("ì,\n", "ì,NULL\n"),
    "epoch": timed(T0, T1),
    "epoch ms": timed(T0 * 1000, T1 * 1000),
    "offsets": timed("2022-08-18T18:15+02:00", "2022-08-18 11:16:00-05:00"),
    "month first": timed("8/18/2022 4:15 PM", "8/18/2022 4:16 PM"),
    "zone in header": timed("18.08.2022 18:15", "18.08.2022 18:16").replace("time", "Time (UTC+2)"),
    "date and time": "date," + timed("2022-08-18,16:15", "2022-08-18,16:16"),
    "reversed": lines(HEADER, *reversed(ROWS)),
    "repeated": lines(HEADER, *sorted(ROWS * 2)),
    "joined": CLEAN + "\ufeff" + CLEAN,
    "wide": lines("time,FORLÌ (Mbit/s),127_capacity_mbps", f"{Z0},30.5,1500", f"{Z1},,0"),
    "Grafana": lines(
        "sep=,",
        '"Time","127","Forlì"',
        "2022-08-18 16:15:00,1.50 Gb/s,30.5 Mb/s",
        "2022-08-18 16:16:00,0 b/s,",
    ),
    "Grafana labels": lines(
        'Time,link.capacity_bps {link: 127},"capacity_bps{link=""Forlì""}",delay_s {link: 127}',
        f"{T0}000,1500000000,30500000,1",
        f"{T1}000,0,undefined,1",
    ),
    "Grafana rows": lines(
        "Series;Time;Value", f"127;{Z0};1.5 Gbps", f"127;{Z1};0 bps", f"Forlì;{Z0};30.5 Mbps"
    ),
    "InfluxDB 1": lines(
        "name,tags,time,capacity_bps",
        f'link,"link=127,site=a",{T0}000000000,1500000000',
        f'link,"link=127,site=a",{T1}000000000,0',
        "name,tags,time,capacity_bps",
        f'link,"link=Forlì,site=a",{T0}000000000,30500000',
    ),
    "InfluxDB 2": lines(
        "#datatype,string,long,dateTime:RFC3339,dateTime:RFC3339,double,string,string",
        "#default,_result,,,,,,",
        ",result,table,_start,_time,_value,_field,link",
        f",,0,{Z0},{Z0},1.5e+09,capacity_bps,127",
        f",,0,{Z0},{Z1},0,capacity_bps,127",
        f",,1,{Z0},{Z0},5,throughput_bps,127",
        "",
        "#datatype,string,long,dateTime:RFC3339,string,string,long,string",
        ",result,table,_time,link,_field,_value,site",
        f",,2,{Z0},Forlì,capacity_bps,30500000,a",
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_however_it_is_saved_it_reads_the_same(read, form):
    history = read(SAVED[form])
    assert (history.start, history.end) == (T0, T1)
    assert list(history.readings()) == READINGS
    assert list(pickle.loads(pickle.dumps(history)).readings()) == READINGS


def test_a_clean_file_has_no_warnings(read):
    assert read(CLEAN).warnings == []


def test_a_workbook_is_read_from_the_sheet_that_has_the_header(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    first, second = map(datetime.fromisoformat, (Z0[:-1], Z1[:-1]))
    for row in (["August"], [], ["Time", "Link", "Capacity (Mbps)"], [first, 127, 1500]):
        sheet.append(row)
    for row in ([first, "Forlì", 30.5, "a note"], [second, 127.0, 0], [second, "Forlì"]):
        sheet.append(row)
    book.save(tmp_path / "h.xlsx")
    assert list(read_history(tmp_path / "h.xlsx", NETWORK).readings()) == READINGS


def test_a_pipe_can_be_read_twice():
    reader, writer = os.pipe()
    os.write(writer, CLEAN.encode())
    os.close(writer)
    history = read_history(f"/dev/fd/{reader}", NETWORK)
    os.close(reader)
    assert list(history.readings()) == list(history.readings()) == READINGS


def test_rows_added_after_the_check_are_not_read(read):
    history = read(CLEAN)
    Path("h.csv").write_text(f"{CLEAN}{Z0},127,1\n")
    assert list(history.readings()) == READINGS


@pytest.mark.parametrize("encoding", ["cp1251", "koi8_r", "cp866"])
def test_the_links_names_tell_the_code_page(read, encoding):
    history = read(lines(HEADER, f"{Z0},Юг,5").encode(encoding))
    assert list(history.readings()) == [Reading(T0, "Юг", 5_000_000)]


def test_levels_go_through_the_modulation_table(read):
    history = read(lines("time;link;RSL (dBm)", "0;127;−62", "1;127;-62,125 dBm", "2;127;-76,1"))
    assert list(history.readings()) == [
        Reading(0, "127", 2_000_000_000, -62),
        Reading(1, "127", 20_000_000, -62.125),
        Reading(2, "127", 0, -76.1),
    ]


def test_a_stated_capacity_beats_the_table_and_is_capped(read):
    history = read(
        lines("time,link,rsl_dbm,capacity", "0,127,-70,3G", "1,127,-70,", "1,fibre,-70,1M")
    )
    assert list(history.readings()) == [
        Reading(0, "127", 2_000_000_000, -70),
        Reading(1, "127", 20_000_000, -70),
        Reading(1, "fibre", 1_000_000, -70),
    ]
    assert history.warnings == []


def test_rows_with_no_reading_still_set_the_start_and_end(read):
    history = read(lines(HEADER, "20,127,5", "10,elsewhere,5", "30,127,"))
    assert (history.start, history.end, len(list(history.readings()))) == (10, 30, 1)


@pytest.mark.parametrize("rows", [("0,127,5", "0,127,9"), ("0,127,9", "0,127,5")])
def test_of_two_readings_at_one_time_the_lower_counts(read, rows):
    history = read(lines(HEADER, *rows))
    assert list(history.readings()) == [Reading(0, "127", 5_000_000)]
    assert "the lowest was used" in history.warnings[0]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (CLEAN.replace("Forlì", "Forli"), "2 rows for links that are not in the network file"),
        (CLEAN.replace("Forlì", "Forli"), "did you mean 'Forlì'?"),
        (lines("time,127,128", "0,1M,1M"), "left out 1 column"),
        (lines(HEADER, "0,127,"), "no reading for any link"),
        (lines(HEADER, "0,127,30000000"), "check the unit"),
        (lines(HEADER, "2022-08-18 16:15,127,1"), "add --timezone"),
        (lines("time,link,rsl", "0,127,-99.9"), "--missing=-99.9"),
        (lines("time,link,rsl", "0,127,-50", "0,fibre,-50"), "'fibre' cannot be turned"),
    ],
)
def test_what_is_left_out_or_assumed_is_said(read, text, warning):
    (said,) = read(text).warnings
    assert warning in said


@pytest.mark.parametrize(
    ("rows", "flag", "options", "reading"),
    [
        (("time,link,capacity", "0,127,5"), "--unit", {"unit": "kbps"}, (0, 5000)),
        (("time,127", "0,-70"), "--unit dBm", {"unit": "dBm"}, (0, 20_000_000)),
        ((HEADER, "03/04/2026,127,0"), "--date-order", {"date_order": "dmy"}, (1775174400, 0)),
        ((HEADER, "03/04/2026,127,0"), "--date-order", {"date_order": "mdy"}, (1772582400, 0)),
        ((HEADER, '0,127,"1,500"'), "--decimal", {"decimal": "comma"}, (0, 1_500_000)),
        (("time;link;capacity", "0;127;1.500k"), "--decimal", {"decimal": "point"}, (0, 1500)),
        ((HEADER, "0,127,-1", "1,127,0"), "--missing='-1'", {"missing": ("-1",)}, (1, 0)),
        ((HEADER, "0,127,ERR", "1,127,0"), "--missing='ERR'", {"missing": ("err",)}, (1, 0)),
        (
            ("time;link;rsl", "0;127;255,0", "1;127;−99,90", "2;127;-90"),
            "--missing='255'",
            {"missing": ("255", "-99.9")},
            (2, 0),
        ),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(read, rows, flag, options, reading):
    with pytest.raises(InputError, match=rf"^h\.csv:2: .*{flag}"):
        read(lines(*rows))
    (found,) = read(lines(*rows), **options).readings()
    assert (found.at, found.capacity_bps) == reading


def test_a_later_date_settles_the_order_of_an_earlier_one(read):
    assert read(lines(HEADER, "03/04/2026,127,1", "13/04/2026,127,1")).start == 1775174400


def test_local_times_follow_the_zone_and_skip_its_repeated_hour(read):
    rows = (f"2022-10-30 {hour}:30,127,1" for hour in ("01", "02", "02", "03"))
    history = read(lines(HEADER, *rows), timezone="Europe/Rome")
    assert [reading.at for reading in history.readings()] == [1667086200, 1667086200 + 3 * 3600]
    assert "left out 2 rows" in history.warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (HEADER, ":1: there are no rows"),
        (lines("A title", "time,link,speed", "0,127,1"), ":2: .*no column for capacity or rsl_dbm"),
        (lines(f"{HEADER},capacity_bps"), "both give the capacity"),
        (lines(HEADER, "0,127,1", "1,127,30,5"), ":3: this row has more cells"),
        (lines(f"{HEADER},note", '0,127,1,"oops', "1,127,1,"), ":2: a quote is misplaced"),
        (
            lines(f"{HEADER},note", '0,127,1,"two\nlines"', "soon,127,1,"),
            ":4: 'soon' is not a time",
        ),
        (lines(HEADER, "13/04/2026,127,1", "04/13/2026,127,1"), ":3: .* is not a time"),
        (lines(HEADER, "44791.677,127,1"), "looks like a day"),
        (lines("time,link,rsl_dbm", "0,fibre,-50"), "set radio.modulation"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged or cut short"),
        (b"PK\x03\x04 and no more", "not an .xlsx workbook"),
    ],
)
def test_a_broken_file_is_refused_with_its_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_example_fades_and_recovers():
    network = load_network(EXAMPLES / "triangle.yaml").network
    history = read_history(EXAMPLES / "triangle-fade.csv", network)
    rates = [reading.capacity_bps for reading in history.readings()]
    assert (rates[0], min(rates), rates[-1]) == (30_000_000, 4_000_000, 30_000_000)
    assert (history.end - history.start, history.warnings) == (60, [])


def test_a_real_storm(shared_data):
    network = load_network(shared_data / "apennines" / "network.yaml").network
    path = shared_data / "apennines" / "storm.csv"
    filled = [row for row in path.read_text().splitlines()[1:] if not row.endswith(",")]
    readings = list(read_history(path, network).readings())
    assert len(readings) == len(filled)
    assert readings[0] == Reading(1660831200, "127", 337_700_000, -45.9)


def test_a_link_whose_name_starts_with_a_hash_is_no_comment(tmp_path):
    (tmp_path / "h.csv").write_text(lines("link,time,capacity", f"#a,{Z0},5M", f"#b,{Z0},5M"))
    history = read_history(tmp_path / "h.csv", Network("site", {}, {"#a": Link("#a", ENDS, 10**9)}))
    assert (list(history.readings()), history.warnings) == ([Reading(T0, "#a", 5_000_000)], [])
