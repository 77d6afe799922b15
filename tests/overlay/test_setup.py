"""The overlay's keys in the network file, and what the command refuses."""

from pathlib import Path

import pytest

from stormroute.ingest.readers.network_file import dump_network, load_network
from stormroute.model.errors import InputError
from stormroute.model.overlay import Address
from stormroute.overlay import sockets
from stormroute.overlay.gateway import serve_gateway
from stormroute.overlay.key import KEY_VARIABLE, read_key
from tests.support.gateways import KEY, LocalOverlay, udp
from tests.support.networks import build_network

EXAMPLE = (Path(__file__).parents[2] / "examples" / "overlay.yaml").read_text()
TUNNEL = '["127.0.0.1:47891", "127.0.0.1:47893"]'


def load(folder, *changes):
    text = EXAMPLE
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    (folder / "overlay.yaml").write_text(text)
    return load_network(folder / "overlay.yaml")


def test_the_file_is_written_as_it_was_read(tmp_path):
    more = "protect: yes\n    max_wait: 250 ms\n    return_rate: 2 Mbit/s"
    file = load(tmp_path, (TUNNEL, '[localhost, "[::1]:9"]'), ("protect: yes", more))
    assert file.overlay.tunnels["direct"] == (Address("localhost", 4789), Address("::1", 9))
    stream = file.overlay.streams["programme"]
    assert (stream.wait_s, stream.return_bps, stream.protect) == (0.25, 2_000_000, True)
    (tmp_path / "again.yaml").write_text(dump_network(file))
    assert load_network(tmp_path / "again.yaml") == file


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (TUNNEL, "127.0.0.1", "addresses of its two ends"),
        (TUNNEL, "[127.0.0.1, 127.0.0.1]", "give each its own"),
        (TUNNEL, "[0.0.0.0, 127.0.0.1]", "nothing can be sent to"),
        ("exit: mast", "exit: mst", "did you mean 'mast'"),
        ("exit: mast", "exit: studio", "name two switches"),
        ("127.0.0.1:5004", "5004", "is only a port"),
        ("127.0.0.1:6004", "127.0.0.1:0", "no such port"),
        ("    rate: 8 Mbit/s\n", "", "rate is missing"),
        ("protect: yes", "max_wait: 1 min", "at most 10 s"),
        ("programme:", "a/return:", "a name has no /"),
    ],
)
def test_a_slip_in_the_file_gives_one_message(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"^\S+overlay.yaml:\d+: .*{message}.*\Z"):
        load(tmp_path, (old, new))


def test_a_gateway_that_cannot_start_says_why_and_stores_nothing(tmp_path):
    def refusal(file, name):
        with pytest.raises(InputError) as raised:
            serve_gateway(file, name, KEY.encode(), tmp_path / "data", None)
        return str(raised.value)

    assert "did you mean 'mast'" in refusal(load(tmp_path), "mst")
    assert "give 'direct' one" in refusal(load(tmp_path, (f"tunnel: {TUNNEL}", "")), "mast")
    overlay = LocalOverlay(tmp_path, build_network(["ab"]), video=("a", "b", {}))
    with udp(overlay.streams["video"].listen):
        assert refusal(overlay.file, "a").startswith("stream 'video': cannot listen on")
    assert not (tmp_path / "data").exists()


def test_a_multicast_group_is_refused_since_nothing_would_arrive():
    with pytest.raises(InputError, match="multicast group"):
        sockets.listen(Address("239.1.1.1", 5004), "stream 'video'")


def test_an_exit_whose_usual_port_is_taken_uses_another():
    first, second = (sockets.facing(Address("127.0.0.1", 6004), "video")[0] for _ in range(2))
    with first, second:
        assert first.getsockname() != second.getsockname()


def test_the_key_must_be_there_and_be_long_and_is_never_shown(tmp_path, monkeypatch):
    monkeypatch.delenv(KEY_VARIABLE, raising=False)
    with pytest.raises(InputError, match="needs a key"):
        read_key(None)
    with pytest.raises(InputError, match="cannot read"):
        read_key(tmp_path / "key")
    monkeypatch.setenv(KEY_VARIABLE, "sesame")
    with pytest.raises(InputError, match="must be 32") as raised:
        read_key(None)
    assert "sesame" not in str(raised.value)
    monkeypatch.setenv(KEY_VARIABLE, KEY)
    (tmp_path / "key").write_bytes(KEY.encode("utf-8-sig") + b"\r\n")
    assert read_key(None) == read_key(tmp_path / "key") == KEY.encode()
