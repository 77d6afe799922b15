"""Who may ask, and how much they may send."""

import socket

import pytest

from stormroute.model import events
from stormroute.model.errors import InputError
from stormroute.web.listener import listen


def test_another_sites_page_cannot_change_anything(play, serve):
    site = play()
    api = serve(site)
    for headers in (
        {"Origin": "http://elsewhere.example"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Host": "rebound.example", "Origin": "http://rebound.example"},
    ):
        assert api.send("PUT", "drains/ab", headers=headers).status == 403
    assert api.send("GET", "links", headers={"Host": "rebound.example"}).status == 403
    assert api.send("POST", "demands", "{}", {"Content-Type": "text/plain"}).status == 415
    assert site.of(events.Order) == []
    assert api.send("PUT", "drains/ab", headers={"Origin": api.url}).status == 200
    assert "frame-ancestors 'none'" in api.send("GET", "/").headers["content-security-policy"]


def test_a_large_body_is_refused_whether_or_not_it_gives_its_length(play, serve):
    api = serve(play())
    assert api.declare(id="x" * 70_000).status == 413
    assert api.send("POST", "demands", iter([b" " * 70_000])).status == 413


def test_with_a_token_only_the_page_and_its_health_are_open(play, serve, monkeypatch):
    monkeypatch.setenv("STORMROUTE_TOKEN", "open-sesame")
    api = serve(play())
    for path in ("/", "/static/console.js", "/healthz", "/openapi.json"):
        assert api.send("GET", path).status == 200
    for method, path in (("GET", "links"), ("GET", "/metrics"), ("PUT", "drains/ab")):
        answers = [
            api.send(method, path, headers={"Authorization": given, "Host": "noc.example"}).status
            for given in ("", "Bearer open", "Bearer sésame", "Bearer open-sesame")
        ]
        assert answers == [401, 401, 401, 200]


def test_off_loopback_it_will_not_listen_without_a_token():
    with pytest.raises(InputError, match="STORMROUTE_TOKEN"):
        listen("0.0.0.0:0")


def test_a_busy_port_is_an_error_only_if_it_was_asked_for():
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        with listen(None, usual_port=port).socket as other:
            assert other.getsockname()[0] == "127.0.0.1" and other.getsockname()[1] != port
        with pytest.raises(InputError, match="already in use"):
            listen(f"127.0.0.1:{port}")
