import json
import os

import pytest

from stormroute.ingest.radios.snmp_agent import SnmpAgent
from stormroute.ingest.readers.network_file import load_network
from tests.snmp_rig import ENTERPRISES, LOOPBACK, airfiber, snmpsim

RECORDINGS = {
    "public": airfiber(),
    "dead": airfiber(state=0),
    "hush": {f"43356.2.1.2.6.2.1.{column}.{i}": 100 * i for column in (2, 5) for i in (1, 2)},
    "acme": {"99999.1.0": 12},
}
KEYS = {"STORMROUTE_SNMP_AUTH_KEY": "hush-auth", "STORMROUTE_SNMP_PRIVACY_KEY": "hush-priv"}
NETWORK = """\
site: ridge
switches: {s1: {dpid: 1}, s2: {dpid: 2}}
links:
  summit:
    ends: ["s1:1", "s2:1"]
"""


@pytest.fixture(scope="module")
def port(tmp_path_factory):
    user = "--v3-user=ops", "--v3-auth-key=hush-auth", "--v3-priv-key=hush-priv"
    protocols = "--v3-auth-proto=SHA", "--v3-priv-proto=AES"
    with snmpsim(tmp_path_factory.mktemp("radios"), RECORDINGS, *user, *protocols) as port:
        yield port


@pytest.fixture
def radio(stormroute, port):
    def run(*arguments, **variables):
        return stormroute("radio", f"{LOOPBACK}:{port}", *arguments, env=os.environ | variables)

    return run


def pasted(output, tmp_path):
    (tmp_path / "network.yaml").write_text(NETWORK + output.split("first end:\n")[1])
    return load_network(tmp_path / "network.yaml")


def test_json_is_the_documented_object(radio):
    result = radio("--json")
    assert (result.returncode, result.stderr) == (0, "")
    assert json.loads(result.stdout) == {
        "model": "Ubiquiti airFiber",
        "up": True,
        "kind": "capacity",
        "tx_bps": 30_000_000,
        "rx_bps": 40_000_000,
        "rsl_dbm": -50,
    }


def test_a_dead_link_is_still_an_answer(radio):
    result = radio("--community", "dead")
    assert result.returncode == 0
    assert "The link is down" in result.stdout and "capacity:" not in result.stdout


def test_the_printed_lines_load_and_hold_no_secret(radio, port, tmp_path, monkeypatch):
    output = radio("--community", "hush", "--index", "2", "--version", "1").stdout
    assert "index 1 is up: TX 100 Mbit/s" in output and "PHY rates" in output
    assert "hush" not in output
    monkeypatch.setenv("STORMROUTE_SNMP_COMMUNITY", "hush")
    file = pasted(output, tmp_path)
    assert file.network.links["summit"].capacity_bps == 100_000_000
    assert file.agents["summit"] == SnmpAgent(
        LOOPBACK, port, "1", "hush", index="2", efficiency=0.5
    )


def test_v3_keys_come_from_the_environment(radio, tmp_path, monkeypatch):
    for variable, key in KEYS.items():
        monkeypatch.setenv(variable, key)
    output = radio("--user", "ops", "--context", "public").stdout
    assert "TX 30 Mbit/s" in output and "hush" not in output
    agent = pasted(output, tmp_path).agents["summit"]
    assert (agent.user, agent.auth_key, agent.privacy_key) == ("ops", *KEYS.values())


def test_an_unknown_radio_is_a_no_until_it_has_a_profile(radio, tmp_path):
    result = radio("--community", "acme", "--json")
    assert result.returncode == 1 and "STORMROUTE_RADIO_PROFILES" in result.stderr
    assert json.loads(result.stdout)["up"] is None

    profiles = tmp_path / "radios.toml"
    profiles.write_text(
        f'[[radio]]\nmodel = "[red]Acme"\ntx = "{ENTERPRISES}.99999.1"\nscale = 1e6'
    )
    output = radio("--community", "acme", STORMROUTE_RADIO_PROFILES=str(profiles)).stdout
    assert "[red]Acme" in output and "TX 12 Mbit/s, RX unknown" in output


@pytest.mark.parametrize(
    ("arguments", "variables", "message"),
    [
        (["--version", "4"], {}, "2c"),
        (["--auth", "hush"], {}, "md5, sha"),
        (["--version", "3"], {}, "--user"),
        (["--index", "first"], {}, "not numeric"),
        (["--user", "ops"], {"STORMROUTE_SNMP_AUTH_KEY": "hush"}, "too short"),
        (["--user", "ops"], {"STORMROUTE_SNMP_PRIVACY_KEY": "hush-priv"}, "AUTH_KEY"),
    ],
)
def test_bad_options_are_refused(radio, arguments, variables, message):
    result = radio(*arguments, **variables)
    assert result.returncode == 2
    assert message in result.stderr and "hush" not in result.stderr
