import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from stormroute.ingest.readers.network_file import load_network
from stormroute.lab.sandbox import PREFIX, RECORD, wait_until

# One way only from `camera` to `[bold]office`, so no policy can change what arrives.
NETWORK = """
switches:
  west: {dpid: 1}
  east: {dpid: 2}
  spur: {dpid: 3}
hosts:
  "[bold]office": {at: "east:1", ip: 10.20.0.1}
  camera: {at: "west:1"}
links:
  air:
    ends: ["west:2", "east:2"]
    capacity: 20 Mbit/s
    radio: {snmp: {address: "127.0.0.1:1161", community: "${NEVER_SET}"}}
  wire: {ends: ["east:3", "spur:1"], capacity: 20 Mbit/s}
"""
TRACE = """time,link,capacity_mbps
2024-05-01T12:00Z,air,20
2024-05-01T12:01Z,air,5
2024-05-01T12:03Z,air,20
2024-05-01T12:10Z,air,20
"""
WORKLOAD = """flow,start,source,destination,rate,duration,size,declared
video,0,camera,[bold]office,10 Mbit/s,600,,
file,120,spur,[bold]office,8 Mbit/s,,40 MB,no
"""


@pytest.fixture
def files(tmp_path):
    for name, text in {"net.yaml": NETWORK, "trace.csv": TRACE, "load.csv": WORKLOAD}.items():
        (tmp_path / name).write_text(text)
    return tmp_path


class RunningLab:
    """The command, in a process group of its own as in a terminal, and all that it has made."""

    def __init__(self, files):
        command = [sys.executable, "-m", "stormroute", "lab", files / "net.yaml"]
        self.process = subprocess.Popen(
            command, stderr=subprocess.PIPE, text=True, start_new_session=True
        )

    def wait_for(self, program):
        assert wait_until(lambda: self.pid_of(program), timeout_s=60)
        self.folder = Path(RECORD.read_text().split("\n")[1])
        self.pids = list(processes())
        return self

    def pid_of(self, program):
        return next((pid for pid, words in processes().items() if program in words), None)

    def finish(self):
        errors = self.process.communicate(timeout=30)[1]
        assert "Traceback" not in errors
        return self.process.returncode, errors

    def leftovers(self):
        alive = [pid for pid in self.pids if command_line(pid)]
        return [*namespaces(), *alive, *([self.folder] if self.folder.exists() else [])]


def namespaces():
    return [path.name for path in Path("/run/netns").glob(f"{PREFIX}*")]


def processes():
    listings = (["ip", "netns", "pids", name] for name in namespaces())
    outputs = (subprocess.run(command, capture_output=True).stdout for command in listings)
    return {int(pid): command_line(int(pid)) for output in outputs for pid in output.split()}


def command_line(pid):
    try:
        return Path(f"/proc/{pid}/cmdline").read_text().split("\0")[:-1]
    except OSError:
        return []


@pytest.fixture
def running(lab_machine, files):
    lab = RunningLab(files)
    yield lab
    lab.process.terminate()
    lab.process.wait(30)


@pytest.mark.lab
def test_a_fade_is_measured_at_the_receiver(lab_machine, stormroute, files):
    result = stormroute(
        *("lab", "net.yaml", "--trace", "trace.csv", "--workload", "load.csv", "--speed", 20),
        *("--from", "2024-05-01T12:02Z", "--to", "2024-05-01T12:04Z", "--data", "kept", "--json"),
        cwd=files,
    )
    assert result.returncode == 0, result.stderr
    report = json.loads(result.stdout)
    video, file = report["flows"]
    # Half of the time at half of its rate, and 2 MB at 1 MB/s. A busy machine only lowers these.
    assert video["duration_s"] == pytest.approx(6)
    assert 0.2 < video["satisfaction"] < 0.78
    assert file["duration_s"] > 1.9
    assert file["received_bps"] * file["duration_s"] == pytest.approx(16e6)
    assert report["satisfaction"] == (video["satisfaction"] + file["satisfaction"]) / 2
    progress = re.findall(r"^ *\d+%.*", result.stderr, re.MULTILINE)
    assert "faded: air at 5 Mbit/s" in progress[0] and "faded" not in progress[-1]
    assert not namespaces()

    given = load_network(files / "kept" / "network.yaml")
    assert [demand.name for demand in given.network.demands] == ["video"]
    assert given.agents["air"].port != 1161
    assert "forwarding on 3 of 3" in (files / "kept" / "service.log").read_text()


@pytest.mark.lab
def test_the_default_load_ends_in_a_table(lab_machine, stormroute, files):
    awkward = files / ("no place for a socket: " * 5)
    awkward.mkdir()
    result = stormroute(
        *("lab", "net.yaml", "--speed", 12, "--policy", "shortest"),
        cwd=files,
        env=os.environ | {"TMPDIR": str(awkward)},
    )
    assert "default load" in result.stderr
    row = next(line for line in result.stdout.splitlines() if line.startswith("camera"))
    assert row.split()[:7] == ["camera", "camera", "[bold]office", "2.5", "s", "12", "Mbit/s"]
    assert float(result.stdout.rpartition("Mean satisfaction under shortest:")[2]) > 0


@pytest.mark.lab
@pytest.mark.parametrize(
    ("number", "moment"),
    [(signal.SIGINT, "--client"), (signal.SIGTERM, "ovs-vswitchd"), (signal.SIGHUP, "--policy")],
)
def test_signals_leave_nothing_however_many_come(running, number, moment):
    running.wait_for(moment)
    while namespaces() and running.process.poll() is None:
        os.killpg(running.process.pid, number)
        time.sleep(0.001)
    status, errors = running.finish()
    assert status in (128 + number, -number)
    assert not running.leftovers(), errors


@pytest.mark.lab
def test_a_service_that_dies_ends_the_run_with_its_log(running):
    os.kill(running.wait_for("--policy").pid_of("--policy"), signal.SIGKILL)
    status, errors = running.finish()
    assert status == 2
    assert "The service stopped by itself" in errors
    assert not running.leftovers()


@pytest.mark.lab
def test_one_lab_at_a_time_and_the_next_sweeps_up_a_killed_one(
    running, stormroute, files, build_fabric
):
    running.wait_for("--policy")
    second = stormroute("lab", files / "net.yaml")
    assert second.returncode == 2
    assert f"Another lab is running (process {running.process.pid})" in second.stderr

    running.process.kill()
    running.finish()
    assert running.folder in running.leftovers()
    fabric = build_fabric(load_network(files / "net.yaml", secrets=False).network)
    assert all(str(left).startswith(fabric.folder.name) for left in running.leftovers())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--policy", "fastest"], "there is no policy 'fastest'"),
        (["--trace", "trace.csv", "--from", "teatime"], "--from: 'teatime' is not a time"),
        (
            ["--trace", "trace.csv", "--to", "2024-05-01 12:05", "--timezone", "+02:00"],
            "the trace runs from",
        ),
    ],
)
def test_bad_input_is_refused_before_anything_is_built(stormroute, files, arguments, message):
    result = stormroute("lab", "net.yaml", *arguments, cwd=files)
    assert (result.returncode, result.stdout) == (2, "")
    assert message in result.stderr


@pytest.mark.lab
@pytest.mark.parametrize("data", [".", "net.yaml", "net.yaml/kept"])
def test_data_that_is_already_there_is_not_touched(lab_machine, stormroute, files, data):
    result = stormroute("lab", "net.yaml", "--data", data, cwd=files)
    assert result.returncode == 2
    assert "new or empty directory" in result.stderr


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")
def test_it_names_the_packages_that_are_missing(stormroute, files):
    result = stormroute("lab", "net.yaml", cwd=files, env=os.environ | {"PATH": str(files)})
    assert result.returncode == 2
    assert "apt install" in result.stderr
    assert "iperf3" in result.stderr
