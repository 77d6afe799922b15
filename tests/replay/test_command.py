"""`stormroute replay` and `stormroute demo`, as a user runs them."""

import json
import os
import random
import re
from html.parser import HTMLParser
from importlib.util import find_spec

import pytest
from pytest import approx

from stormroute.replay.demo import EXAMPLE
from stormroute.router.policies import policy_names
from tests.replay.scorer import Scorer, rows_of

NETWORK = """\
site: ridge
switches: {a: {dpid: 1}, b: {dpid: 2}, c: {dpid: 3}, d: {dpid: 4}}
hosts: {ha: {at: "a:1"}, hb: {at: "b:1"}, hc: {at: "c:1"}, hd: {at: "d:1"}, near: {at: "a:9"}}
modulations: {table: {-60: 50 Mbit/s}}
links:
  ab: {ends: ["a:2", "b:2"], capacity: 50 Mbit/s, radio: {modulation: table}}
  ab2: {ends: ["a:5", "b:5"], capacity: 40 Mbit/s}
  ab3: {ends: ["a:6", "b:6"], capacity: 40 Mbit/s}
  bc: {ends: ["b:3", "c:2"], capacity: 50 Mbit/s}
  cd: {ends: ["c:3", "d:2"], capacity: 50 Mbit/s, radio: {modulation: table}}
  da: {ends: ["d:3", "a:3"], capacity: 30 Mbit/s}
  ac: {ends: ["a:4", "c:4"], capacity: 50 Mbit/s, radio: {modulation: table}}
"""
TRACE = """\
time,link,capacity
2024-03-01T10:00:00Z,ab,50 Mbit/s
2024-03-01T10:00:20Z,ac,8 Mbit/s
2024-03-01T10:00:30Z,cd,0 Mbit/s
2024-03-01T10:00:40Z,da,0 Mbit/s
2024-03-01T10:01:10Z,cd,50 Mbit/s
2024-03-01T10:01:20Z,ac,
2024-03-01T10:02:00Z,ac,50 Mbit/s
"""
POLICIES = [name for name in policy_names() if name != "dices" or find_spec("pymoo")]


def workload():
    chance = random.Random(1)
    yield "flow,start,source,destination,rate,duration,size,declared,priority,protect"
    yield "local,3,ha,near,900 Mbit/s,20,,,,"
    yield "wide,0,ha,hb,70 Mbit/s,50,,,,"
    for n in range(16):
        ends = ",".join(chance.sample(["ha", "hb", "hc", "d"], 2))
        length = f"{chance.randint(10, 60)}," if n % 3 else f",{chance.randint(10, 60)}000000 B"
        needs = f"{'no' if n % 5 == 0 else ''},{n % 2},{'yes' if n % 7 == 0 else ''}"
        start, mbps = chance.uniform(0, 60), chance.randint(5, 60)
        yield f"f{n},{start:.2f},{ends},{mbps} Mbit/s,{length},{needs}"


@pytest.fixture
def site(tmp_path):
    files = [tmp_path / name for name in ("network.yaml", "trace.csv", "workload.csv")]
    for path, text in zip(files, (NETWORK, TRACE, "\n".join(workload())), strict=True):
        path.write_text(text)
    return files


def arguments(network, trace, workload):
    return "replay", network, "--trace", trace, "--workload", workload


def assert_rescored(files, out, *window):
    summary = json.loads((out / "summary.json").read_text())
    scorer = Scorer(*files)
    for policy, figures in summary["policies"].items():
        again = scorer.score(out / policy / "routes.csv", *window)
        assert figures["satisfaction"] == approx(again, abs=1e-5), policy
        assert figures["satisfaction"] <= summary["bound"]["satisfaction"]
    return summary


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name.endswith(("src", "href"))]

    def handle_data(self, data):
        self.text += data


def test_every_policy_scores_as_its_routes_do(site, tmp_path, stormroute):
    done = stormroute(*arguments(*site), "--policy", "all", "--out", tmp_path / "out", "--json")
    summary = assert_rescored(site, tmp_path / "out")
    assert json.loads(done.stdout) == summary
    assert sorted(summary["policies"]) == POLICIES
    split = rows_of(tmp_path / "out" / "shortest-multipath" / "routes.csv")
    assert any(float(row["share"]) < 1 for row in split)


def test_the_same_input_gives_the_same_bytes_with_workers_or_without(site, tmp_path, stormroute):
    def written(hash_seed, **options):
        out, env = tmp_path / hash_seed, os.environ | {"PYTHONHASHSEED": hash_seed}
        stormroute(*arguments(*site), "--policy", "all", "--out", out, env=env, **options)
        return {path.relative_to(out): path.read_bytes() for path in out.rglob("*.*")}

    one_core = {min(os.sched_getaffinity(0))}
    first = written("1", preexec_fn=lambda: os.sched_setaffinity(0, one_core))
    assert len(first) == len(POLICIES) + 2 and first == written("2")


def test_a_size_that_never_arrives_can_be_scored_again(site, tmp_path, stormroute):
    site[1].write_text(TRACE.replace("01:10Z,cd,50", "01:10Z,cd,0"))
    site[2].write_text("flow,start,source,destination,rate,size\nf,0,d,hc,8 Mbit/s,90000000 B")
    done = stormroute(*arguments(*site), "--policy", "renet-s", "--out", tmp_path, "--json")
    figures = json.loads(done.stdout)["policies"]["renet-s"]
    assert (figures["unfinished_flows"], figures["end_s"]) == (1, 420)
    assert_rescored(site, tmp_path, 0, figures["end_s"])


def test_with_no_workload_it_says_what_it_assumed(site, stormroute):
    done = stormroute("replay", site[0], "--trace", site[1], "--policy", "shortest")
    assert "No workload was given" in done.stderr
    assert re.search(r"shortest +0\.\d{4}.*\nbound +0\.\d{4}", done.stdout)


def test_names_stay_text(site, tmp_path, stormroute):
    link, flow = "<script>$x^$&嵐", "=<img/src=x>[red]"
    site[0].write_text(NETWORK.replace("  ac:", f"  '{link}':").replace("ridge", "<b>"), "utf-8")
    site[1].write_text(TRACE.replace(",ac,", f",{link},"), "utf-8")
    site[2].write_text(f"flow,start,source,destination,rate,duration\n{flow},0,a,c,40M,90")
    done = stormroute(*arguments(*site), "--policy", "shortest", "--out", tmp_path)
    page = Page(tmp_path / "report.html")
    assert link in page.text and flow in page.text and "Replay of <b>" in page.text
    assert not page.tags & {"script", "img", "b"}
    assert rows_of(tmp_path / "shortest" / "routes.csv")[0]["flow"] == "'" + flow
    assert "Warning" not in done.stderr


def test_a_network_with_no_links_still_gets_its_report(site, tmp_path, stormroute):
    site[0].write_text("site: bare\nswitches: {a: {dpid: 1}, b: {dpid: 2}}\nlinks: {}")
    site[2].write_text("flow,start,source,destination,rate,duration\nf,0,a,b,1M,0.5")
    done = stormroute("replay", site[0], "--workload", site[2], "--out", tmp_path, "--json")
    assert json.loads(done.stdout)["bound"]["satisfaction"] == 0
    assert "Replay of bare" in Page(tmp_path / "report.html").text


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (["--policy", "ospf"], "there is no policy 'ospf'"),
        (["--from", "soon"], "--from: 'soon' is not a time"),
        (["--from", "2024-03-01T10:01Z", "--to", "2024-03-01T10:00:30Z"], "must be later"),
        (["--to", "2020-01-01T00:00Z"], "the trace runs from 2024-03-01T10:00:00Z"),
        (["--from", "20"], "the trace runs from 2024-03-01T10:00:00Z"),
        (["--from", "2025-01-01T00:00Z"], "no flow of the workload runs"),
        (["--data", "anywhere"], "leave one out"),
        (["--out", "trace.csv"], "a file is in the way"),
    ],
)
def test_bad_input_is_named(site, tmp_path, stormroute, extra, message):
    done = stormroute(*arguments(*site), *extra, "--json", cwd=tmp_path)
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr.replace('"', "'")


def test_starts_given_as_dates_are_caught_before_the_long_wait(site, stormroute):
    site[2].write_text("flow,start,source,destination,rate,duration\nf,1709287200,a,b,1M,5")
    done = stormroute(*arguments(*site))
    assert done.returncode == 2 and "counts seconds from the trace's first row" in done.stderr


def test_the_worst_of_a_real_storm(shared_data, tmp_path, stormroute):
    names = ("network.yaml", "storm.csv", "workload-busy.csv")
    files = [shared_data / "apennines" / name for name in names]
    window = ("--from", "2022-08-18T16:30Z", "--to", "2022-08-18T16:40Z")
    stormroute(*arguments(*files), *window, "--policy", "renet-s,shortest", "--out", tmp_path)
    policies = assert_rescored(files, tmp_path, 9000, 9600)["policies"]
    assert policies["renet-s"]["satisfaction"] > policies["shortest"]["satisfaction"] + 0.02


def test_the_demo_runs_anywhere_and_its_report_needs_nothing_else(tmp_path, stormroute):
    done = stormroute("demo", cwd=tmp_path, timeout=600)
    out = tmp_path / "stormroute-demo"
    assert done.returncode == 0 and "stormroute-demo/report.html" in done.stdout
    policies = json.loads((out / "summary.json").read_text())["policies"]
    files = [EXAMPLE / name for name in ("network.yaml", "storm.csv", "workload.csv")]
    again = Scorer(*files).score(out / "renet-s" / "routes.csv")
    assert policies["renet-s"]["satisfaction"] == approx(again, abs=1e-5)
    assert again > policies["shortest"]["satisfaction"]
    page = Page(out / "report.html")
    assert all(address.startswith(("#", "data:")) for address in page.addresses)
    assert all(text in page.text for text in ("pycomlink", "town-summit", f"{again:.2%}"))
