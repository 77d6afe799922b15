import csv
import json
import shlex
import subprocess
import sys
import time
import uuid
from contextlib import closing

import numpy as np
import pytest
from typer.testing import CliRunner

from stormroute.analysis.output import write_results
from stormroute.cli.app import app
from stormroute.model.errors import StormrouteError
from stormroute.model.settings import StorageSettings
from stormroute.storage.folder import DataFolder
from stormroute.storage.influx import Influx, influx_access
from stormroute.storage.link_rows import imported
from tests.analysis.years import START, YEAR, measured, times, weathered

ODD = "=[red]<b>$x"
NETWORK = f"""
site: ridge
switches: {{s1: {{dpid: 1}}, s2: {{dpid: 2}}}}
links:
  "{ODD}": {{ends: ["s1:2", "s2:2"], capacity: 50 Mbit/s}}
  spare: {{ends: ["s1:3", "s2:3"], capacity: 50 Mbit/s}}
  unread: {{ends: ["s1:4", "s2:4"], capacity: 1 Mbit/s}}
"""
# The file has no unit, and a sentinel.
OPTIONS = ("--unit", "Mbit/s", "--missing=-1")
RECENTLY = (time.time() // 86400 - 100) * 86400


def run(*arguments):
    """In this process, for speed."""
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def as_json(*arguments):
    return json.loads(run(*arguments, "--json").stdout)


def write_trace(path, start=RECENTLY, faded=10):
    capacities = [50] * 20 + [faded] * 3 + [-1, ""] + [50] * 15
    rows = [f"{start + 60 * n:.0f},{ODD},{mbps}" for n, mbps in enumerate(capacities)]
    rows += [f"{start + 60 * n:.0f},spare,50" for n in range(30)]
    path.write_text("\n".join(["time,link,capacity", *rows]))


@pytest.fixture
def files(tmp_path):
    folder = tmp_path / "Ada's $HOME; files"
    folder.mkdir()
    (folder / "network.yaml").write_text(NETWORK)
    write_trace(folder / "trace.csv")
    return folder / "network.yaml", folder / "trace.csv", folder / "data"


def replayed(found):
    """Runs the one storm's command, and takes it out of the findings."""
    (storm,) = found["storms"]
    program, *arguments = shlex.split(storm.pop("replay"))
    assert program == "stormroute"
    return as_json(*arguments, "--policy", "shortest")["policies"]["shortest"]["satisfaction"]


def test_a_store_gives_the_files_figures_and_both_storms_replay(files):
    network, trace, data = files
    run("import", network, "--trace", trace, "--data", data, *OPTIONS)
    from_file = as_json("trends", network, "--trace", trace, *OPTIONS)
    from_store = as_json("trends", network, "--data", data)
    assert 0.5 < replayed(from_file) < 1
    assert 0.5 < replayed(from_store) < 1
    assert from_file == from_store
    assert from_file["links"][ODD]["mean_bps"] == 45e6
    assert from_file["no_readings"] == ["unread"]


def test_importing_twice_changes_nothing_and_a_correction_replaces(files):
    network, trace, data = files
    command = ("import", network, "--trace", trace, "--data", data, *OPTIONS)
    assert "68 added, 0 replaced, 0 unchanged" in run(*command).stdout
    stored = (data / "series.sqlite").read_bytes()
    assert "0 added, 0 replaced, 68 unchanged" in run(*command).stdout
    assert (data / "series.sqlite").read_bytes() == stored
    write_trace(trace, faded=0)
    assert as_json(*command) == {
        "added": 0, "replaced": 3, "unchanged": 65, "links": 2, "warnings": []
    }  # fmt: skip
    assert as_json("trends", network, "--data", data)["links"][ODD]["availability"] == 35 / 40


@pytest.mark.parametrize("age_s", [YEAR, 6 * YEAR])
def test_import_warns_exactly_when_retention_will_delete(files, age_s):
    network, trace, data = files
    write_trace(trace, start=RECENTLY - age_s)
    said = run("import", network, "--trace", trace, "--data", data, *OPTIONS).stderr
    with DataFolder.open(data, "ridge", writable=True) as folder:
        while not folder.series.prune(time.time(), StorageSettings()):
            pass
        kept = len(folder.series.read_link("spare", ""))
    assert (kept, "rollup_retention" in said) == ((30, False) if age_s == YEAR else (0, True))


def test_a_folder_in_use_can_be_studied_but_not_imported_into(files, stormroute):
    network, trace, data = files
    with DataFolder.open(data, "ridge", writable=True) as folder:
        folder.series.write_link("spare", "s1", measured(times(days=1), 5e6))
        folder.series.write_link("gone", "s1", measured(times(days=1), 5e6))
        result = stormroute("import", network, "--trace", trace, "--data", data, *OPTIONS)
        found = as_json("trends", network, "--data", data)
    assert result.returncode == 2
    assert "Nothing was imported" in result.stderr
    assert "Stop it" in result.stderr
    assert list(found["links"]) == ["spare"]
    assert any("'gone'" in note for note in found["notes"])


def test_names_stay_text(files, tmp_path):
    network, trace, _ = files
    printed = run("trends", network, "--trace", trace, "--out", tmp_path, *OPTIONS).stdout
    assert f"\n{ODD} " in printed
    assert "<b>" not in (tmp_path / "report.html").read_text()
    assert "=[red]&lt;b&gt;$x" in (tmp_path / "report.html").read_text()
    first = next(csv.DictReader((tmp_path / "links.csv").read_text().splitlines()))
    assert (first["link"], first["mean_bps"], first["held_99_bps"]) == (f"'{ODD}", "45000000", "")
    assert json.loads((tmp_path / "trends.json").read_text())["links"][ODD]["p5_bps"] == 10e6


def test_the_files_are_written_though_nobody_reads_the_table(files, tmp_path):
    network, trace, _ = files
    words = "-m", "stormroute", "trends", network, "--trace", trace, "--out", tmp_path, *OPTIONS
    with subprocess.Popen([sys.executable, *words], stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert (tmp_path / "report.html").exists()


def test_bad_requests_say_what_to_do(files):
    network, trace, data = files
    trace.write_text("time,link,capacity_mbps\n0,other,5\n")
    for arguments, advice in [
        (("trends", network), "name one history"),
        (("trends", network, "--trace", trace, "--data", data), "name one history"),
        (("trends", network, "--data", data), "does not exist"),
        (("trends", network, "--trace", trace), "(?s)holds no reading.*'other'"),
        (("import", network, "--trace", trace), "name one store"),
        (("import", network, "--trace", trace, "--data", data), "nothing to import"),
    ]:
        with pytest.raises(StormrouteError, match=advice):
            run(*arguments)
    assert not data.exists()


@pytest.mark.parametrize("rows", ["0,spare,5", "0,spare,50\n2,spare,0\n4,spare,50"])
def test_the_shortest_histories(files, tmp_path, rows):
    network, trace, _ = files
    trace.write_text(f"time,link,capacity_mbps\n{rows}\n")
    found = as_json("trends", network, "--trace", trace, "--out", tmp_path)
    assert found["links"]["spare"]["trend"]["verdict"] == "too_short"
    assert not found["storms"] or replayed(found) > 0


def test_the_report_of_a_year(study, tmp_path):
    at = times(every_s=3600)
    years, dawn = (at - START) / YEAR, np.where(at % 86400 == 5 * 3600, 0.9, 1)
    knocked = np.where(years < 0.5, 1, 0.6)
    links = {
        "knocked": imported(at, weathered(0, at) * knocked * dawn, -60 + 10 * knocked),
        "sinking": {"s1": measured(at, weathered(0, at) * (1 - 0.2 * years), 1e8 + 5e7 * years)},
    }
    write_results(tmp_path, study(links))
    page = (tmp_path / "report.html").read_text()
    for text in (
        "signal fell by 4.0 dB on 2 Jul 2023",
        "Capacity is falling by",
        "lowest at 05:00",
    ):
        assert text in page
    assert "When demand meets capacity" in page


def test_the_report_lists_the_link_that_fills_soonest_first(study, tmp_path):
    at = times(every_s=3600)
    years = (at - START) / YEAR
    traffic = {"fuller": 280e6 + 40e6 * years, "sooner": 50e6 + 200e6 * years}
    links = {name: {"s1": measured(at, 400e6, bps)} for name, bps in traffic.items()}
    write_results(tmp_path, study(links))
    table = (tmp_path / "report.html").read_text().partition("When demand meets capacity")[2]
    assert table.index("sooner") < table.index("fuller")


def test_influx_gives_the_files_figures(files, influx_url, monkeypatch, tmp_path):
    network, trace, _ = files
    monkeypatch.setenv("STORMROUTE_INFLUX_DATABASE", f"trends_{uuid.uuid4().hex}")
    command = ("import", network, "--trace", trace, "--influx", influx_url, *OPTIONS)
    access = influx_access(influx_url)
    try:
        assert [as_json(*command)["added"] for _ in range(2)] == [68, 0]
        from_store = as_json("trends", network, "--influx", influx_url, "--out", tmp_path)
        assert "--out" in as_json("trends", network, "--influx", influx_url)["notes"][-1]
    finally:
        with closing(Influx(access)) as influx:
            influx.query(f'DROP DATABASE "{access.database}"')
    from_file = as_json("trends", network, "--trace", trace, *OPTIONS)
    assert replayed(from_store) == pytest.approx(replayed(from_file), abs=0.01)
    assert from_store == from_file


def test_eight_real_days(shared_data):
    folder = shared_data / "apennines"
    found = as_json("trends", folder / "network.yaml", "--trace", folder / "eight-days.csv.gz")
    links = found["links"]
    assert {storm["start"][:10] for storm in found["storms"]} == {"2022-08-18", "2022-08-19"}
    assert any(s["start"] < "2022-08-18T16:45" < s["end"] for s in found["storms"])
    assert [name for name, link in links.items() if link["state"] == "dead"] == ["1133", "1134"]
    assert [upgrade["link"] for upgrade in found["upgrades"][:3]] == ["1133", "1134", "245"]
    assert len(found["gaps"]) == 1
    assert (links["130"]["availability"], links["130"]["held_bps"]["99.99"]) == (1, None)
    assert links["130"]["unknown_s"] >= (108 - 15) * 60
