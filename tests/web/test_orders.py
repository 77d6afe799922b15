"""Demands, drains and pins, through the API and the real core."""

import pytest
from msgspec.structs import replace

from stormroute.model import events
from stormroute.model.flows import Demand, Needs, Selector
from stormroute.router.policies import policy_names
from stormroute.service.verify import verify
from tests.support.networks import MBPS, build_network, triangle


@pytest.mark.parametrize("policy", policy_names())
def test_every_policy_gives_a_path_or_a_reason_and_keeps_nothing_refused(play, serve, policy):
    site = play(policy=policy)
    site.wait(10)
    api = serve(site)
    taken = api.declare()
    assert (taken.status, taken.json["status"]) == (201, "ok"), taken.text
    assert " ".join(taken.json["paths"][0]["links"]) == api.route("camera")
    logged = len(site.log)
    for needs in ({"rate": "100 Mbit/s"}, {"max_delay": "0.1 ms"}):
        refused = api.declare(id="more", source="a", destination="b", **needs)
        assert refused.status == 409 and refused.json["detail"]
    assert len(site.log) == logged
    assert api.send("DELETE", "demands/camera").status == 200
    assert api.get("demands") == {"demands": []} and api.get("flows")["total"] == 0
    assert verify(site.folder.log).difference is None


def test_room_is_what_demands_of_no_lower_priority_leave_in_this_weather(play, serve):
    site = play(build_network(["ab"], radios=["ab"]), "shortest")
    api = serve(site)
    site.radio("ab", 15)
    assert api.declare().status == 201
    second = {"id": "second", "source": "a", "destination": "b"}
    assert "link ab has room for 5 Mbit/s" in api.declare(**second).json["detail"]
    assert "not protected" in api.declare(**second, rate=1e6, protect=True).json["detail"]
    assert api.declare(**second, priority=1).status == 201


def test_a_refusal_names_the_switches_that_are_not_connected(play, serve):
    site = play(build_network(["ac", "cb"]))
    site.see(events.SwitchDisconnected, "c")
    site.wait(12)
    assert "not connected: 'c'" in serve(site).declare().json["detail"]


def test_a_protected_demand_gets_its_backup(play, serve):
    paths = serve(play(policy="tabr")).declare(protect=True).json["paths"]
    assert sorted(path["role"] for path in paths) == ["backup", "primary"]


def test_a_demand_that_loses_its_room_on_the_way_is_taken_back(play, serve):
    site = play(build_network(["ab"], radios=["ab"]))
    record = site._record

    def fade_first(observation):
        if isinstance(observation, events.DemandDeclared):
            record(events.RadioRead(site.at, "ab", tx_bps=MBPS, rx_bps=MBPS))
        return record(observation)

    site._record = fade_first
    api = serve(site)
    assert api.declare().status == 409
    assert site.journal.orders.demands == {} and api.get("flows")["total"] == 0


def test_a_demand_may_be_repeated_but_not_clash(play, serve):
    standing = Demand("voice", Selector(protocol=17), Needs(MBPS))
    site = play(triangle(demands=[standing]))
    api = serve(site)
    first = api.declare(protocol="udp", destination_port=5004)
    assert api.declare(protocol="udp", destination_port=5004).json == first.json
    [declared] = site.of(events.DemandDeclared)
    assert declared.flow.reserved == Selector("10.30.0.1", "10.30.0.2", 17, None, 5004)
    for name, words in [("camera", "withdraw"), ("voice", "network file"), ("new", "covers")]:
        answer = api.declare(id=name)
        assert (answer.status, words in answer.text) == (409, True)
    assert api.declare(id=None, protocol="tcp").json["id"].startswith("demand-")
    assert [api.send("DELETE", f"demands/{n}").status for n in ("voice", "none")] == [409, 404]


def test_senseless_demands_name_their_fault(play, serve):
    site = play()
    api = serve(site)
    for fields, words in [
        ({"source": "haa"}, "did you mean 'ha'"),
        ({"destination": "a"}, "both ends"),
        ({"rate": "fast"}, "rate:"),
        ({"rate": -1}, "out of range"),
        ({"rate": 1e300}, "out of range"),
        ({"rate": True}, "'rate'"),
        ({"rate": float("nan")}, "'rate'"),
        ({"max_loss": 2}, "max_loss"),
        ({"id": "a/b"}, "slash"),
        ({"id": ".."}, "cannot name"),
        ({"id": "two\nlines"}, "printable"),
        ({"id": "\ud800"}, "id"),
        ({"id": "x" * 201}, "200"),
        ({"priorty": 1}, "priorty"),
        ({"destination_port": 80}, "protocol"),
        ({"protocol": "upd"}, "did you mean 'udp'"),
        ({"source_address": "10.0.0.0/8"}, "one address"),
        ({"source_address": "fe80::1"}, "IPv6"),
        ({"source": "a", "protocol": "udp"}, "both ends"),
    ]:
        answer = api.declare(**fields)
        assert (answer.status, words in answer.json["detail"]) == (422, True), (fields, answer.text)
    for body in ("{", "[]", "[" * 60_000, b"\xff"):
        assert api.send("POST", "demands", body).status in (400, 422)
    assert site.of(events.Order) == []


def test_orders_are_limited_in_number(play, serve, monkeypatch):
    monkeypatch.setattr("stormroute.web.orders.MOST_ORDERS", 1)
    site = play()
    site.start("video", "ab", 1)
    api = serve(site)
    assert [api.declare(id=name, source="a").status for name in "xy"] == [201, 409]
    pins = [api.send("PUT", f"pins/{name}", {"links": ["ab"]}).status for name in ("x", "video")]
    assert pins == [200, 409]
    api.send("DELETE", "demands/x")
    assert api.get("pins") == {"pins": []}


def test_a_drain_moves_flows_unless_the_link_is_the_only_way(play, serve):
    site = play()
    site.start("video", "ab", 12)
    api = serve(site)
    assert [api.send("PUT", "drains/ab").json["drained"] for _ in range(2)] == [True, True]
    assert (api.route("video"), len(site.of(events.DrainSet))) == ("ac cb", 1)
    for link in ("ac", "cb"):
        answer = api.send("PUT", f"drains/{link}")
        assert (answer.status, "only way" in answer.text) == (409, True)
    assert api.send("DELETE", "drains/ab").json["drained"] is False
    site.see(events.PortChanged, "c", 10, False)
    assert [api.send("PUT", f"drains/{link}").status for link in ("ab", "ac", "x")] == [
        409,
        200,
        404,
    ]


def test_a_pin_must_join_up_and_work(play, serve):
    site = play(build_network(["ab", "ac", "cb", "ad", "db"]))
    name = "tcp/10.0.0.1:1-10.0.0.2:2/a b?"
    site.start(name, "ab", 12)
    site.see(events.DrainSet, "db", True)
    api = serve(site)
    for links, status, words in [
        (["cb"], 422, "does not leave"),
        (["ac"], 422, "must reach"),
        (["ac", "ac", "ab"], 422, "loop"),
        (["zz"], 422, "no link"),
        (["ad", "db"], 409, "drained"),
        (["ac", "cb"], 200, '"held":true'),
    ]:
        answer = api.send("PUT", f"pins/{name}", {"links": links})
        assert (answer.status, words in answer.text) == (status, True), answer.text
    assert api.route(name) == "ac cb"
    assert [api.send("DELETE", f"pins/{name}").status for _ in range(2)] == [200, 404]


def test_a_drain_waits_while_its_link_is_out_of_the_file(play, serve):
    site = play()
    api = serve(site)
    api.send("PUT", "drains/ab")
    links = {name: link for name, link in site.network.links.items() if name != "ab"}
    site.see(events.Configured, replace(site.network, links=links), "renet-s")
    assert [link["drained"] for link in api.get("links")["links"]] == [False, False]
    site.see(events.Configured, site.network, "renet-s")
    assert api.get("links")["links"][0]["drained"]


def test_a_site_whose_log_has_stopped_takes_no_order(play, serve):
    site = play()
    api = serve(site)
    site.now += 60
    answer = api.send("PUT", "drains/ab")
    assert (answer.status, "was not given" in answer.text) == (503, True)
    assert site.of(events.Order) == []
