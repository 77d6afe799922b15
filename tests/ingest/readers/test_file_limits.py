"""Files built to exhaust time or memory are refused by name."""

import gzip
import io
import json
import zipfile

import pytest

from stormroute.ingest.readers.history import read_history
from stormroute.ingest.readers.network_file import load_network
from stormroute.ingest.readers.topology_files import read_topology
from stormroute.model.errors import InputError
from stormroute.model.network import Network


def history(path):
    return read_history(path, Network("site", {}, {}))


def switches(count):
    return "switches:\n" + "".join(f"  s{n}: {{dpid: {n + 1}}}\n" for n in range(count))


def alias_bomb(level):
    rows = (f"a{n + 1}: &a{n + 1} {level.format(', '.join([f'*a{n}'] * 9))}" for n in range(15))
    return "\n".join(["a0: &a0 {k: v}", *rows])


def zip_bomb():
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", bytes(20_000_000))
    return packed.getvalue()


BOMBS = {
    "aliases": (load_network, lambda: alias_bomb("[{}]"), "aliases are followed"),
    "merges": (load_network, lambda: alias_bomb("{{<<: [{}]}}"), "aliases are followed"),
    "alias to itself": (load_network, lambda: "a: &a [*a]", "names no anchor"),
    "nesting": (load_network, lambda: "[" * 100_000, "nested more than 20 deep"),
    "size": (load_network, lambda: "#" * 4_000_001, "limit of 4 MB"),
    "switches": (load_network, lambda: switches(501), "limit of 500"),
    "gzip": (history, lambda: gzip.compress(b"\n" * 20_000_000), "over 500 times"),
    "zip": (history, zip_bomb, "over 500 times"),
    "line": (history, lambda: "x" * 2_000_000, "a line is over"),
    "columns": (history, lambda: "time" + ",x" * 20_000, "over 16,384 columns"),
    "JSON nesting": (read_topology, lambda: '{"a":' * 100_000, "too deeply"),
    "entities": (read_topology, lambda: '<!DOCTYPE g [<!ENTITY a "b">]><g>&a;</g>', "entities"),
    "keys": (read_topology, lambda: f"<graphml>{'<key/>' * 201}</graphml>", "over 200 keys"),
    "nodes": (read_topology, lambda: json.dumps({"nodes": [{}] * 501, "links": []}), "1 to 500"),
}


@pytest.mark.parametrize("name", BOMBS)
def test_past_a_limit_a_file_is_refused(tmp_path, name):
    read, make, message = BOMBS[name]
    content = make()
    (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(InputError, match=message):
        read(tmp_path / "file")


def test_the_most_switches_allowed_load(tmp_path):
    (tmp_path / "file").write_text(switches(500))
    assert len(load_network(tmp_path / "file").network.switches) == 500
