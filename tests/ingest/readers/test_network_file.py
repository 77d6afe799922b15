from pathlib import Path
from typing import Annotated, Literal

import pytest
from msgspec import Meta, Struct

from stormroute.ingest.radios.snmp_agent import CustomOids, SnmpAgent
from stormroute.ingest.readers.network_file import dump_network, load_network
from stormroute.ingest.readers.network_settings import read_settings
from stormroute.ingest.readers.sections import Faults, Section
from stormroute.ingest.readers.yaml_tree import parse_yaml
from stormroute.model.errors import InputError
from stormroute.model.flows import Demand, Needs, Selector
from stormroute.model.network import Link, Port, ProbePort, Radio, Switch

WHOLE = """\
site: Forlì
switches:
  no: {dpid: 1, lat: 39.5, lon: −119.8, probe: {port: 9, interface: eth1}}
  1e3: {dpid: 0x1a}
hosts:
  camera: {at: "no:1", ip: 10.20.0.1}
  server: {at: 1e3:1}
links:
  010: &first
    ends: ["no:2", "1e3:2"]
    capacity: 50 Mbit/s
    delay: 0.3 ms
    loss: 0.1%
    length: 12 km
    mtbf: 999 h
    mttr: 1 h
    cost: 2.5
    radio:
      snmp: {address: "127.0.0.1:1161", efficiency: 60%, version: 2c, community: ${COMMUNITY}}
      modulation: table
  10:
    <<: *first
    ends: [no:3, 1e3:3]
    radio:
      snmp:
        address: "[::1]"
        user: monitor
        auth: SHA-256
        auth_key: hunter2-$${NOT_A_VARIABLE}
        privacy_key: 00000000
        index: 1.10
        oids: {tx: .1.3.6.1.4.1.1, scale: 1 kbit/s, rsl: 1.3.6.1.4.1.2, rsl_scale: -0.1}
modulations:
  table: {-76: 20M, -62 dBm: 50M}
demands:
  video: {source: camera, destination: 10.1.0.0/16, protocol: UDP, destination_port: 5004,
          rate: 5M, priority: 2, max_delay: 20 ms, max_loss: 0%, protect: yes}
settings:
  stats_interval: 500 ms
  renet: {paths: 4, min_gain: 10%}
  storage: {log_size: 50 MB}
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("COMMUNITY", "hunter2")
    monkeypatch.chdir(tmp_path)

    def load(text, **options):
        Path("net.yaml").write_bytes(text if isinstance(text, bytes) else text.encode())
        return load_network("net.yaml", **options)

    return load


def errors(load, text):
    with pytest.raises(InputError) as caught:
        load(text)
    return str(caught.value).split("\n")


def test_every_key_is_read(load):
    file = load(WHOLE)
    network = file.network
    assert list(network.switches.values()) == [
        Switch("no", 1, 39.5, -119.8, ProbePort(9, "eth1")),
        Switch("1e3", 26),
    ]
    assert list(network.links) == ["010", "10"]
    assert network.links["010"] == Link(
        "010",
        (Port("no", 2), Port("1e3", 2)),
        50_000_000,
        delay_s=0.0003,
        loss=0.001,
        availability=0.999,
        cost=2.5,
        radio=Radio(((-62, 50_000_000), (-76, 20_000_000))),
        length_m=12_000,
    )
    assert (network.links["10"].cost, network.links["10"].radio) == (2.5, Radio())
    assert network.demands == (
        Demand(
            "video",
            Selector("10.20.0.1", "10.1.0.0/16", 17, None, 5004),
            Needs(5_000_000, 2, 0.02, 0.0, True),
        ),
    )
    settings = network.settings
    assert (settings.stats_interval, settings.storage.log_size) == (0.5, 50_000_000)
    assert (settings.renet.paths, settings.renet.min_gain) == (4, 0.1)
    assert file.agents == {
        "010": SnmpAgent("127.0.0.1", 1161, "2c", "hunter2", efficiency=0.6),
        "10": SnmpAgent(
            "::1",
            version="3",
            user="monitor",
            auth="sha256",
            auth_key="hunter2-${NOT_A_VARIABLE}",
            privacy_key="00000000",
            index="1.10",
            oids=CustomOids(tx="1.3.6.1.4.1.1", scale=1000, rsl="1.3.6.1.4.1.2", rsl_scale=-0.1),
        ),
    }
    assert "hunter2" not in repr(file)


def test_a_dump_loads_as_the_same_file(load):
    file = load(WHOLE)
    assert load(dump_network(file)) == file


def test_a_real_network_loads_and_dumps(load, shared_data):
    file = load_network(shared_data / "apennines" / "network.yaml")
    assert file.network.links["127"].radio.capacity_at(-66) == 256_900_000
    assert load(dump_network(file)) == file


@pytest.mark.parametrize(
    "saved",
    [
        WHOLE.encode("utf-8-sig"),
        WHOLE.encode("utf-16"),
        WHOLE.encode("utf-16-be"),
        WHOLE.replace("−", "-").encode("cp1252"),
        WHOLE.encode() + b"# caf\xe9\n",
        WHOLE.replace("\n", "\r\n"),
        WHOLE + "# \ufffd\ufffd\ufffd\n",
        WHOLE.replace("\n", "\r"),
        WHOLE.replace("\n  ", "\n\xa0\xa0"),
        WHOLE.replace("ì", "i\u0300"),
        f"%YAML 1.2\n---\n{WHOLE}---\n",
    ],
    ids=range(11),
)
def test_however_it_is_saved_it_reads_the_same(load, saved):
    assert load(saved) == load(WHOLE)


def test_a_name_from_a_guessed_code_page_is_flagged(load):
    assert "save it as UTF-8" in load(WHOLE.replace("−", "-").encode("cp1252")).warnings[0]
    assert not load(WHOLE).warnings


@pytest.mark.parametrize("dpid", ["26", "026", "0x1A", "000000000000001a", "00:" * 7 + "1a"])
def test_a_dpid_is_read_as_switches_print_it(load, dpid):
    assert load(f"switches: {{s: {{dpid: '{dpid}'}}}}").network.switches["s"].dpid == 26


@pytest.mark.parametrize(
    ("right", "wrong", "line", "message"),
    [
        ("site:", "stie:", 1, "did you mean 'site'?"),
        ("dpid: 0x1a", "dpdi: 2", 4, "did you mean 'dpid'?"),
        ("dpid: 0x1a", "dpid:2", 4, "needs a colon and a space"),
        ("dpid: 0x1a", "dpid: 1", 4, "dpid 1 is already used by switch 'no' on line 3"),
        ("dpid: 0x1a", "dpid: 18446744073709551616", 4, "is not a datapath id"),
        ("lat: 39.5", "lat: 95", 3, "-90 to 90"),
        ("lat: 39.5,", "", 3, "give both or neither"),
        ("server:", "camera:", 7, "'camera' is already on line 6"),
        ("server:", "no:", 7, "another switch has this name"),
        ("server:", '"a\\e[2J":', 7, "'a\\x1b[2J' is not a name"),
        ("at: 1e3:1", "at: 1e4:1", 7, "no switch '1e4'; did you mean '1e3'?"),
        ("at: 1e3:1", "at: 1e3", 7, "write it like s1:2"),
        ("at: 1e3:1", "at: 1e3:0", 7, "a port from 1"),
        ("at: 1e3:1", "at: no:1", 7, "already used by host 'camera'"),
        ("at: 1e3:1", "at: no:9", 7, "already used by switch 'no' probe"),
        ("at: 1e3:1", "at: 1e3:1, ip: 10.20.0.1/24", 7, "ip 10.20.0.1 is already used"),
        ("[no:3, 1e3:3]", "[no:3, 1e3:2]", 23, "already used by link '010' on line 9"),
        ("[no:3, 1e3:3]", "[no:3, no:4]", 23, "both ends are on 'no'"),
        ("[no:3, 1e3:3]", "[no:3]", 23, "ends must be two ports"),
        ("  10:", "  west ridge:", 21, "write 'west-ridge'"),
        ("  10:\n    <<: *first", "  10:", 21, "capacity is missing"),
        ("modulation: table", "modulation: tabel", 20, "did you mean 'table'?"),
        ("  10:\n", "  10:\n    availability: 99%\n", 22, "mtbf and mttr set the availability"),
        ("user: monitor", "version: 3", 25, "user is missing"),
        ("version: 2c", "version: 2c, user: x", 19, "user is for version 3"),
        ("tx: .1.3.6.1.4.1.1", "tx: ifSpeed", 32, "is not numeric"),
        ("${COMMUNITY}", "${STORMROUTE_UNSET}", 19, "STORMROUTE_UNSET is not set"),
        ("-76:", "-62.0:", 34, "level -62 is already used"),
        ("-76:", "76:", 34, "from -150 to 0 dBm"),
        ("source: camera", "source: server", 36, "host 'server' has no ip"),
        ("source: camera", "source: camra", 36, "did you mean 'camera'?"),
        ("10.1.0.0/16", "10.1.0.1/16", 36, "write 10.1.0.1 or 10.1.0.0/16"),
        ("10.1.0.0/16", "'::1'", 36, "IPv4 and the other IPv6"),
        ("protocol: UDP,", "", 36, "protocol is missing"),
        ("protocol: UDP", "protocol: icmp", 36, "has no ports"),
        ("demands:", "demands:\n  all: {rate: 1M}", 36, "would match every packet"),
        ("rate: 5M", "rate: 5", 37, "has no unit"),
        ("rate: 5M", "rate: [5M]", 37, "takes one value"),
        ("500 ms", "5 ms", 39, "at least 100 ms"),
        ("paths: 4", "paths: 0", 40, "at least 1"),
        ("    delay", "\tdelay", 12, "use spaces"),
        ("    delay", "   delay", 12, "indentation"),
        ("dpid: 0x1a}", "dpid: 0x1a", 4, "is not closed"),
        ("*first", "*second", 22, "names no anchor"),
        ("settings:", "---\nsettings:", 39, "a second document"),
    ],
)
def test_one_slip_gives_one_message_with_its_line(load, right, wrong, line, message):
    (error,) = errors(load, WHOLE.replace(right, wrong, 1))
    assert error.startswith(f"net.yaml:{line}: ")
    assert message in error


def test_all_errors_come_at_once_in_line_order(load):
    text = WHOLE.replace("5004", "0").replace("site:", "sight:").replace("0x1a", "one")
    assert [error.split(":")[1] for error in errors(load, text)] == ["1", "4", "36"]


@pytest.mark.parametrize(
    "slip",
    [
        *("community:hunter2", "comunity:hunter2", "community=hunter2", "community hunter2"),
        *("community: x,hunter2", "community: [hunter2]", "comunity: hunter2", "auth: hunter2"),
        *("community: *hunter2", "community: !hunter2 x", "community: &hunter2 ,"),
        *('community: "hunter2', 'community: "\\hunter2"', "community: @hunter2"),
        *("user: u, auth_key: hunter2", "user: u, auth_key: ${COMMUNITY}"),
    ],
)
def test_no_error_repeats_a_secret(load, slip):
    text = WHOLE.replace("version: 2c, community: ${COMMUNITY}", slip)
    assert "unter2" not in "".join(errors(load, text))


def test_secrets_are_not_needed_when_no_radio_will_be_asked(load):
    file = load(WHOLE.replace("00000000", "${K}"), secrets=False)
    assert file.network == load(WHOLE).network
    assert load(dump_network(file)) == file


def test_a_new_setting_needs_only_its_annotation():
    class Novel(Struct, frozen=True):
        mode: Literal["fast", "safe"] = "safe"
        enabled: bool = False
        weight: float = 1.0
        limit: Annotated[int, Meta(gt=0, extra={"unit": "rate"})] | None = None

    tree = parse_yaml("novel: {mode: fast, enabled: true, weight: -2.5, limit: 3M}")
    top = Section(tree.root, "", Faults(Path()))
    assert read_settings(top, "novel", Novel()) == Novel("fast", True, -2.5, 3_000_000)


def test_a_path_that_is_no_file_is_explained(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        load_network(tmp_path / "absent.yaml")
    with pytest.raises(InputError, match="Is a directory"):
        load_network(tmp_path)
