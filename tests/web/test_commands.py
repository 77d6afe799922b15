"""The operator's commands, against `stormroute run` and `stormroute demo --serve` as processes."""

import json
import os
import re
import resource
import signal
import socket
import subprocess
import sys
from pathlib import Path
from uuid import uuid4

import pytest
from msgspec.structs import replace
from typer.testing import CliRunner

from stormroute.cli.app import app
from stormroute.lab.sandbox import wait_until
from stormroute.model import events
from stormroute.model.errors import StormrouteError
from stormroute.model.flows import Flow, Needs
from stormroute.storage.folder import DataFolder
from stormroute.storage.kafka import Kafka
from stormroute.storage.kafka_access import kafka_access
from tests.support.networks import MBPS, triangle
from tests.support.running import Running
from tests.support.wire_switch import WireSwitch, message
from tests.web.rig import Api

CONSOLE = r"the console is at (\S+)"
ROLE_REQUEST = 24
PATIENCE_S = 60


class Switch(WireSwitch):
    """It also accepts a master, which an agent on Kafka asks to be."""

    def answer(self, kind, xid, body):
        if kind == ROLE_REQUEST:
            self.send(message(kind + 1, body, xid))
        super().answer(kind, xid, body)


def command(*words):
    return CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture
def service(tmp_path, stack):
    running = Running(tmp_path, triangle())

    def start(*options):
        running.start("--policy", "renet-s", "--http", "127.0.0.1:0", *options)
        stack.callback(running.process.kill)
        for dpid in (1, 2, 3):
            stack.callback(Switch(running.port, dpid).close)
        running.wait_for("forwarding on 3 of 3")
        return Api(running.wait_for(CONSOLE)[1])

    running.console = start
    return running


def children(process):
    listed = Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text()
    return [int(pid) for pid in listed.split()]


def refuses_connections(api):
    host, port = api.address.split(":")
    with socket.socket() as probe:
        return probe.connect_ex((host, int(port))) != 0


def test_orders_outlast_a_kill(service, stormroute):
    api = service.console()
    assert children(service.process) == []
    where = "--http", api.address
    declared = command("declare", "camera", "ha", "hb", "--rate", "10Mbit/s", *where)
    assert declared.stdout == "camera has 10 Mbit/s on ab.\n"
    refused = stormroute("declare", "more", "a", "b", "--rate", "1Gbit/s", "--json", *where)
    assert refused.returncode == 1 and "bandwidth" in json.loads(refused.stdout)["detail"]
    assert command("drain", "ab", *where).stdout == "Link ab of site test is drained.\n"
    assert json.loads(command("pin", "camera", "ac", "cb", "--json", *where).stdout)["held"]
    service.stop(signal.SIGKILL)
    assert wait_until(lambda: refuses_connections(api), PATIENCE_S)
    assert stormroute("status", *where).returncode == 2

    where = "--http", service.console().url
    assert re.search(r"camera +a +b +10 Mbit/s +\w+ +ac > cb", command("demands", *where).stdout)
    assert "3 links: 1 drained, 2 clear" in command("status", *where).stdout
    assert "pinned" in command("explain", "camera", *where).stdout
    for words in (("pin", "camera", "--undo"), ("drain", "ab", "--undo"), ("withdraw", "camera")):
        assert command(*words, *where).exit_code == 0
    assert command("withdraw", "camera", *where).exit_code == 1
    assert service.stop() == 0
    assert stormroute("verify", "--data", service.data).returncode == 0


def test_a_full_disk_is_not_acknowledged_and_a_dead_console_comes_back(service):
    api = service.console()
    api.get("sites")
    unlimited = resource.RLIM_INFINITY
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (1, unlimited))
    answer = api.send("PUT", "drains/ab")
    resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (unlimited, unlimited))
    assert (answer.status, "log cannot be written" in answer.text) == (503, True)
    [console] = children(service.process)
    os.kill(console, signal.SIGKILL)
    service.wait_for("the console stopped")
    assert api.send("PUT", "drains/ab").json["drained"]
    assert service.stop() == 0 and refuses_connections(api)


def test_the_web_role_serves_every_site_on_kafka(service, kafka_address, monkeypatch):
    monkeypatch.setenv("STORMROUTE_KAFKA_PREFIX", f"test-{uuid4().hex}")
    api = service.console("--kafka", kafka_address)
    assert wait_until(lambda: api.send("GET", "/healthz").status == 200, PATIENCE_S)
    assert api.declare().json["paths"][0]["links"] == ["ab"]
    assert api.send("PUT", "drains/ab").status == 200
    assert api.route("camera") == "ac cb"
    assert wait_until(lambda: sum(api.get("history")["series"][0]["values"]) == 1, PATIENCE_S)
    kafka = Kafka(kafka_access(kafka_address))
    kafka.create_topics("coast")
    kafka.close()
    assert wait_until(lambda: len(api.get("sites")["sites"]) == 2, PATIENCE_S)
    assert [site["problem"] for site in api.get("sites")["sites"]] == [
        "nothing is logged yet",
        None,
    ]
    assert service.stop() == 0


def test_explain_reads_a_data_folder_with_no_service(storm, tmp_path):
    storm.see(events.FlowSeen, Flow("[red]\x1b[2J", "a", "c", Needs(MBPS)))
    data = "--data", tmp_path / "test"
    told = command("explain", "video", *data).stdout
    for words in (
        "2022-08-18T16:00:20Z  Moved video from ab to ac > cb",
        "because  link ab from a went from 30 Mbit/s to 5 Mbit/s",
        "saw      ab from a: capacity 5 Mbit/s",
        "weighed  ac > cb: 30 Mbit/s expected  (chosen)",
    ):
        assert words in told, told
    assert "Moved" not in command("explain", "video", "--at", "2022-08-18T16:00:19Z", *data).stdout
    assert "[red]\\x1b[2J" in command("explain", "[red]\x1b[2J", *data).stdout
    assert command("explain", "vidoe", *data).exit_code == 1
    stale = command("status", *data)
    assert stale.exit_code == 1 and "Warning: nothing has been logged" in stale.stdout
    then = command("status", "--at", "2022-08-18T16:00:30Z", "--json", *data)
    assert (then.exit_code, json.loads(then.stdout)["links"][0]["name"]) == (0, "ab")


def test_status_says_what_it_leaves_out_and_what_it_does_not_know(play, serve, tmp_path):
    site = play()
    for number in range(12):
        site.start(f"f{number}", "ab", 0.1)
    where = "--http", serve(site).address
    assert command("status", *where).stdout.endswith("\nand 2 more\n")
    with pytest.raises(StormrouteError, match="not a time"):
        command("status", "--at", "", *where)
    with DataFolder.open(tmp_path / "new", "new", writable=True):
        unused = command("status", "--data", tmp_path / "new")
    assert (unused.exit_code, unused.stdout) == (1, "Site new: nothing is logged yet.\n")


def test_demands_of_several_sites_say_whose_they_are(play, serve):
    where = "--http", serve(play(), play(replace(triangle(), site="coast"))).address
    for site in ("test", "coast"):
        command("declare", "camera", "ha", "hb", "--rate", "1Mbit/s", "--site", site, *where)
    rows = [line.split()[:2] for line in command("demands", *where).stdout.splitlines()]
    assert rows == [["SITE", "DEMAND"], ["test", "camera"], ["coast", "camera"]]


def test_the_commands_send_the_token_and_the_site(play, serve, monkeypatch):
    monkeypatch.setenv("STORMROUTE_TOKEN", "open-sesame")
    where = "--http", serve(play(), play(replace(triangle(), site="côte/nord"))).address
    assert "côte/nord is drained" in command("drain", "ab", "--site", "côte/nord", *where).stdout
    monkeypatch.delenv("STORMROUTE_TOKEN")
    with pytest.raises(StormrouteError, match="STORMROUTE_TOKEN"):
        command("status", *where)


def test_the_demo_plays_its_storm_and_takes_orders(stack):
    words = [sys.executable, "-m", "stormroute", "demo", "--serve", "--http", "127.0.0.1:0"]
    demo = stack.enter_context(subprocess.Popen(words, stdout=subprocess.PIPE, text=True))
    stack.callback(demo.kill)
    api = Api(re.search(r"http://\S+", demo.stdout.readline())[0])
    assert wait_until(lambda: api.get("flows", search="fibre")["total"], PATIENCE_S)
    assert api.send("PUT", "drains/fibre").status == 200
    assert api.get("flows", search="fibre")["total"] == 0
    assert api.declare(source="office", destination="cam-lake", rate="1 Mbit/s").status == 201
    assert api.send("DELETE", "demands/camera").status == 200
    assert "pycomlink" in api.get("sites")["sites"][0]["note"]
    demo.terminate()
    assert demo.wait(PATIENCE_S) == 0
