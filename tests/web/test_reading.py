"""What the API says of a site, now and in the past."""

import csv
import io

import pytest
from msgspec.structs import replace

from stormroute.model import events
from stormroute.model.flows import Flow, Needs
from stormroute.storage.link_rows import imported
from stormroute.storage.log import Snapshot
from stormroute.storage.series import BOTH_WAYS
from stormroute.storage.series_home import SeriesHome
from tests.support.networks import MBPS, build_network, triangle
from tests.web.rig import START


def test_a_fade_shows_on_its_link_its_flow_and_in_the_decision(storm, serve):
    api = serve(storm)
    links = {link["name"]: link for link in api.get("links")["links"]}
    assert [link["condition"] for link in links.values()] == ["faded", "clear", "clear"]
    way = links["ab"]["directions"][0]
    assert (way["capacity_bps"], way["clear_bps"], way["source"]) == (5 * MBPS, 30 * MBPS, "snmp")
    assert [way["load"] for way in links["ac"]["directions"]] == [0.4, 0]
    [flow] = api.get("flows")["flows"]
    assert (flow["demand_bps"], flow["rate_bps"], flow["status"]) == (12 * MBPS, 12 * MBPS, "ok")
    [move] = api.get("decisions", kind="moved")["decisions"]
    assert (move["summary"], move["at"]) == ("Moved video from ab to ac > cb", START + 20)
    assert (move["seen"][0]["link"], move["seen"][0]["capacity_bps"]) == ("ab", 5 * MBPS)
    assert [option["links"] for option in move["weighed"] if option["chosen"]] == [["ac", "cb"]]


def test_a_flow_is_short_only_behind_a_full_link(play, serve):
    site = play(policy="shortest")
    api = serve(site)
    site.start("video", "ab", 12)
    site.rates["video"] = site.throughput["ab", "a"] = 5
    site.wait(10)
    assert [flow["status"] for flow in api.get("status")["flows"]] == ["ok"]
    site.radio("ab", 5)
    status = api.get("status")
    assert [flow["status"] for flow in status["flows"]] == ["short"]
    assert [link["condition"] for link in status["links"]] == ["full", "clear", "clear"]


def test_the_past_is_as_it_was_whichever_snapshot_it_starts_from(play, serve):
    site = play()
    api = serve(site)
    site.start("video", "ab", 12)
    site.start("chat", "ab", 0.1, declared=False)
    seen = {}
    for step, mbps in enumerate([30, 5, 30, 0, 30, 8]):
        site.radio("ab", mbps)
        site.see(events.DrainSet, "ac", step == 4)
        site.carry(15)
        seen[site.at] = api.get("links"), api.get("flows")
        if step % 2:
            site.journal.snapshot()
        site.wait(1)
    decisions = api.get("decisions")
    site.site = site.reader()
    assert {at: (api.get("links", at=at), api.get("flows", at=at)) for at in seen} == seen
    assert api.get("decisions") == decisions
    assert len({str(flows) for _, flows in seen.values()}) > 1


def test_decisions_page_back_without_gap_or_repeat(play, serve, monkeypatch):
    monkeypatch.setattr("stormroute.web.site._DECISIONS_KEPT", 4)
    site = play()
    api = serve(site)
    for number in range(30):
        site.start(f"f{number}", "ab", 0.1)
        site.wait(number % 2)
        if number in (10, 21):
            site.journal.snapshot()
    pages = [api.get("decisions", kind="placed", limit=7)]
    while until := pages[-1]["more_until"]:
        pages.append(api.get("decisions", kind="placed", limit=7, until=until))
    told = [decision["flow"] for page in pages for decision in page["decisions"]]
    assert told == [f"f{number}" for number in reversed(range(30))]
    assert len(pages) > 3


def test_a_pruned_log_says_where_it_starts(storm, serve):
    api = serve(storm)
    storm.journal.snapshot()
    storm.carry(10)
    storm.folder.log.prune(storm.at, 10**9)
    assert api.route("video") == "ac cb"
    assert api.get("sites")["sites"][0]["first_at"] == START + 40
    answer = api.send("GET", "links", at=START + 10)
    assert (answer.status, "starts at 2022-08-18T16:00:4" in answer.text) == (404, True)
    told = api.get("explanation", name="video")
    assert told["decisions"] == []
    assert "went from 30 Mbit/s to 5 Mbit/s" in told["flows"][0]["reason"]


def test_a_reader_that_pruning_overtakes_starts_again(storm, serve):
    api = serve(storm)
    api.get("links")
    storm.see(events.DrainSet, "ac", True)
    storm.journal.snapshot()
    storm.carry(5)
    storm.folder.log.prune(storm.at, 10**9)
    api.get("links")
    assert [link["name"] for link in api.get("links")["links"] if link["drained"]] == ["ac"]


def test_another_versions_snapshot_is_passed_over(storm, serve):
    log = storm.folder.log
    log.save_snapshot(Snapshot(log.append([]), storm.at, b'{"orders":{"drained":["ac"]},"core":1}'))
    storm.see(events.Configured, storm.network, "renet-s", True)
    links = serve(storm).get("links")["links"]
    assert [link["condition"] for link in links] == ["clear", "drained", "clear"]


def test_explaining_a_link_a_flow_and_a_flow_that_has_ended(storm, serve):
    api = serve(storm)
    link = api.get("explanation", name="ab")
    assert (link["flows"], link["decisions"][0]["flow"]) == ([], "video")
    early = api.get("explanation", name="video", at="2022-08-18T16:00:10Z")
    assert [decision["kind"] for decision in early["decisions"]] == ["placed"]
    storm.rates["video"] = 0
    storm.carry(20)
    ended = api.get("explanation", name="video")
    assert (ended["flows"], [d["kind"] for d in ended["decisions"]]) == ([], ["moved", "placed"])
    answer = api.send("GET", "explanation", name="abb")
    assert (answer.status, "did you mean 'ab'" in answer.text) == (404, True)
    assert "long ago" not in answer.text
    storm.now += 3600
    storm.wait(1)
    assert "ended long ago" in api.send("GET", "explanation", name="video").text


def test_history_keeps_the_depth_of_a_fade_and_shows_imported_readings(storm, serve):
    api = serve(storm)
    storm.radio("ab", 30)
    storm.carry(60)
    storm.folder.series.write_link("ab", BOTH_WAYS, imported([START - 86400], [7 * MBPS]))

    def known(name, **query):
        series = next(s for s in api.get("history", **query)["series"] if s["name"] == name)
        return [value for value in series["values"] if value is not None]

    assert set(known("capacity_bps", link="ab")) == {5 * MBPS, 30 * MBPS}
    assert known("capacity_bps", link="ab", since=START - 7 * 86400) == [7 * MBPS, 5 * MBPS]
    assert set(known("rate_bps", flow="video")) == {12 * MBPS}
    assert api.send("GET", "history", flow="video", since=START - 86400).status == 422
    assert sum(known("moves")) == len(storm.moves()) > 0


def test_history_is_empty_until_the_store_is_made_but_not_for_ever(storm, serve, tmp_path):
    storm.site.open_series = lambda: SeriesHome("test", None, tmp_path / "later").open(
        writable=False
    )
    api = serve(storm)
    for subject in ({}, {"link": "ab"}, {"flow": "video"}):
        series = api.get("history", **subject)["series"]
        assert series and not any(value for one in series for value in one["values"])
    storm.carry(30)
    assert api.send("GET", "history").status == 503


def test_many_sites_are_listed_together_and_ordered_apart(play, serve):
    api = serve(play(), play(replace(triangle(), site="coast")))
    assert api.send("PUT", "drains/ab").status == 422
    assert api.send("PUT", "drains/ab", site="coats").status == 404
    assert api.send("PUT", "drains/ab", site="coast").status == 200
    drained = [(x["site"], x["drained"]) for x in api.get("links")["links"] if x["name"] == "ab"]
    assert drained == [("test", False), ("coast", True)]


@pytest.mark.parametrize("path", ["flows", "decisions"])
def test_a_name_is_never_a_formula_in_an_export(play, serve, path):
    site = play()
    site.see(events.FlowSeen, Flow('=SUM(1,"2")', "a", "b", Needs(MBPS)))
    rows = list(csv.reader(io.StringIO(serve(site).send("GET", path, format="csv").text)))
    assert '\'=SUM(1,"2")' in rows[1]


def test_links_and_history_export_a_row_for_each_reading(storm, serve):
    api = serve(storm)
    links, history = (
        list(csv.DictReader(io.StringIO(api.send("GET", path, format="csv", link="ab").text)))
        for path in ("links", "history")
    )
    assert [row["capacity_bps"] for row in links] == ["5000000"] * 2 + ["30000000"] * 4
    assert list(history[-1].values())[:2] == ["2022-08-18T16:00:40Z", "b"]


@pytest.mark.parametrize("placed", ["", "a", "ad", "abcd", "abcdef"])
def test_switches_get_distinct_spots_however_many_have_positions(play, serve, placed):
    network = build_network(["ab", "bc", "cd", "da", "ef"])
    spots = {"a": (10, 179.9), "b": (10, 179.9), "c": (10, -179.9), "d": (10.2, 179.9)}
    for name in placed:
        lat, lon = spots.get(name, (9.9, 179.8))
        network.switches[name] = replace(network.switches[name], lat=lat, lon=lon)
    found = {
        s["name"]: complex(s["x"], s["y"]) for s in serve(play(network)).get("switches")["switches"]
    }
    assert min(abs(found[a] - found[b]) for a in found for b in found if a != b) > 0.2
    if "c" in placed:
        assert found["c"].real > found["a"].real and found["d"].imag < found["a"].imag


@pytest.mark.parametrize(
    "query", [{"at": "soon"}, {"at": "nan"}, {"limit": 0}, {"format": "xml"}, {"at": "1e999"}]
)
def test_a_senseless_query_is_explained(storm, serve, query):
    answer = serve(storm).send("GET", "flows", **query)
    assert (answer.status, type(answer.json["detail"])) == (422, str)


def test_openapi_describes_every_route(storm, serve):
    paths = serve(storm).get("/openapi.json")["paths"]
    assert {f"/api/v1/{name}" for name in ("links", "flows", "demands", "decisions")} < set(paths)
    assert "DemandRequest" in str(paths["/api/v1/demands"]["post"]["requestBody"])
