import json

import pytest
from typer.testing import CliRunner

from stormroute.cli.app import app
from stormroute.router.policies import policy_names

NETWORK = """
switches: {a: {dpid: 1}, b: {dpid: 2}, c: {dpid: 3}, spur: {dpid: 4}, island: {dpid: 5}}
hosts:
  camera: {at: "a:1"}
  store: {at: "b:1"}
links:
  "[red]slow": {ends: ["a:2", "b:2"], capacity: 20 Mbit/s, delay: 9 ms, availability: 99%}
  ac: {ends: ["a:3", "c:2"], capacity: 50 Mbit/s, delay: 0.1 ms, loss: 1%, availability: 90%}
  cb: {ends: ["c:3", "b:3"], capacity: 50 Mbit/s, delay: 0.2 ms, loss: 1%, cost: 2.5}
  out: {ends: ["b:4", "spur:2"], capacity: 50 Mbit/s}
"""


@pytest.fixture
def network(tmp_path):
    (tmp_path / "network.yaml").write_text(NETWORK)
    return str(tmp_path / "network.yaml")


@pytest.fixture
def ask(network):
    def run(words):
        result = CliRunner().invoke(app, ["path", network, *words.split(), "--json"])
        answer = json.loads(result.stdout)
        assert result.exit_code == (0 if answer["paths"] else 1)
        return answer

    return run


def test_a_limit_that_is_met_exactly_is_met(ask):
    answer = ask("camera store --rate 50Mbit/s --max-delay 0.3ms --max-loss 1.99% --policy mcqra")
    assert answer.pop("reason")
    route = {"links": ["ac", "cb"], "switches": ["a", "c", "b"], "role": "primary"}
    assert answer == {
        "paths": [{**route, "rate_bps": 50e6}],
        "cost": 3.5,
        "delay_s": 0.0003,
        "loss": 0.0199,
        "availability": 0.9,
    }


def test_a_protected_route_has_its_backup_in_its_availability(ask):
    answer = ask("a b --rate 10Mbit/s --protect --policy tabr")
    roles = [(path["role"], path["links"], path["rate_bps"]) for path in answer["paths"]]
    assert roles == [("primary", ["[red]slow"], 10e6), ("backup", ["ac", "cb"], 10e6)]
    assert answer["availability"] == pytest.approx(0.999)


@pytest.mark.parametrize("policy", policy_names())
@pytest.mark.parametrize(
    ("words", "limit"),
    [
        ("a b --rate 80Mbit/s", "rate of 80 Mbit/s"),
        ("a b --rate 1Mbit/s --max-delay 0.2ms", "delay limit of 0.2 ms"),
        ("a c --rate 1Mbit/s --max-loss 0%", "loss limit of 0%"),
        ("a spur --rate 1Mbit/s --protect", "protected"),
        ("a island --rate 1Mbit/s", "no working path"),
    ],
)
def test_every_policy_names_the_limit_that_cannot_be_met(ask, policy, words, limit):
    answer = ask(f"{words} --policy {policy}")
    assert not answer["paths"]
    assert limit in answer["reason"] and "finds a route" not in answer["reason"]


def test_limits_that_can_be_met_only_one_at_a_time(ask):
    answer = ask("a b --rate 1Mbit/s --max-delay 1ms --max-loss 1% --policy mcqra")
    assert "delay and loss limits together" in answer["reason"]


@pytest.mark.parametrize("policy", policy_names())
def test_two_ends_on_one_switch_need_no_link(ask, policy):
    answer = ask(f"camera a --rate 1Gbit/s --protect --policy {policy}")
    assert [path["links"] for path in answer["paths"]] == [[]]


def test_the_route_in_words(stormroute, network):
    result = stormroute("path", network, "camera", "store", "--rate=5 Mbit/s", "--policy=shortest")
    assert result.returncode == 0
    assert "a -[[red]slow]-> b\nCost 1, delay 9 ms, loss 0%, availability 99%." in result.stdout


def test_a_refusal_points_to_a_policy_that_can_do_it(stormroute, network):
    result = stormroute("path", network, "a", "b", "--rate=30Mbit/s", "--policy=shortest")
    assert (result.returncode, result.stdout) == (1, "")
    assert "carries 20 Mbit/s); policy mcqra finds a route" in result.stderr


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("camra b --rate 1Mbit/s", "did you mean 'camera'?"),
        ("a b --rate 10", "--rate: '10' has no unit"),
        ("a b --rate 0", "--rate must be more than 0"),
        ("a b --rate 1Mbit/s --max-loss 120%", "--max-loss: "),
        ("a b --rate 1Mbit/s --policy ospf", "no policy 'ospf'"),
    ],
)
def test_bad_input(stormroute, network, words, message):
    result = stormroute("path", network, *words.split())
    assert result.returncode == 2 and message in result.stderr
