import json
import os
from pathlib import Path

TRIANGLE = Path(__file__).parents[2] / "examples" / "triangle.yaml"
FRAGILE = """\
site: "[red]Forlì"
switches: {a: {dpid: 1}, b: {dpid: 2}, c: {dpid: 3}, d: {dpid: 4}}
links:
  one: {ends: [a:1, b:1], capacity: 10M}
  twin: {ends: [a:2, b:2], capacity: 10M}
  spur: {ends: [c:1, b:3], capacity: 10M}
demands:
  big: {protocol: udp, rate: 1G}
"""


def test_a_sound_network_gets_one_line(stormroute):
    result = stormroute("check", TRIANGLE)
    assert result.returncode == 0
    assert result.stdout == (
        "Site triangle is valid: 3 switches, 3 links, 1 radio, 3 hosts, 1 demand.\n"
    )


def test_weak_points_are_warnings(stormroute):
    result = stormroute("check", "/dev/stdin", "--json", input=FRAGILE)
    assert result.returncode == 0
    assert json.loads(result.stdout)["warnings"] == [
        "no link joins 'd' to the rest of the network",
        "losing link 'spur' would cut off 'c'",
        "demand 'big' needs 1 Gbit/s, and the fastest link carries 10 Mbit/s",
    ]


def test_names_stay_text_on_any_terminal(stormroute):
    ascii_only = os.environ | {"PYTHONIOENCODING": "ascii"}
    result = stormroute("check", "/dev/stdin", input=FRAGILE, env=ascii_only)
    assert result.stdout.startswith("Site [red]Forl\\xec is valid")
    assert "warning: losing link 'spur'" in result.stdout


def test_errors_exit_2_with_file_and_line(stormroute):
    result = stormroute("check", "/dev/stdin", "--json", input=FRAGILE.replace("1G", "1"))
    error = "/dev/stdin:8: demand 'big': rate: '1' has no unit; write it like 50 Mbit/s"
    assert (result.returncode, result.stderr) == (2, error + "\n")
    assert json.loads(result.stdout) == {"ok": False, "errors": [error]}
