"""Roles as real processes on real servers, with switches that answer on loopback."""

import os
import re
import signal
import socket
import struct
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from uuid import uuid4

import msgspec
from msgspec.structs import replace

from stormroute.ingest.readers.network_file import NetworkFile, dump_network
from stormroute.model import events
from stormroute.model.flows import Flow, Needs, Packets, Selector
from stormroute.model.settings import StorageSettings
from stormroute.storage.influx import InfluxAccess
from stormroute.storage.influx_series import InfluxSeries
from stormroute.storage.kafka import Kafka, Partition, Scanner
from stormroute.storage.kafka_access import KafkaAccess
from stormroute.storage.kafka_log import KafkaLog
from tests.support import wire_switch as wire
from tests.support.networks import MBPS, triangle

DEV_SERVICES = Path(__file__).resolve().parents[2] / "infra" / "dev-services"
ROLE_REQUEST = 24
PATIENCE_S = 90


def eventually(condition, timeout_s=PATIENCE_S):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "it did not happen in time"
        time.sleep(0.2)
    return result


def free_ports(count):
    """The first of a run, below the range that outgoing connections take."""
    for first in range(20_000 + os.getpid() % 900 * 10, 32_000, 10):
        with suppress(OSError):
            for port in range(first, first + count):
                socket.create_server(("127.0.0.1", port)).close()
            return first
    raise AssertionError("no free ports")


def site_network(name, spool_size=10**8, **settings):
    storage = StorageSettings(snapshot_interval=5.0, spool_size=spool_size)
    usual = {"stats_interval": 0.5, "probe_interval": 600.0, "switch_timeout": 600.0}
    return replace(triangle(storage=storage, **usual | settings), site=name)


def video(number=0):
    selector = Selector("10.30.0.1", "10.30.0.2", 17, 5000 + number, 5004)
    packets = Packets("02:00:00:00:00:0a", "02:00:00:00:00:0b", selector)
    return Flow(f"video {number}", "a", "b", Needs(5 * MBPS), packets, reserved=selector)


def radio(mbps, at=None):
    return events.RadioRead(at or time.time(), "ab", tx_bps=mbps * MBPS, rx_bps=mbps * MBPS)


class OwnServices:
    """A broker and a database that tests may kill."""

    def __init__(self, folder):
        self.folder, self.port = folder, free_ports(5)
        self.kafka, self.influx = f"127.0.0.1:{self.port}", f"http://127.0.0.1:{self.port + 1}"

    def run(self, verb):
        settings = {"STORMROUTE_DEV_DIR": str(self.folder), "STORMROUTE_DEV_PORT": str(self.port)}
        command = [DEV_SERVICES, verb]
        result = subprocess.run(command, env=os.environ | settings, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr
        return result.stdout

    def kill(self, name, how=signal.SIGKILL):
        os.kill(int((self.folder / f"{name}.pid").read_text()), how)


class Process:
    def __init__(self, command, log_path, environment):
        self._log_path = log_path
        with log_path.open("w") as log:
            self.popen = subprocess.Popen(command, stderr=log, env=environment)

    @property
    def log(self):
        return self._log_path.read_text()

    def says(self, pattern, times=1):
        def found():
            assert self.popen.poll() is None, self.log
            return re.findall(pattern, self.log)[times - 1 :]

        return eventually(found)[-1]

    def stop(self, how=signal.SIGTERM):
        self.popen.send_signal(how)
        return self.popen.wait(60)


class CountingSwitch(wire.WireSwitch):
    """Takes roles, and has port counters that grow."""

    def answer(self, kind, xid, body):
        if kind == ROLE_REQUEST:
            self.generation = int.from_bytes(body[8:16])
            self.send(wire.message(kind + 1, body, xid))
            return
        count = int(time.monotonic() * 1000)
        self.replies[wire.PORT_STATS] = [struct.pack("!I20xQ80x", n, count) for n in (10, 11)]
        super().answer(kind, xid, body)


class Cluster:
    """A deployment under a prefix and a database of its own."""

    def __init__(self, folder, kafka, influx):
        self.folder, name = folder, f"test-{uuid4().hex[:12]}"
        self.environment = os.environ | {
            "STORMROUTE_KAFKA": kafka,
            "STORMROUTE_KAFKA_PREFIX": name,
            "STORMROUTE_KAFKA_PARTITIONS": "4",
            "STORMROUTE_INFLUX": influx,
            "STORMROUTE_INFLUX_DATABASE": name,
        }
        self.kafka = Kafka(KafkaAccess((kafka,), name, 4))
        self.influx = InfluxAccess(influx, name)
        self.processes, self._switches, self._logs = [], [], {}
        self._lock = threading.Lock()

    def file_of(self, network):
        path = self.folder / f"{network.site}.yaml"
        path.write_text(dump_network(NetworkFile(network, {})))
        return path

    def start(self, path, *arguments, within=(), **settings):
        number = len(self.processes)
        command = [sys.executable, "-m", "stormroute", "run", path, "--policy", "renet-s"]
        command += ["--openflow", "127.0.0.1:0", "--data", self.folder / f"data{number}"]
        command += ["--http", "127.0.0.1:0"]
        return self.spawn([*within, *command, *arguments], **settings)

    def spawn(self, command, **settings):
        log_path = self.folder / f"{len(self.processes)}.log"
        process = Process(command, log_path, self.environment | settings)
        self.processes.append(process)
        return process

    def connect(self, agent, term=1):
        port = int(agent.says(r"listening for switches on 127.0.0.1:(\d+)", term))
        switches = [CountingSwitch(port, dpid) for dpid in (1, 2, 3)]
        self._switches += switches
        agent.says("forwarding on 3 of 3", term)
        return switches

    def publish(self, site, observation):
        self.kafka.write(self.kafka.observations, site.encode(), events.encode(observation))

    def log_of(self, site):
        """The whole log so far, read on from where the last call left off."""
        with self._lock:
            if site not in self._logs:
                self._logs[site] = KafkaLog(self.kafka, site), []
            kept, seen = self._logs[site]
            seen += [event for _, event in kept.read(len(seen))]
            return list(seen)

    def logged(self, site, kind):
        return [event for event in self.log_of(site) if isinstance(event, kind)]

    def records(self, topic, partitions=1):
        parts = [Partition(topic, number) for number in range(partitions)]
        with closing(Scanner(self.kafka.access, parts)) as scanner:
            spans = zip(parts, self.kafka.spans(*parts), strict=True)
            return [r for part, span in spans for r in scanner.scan(part, span.start, span.stop)]

    def dead_letters(self):
        return [msgspec.json.decode(r.value) for r in self.records(self.kafka.dead_letters)]

    def series(self, site, database=None):
        return closing(
            InfluxSeries(InfluxAccess(self.influx.url, database or self.influx.database), site)
        )

    def show_logs(self):
        for number, process in enumerate(self.processes):
            lines = process.log.splitlines()
            troubles = [line for line in lines[:-10] if " INFO " not in line]
            print(f"--- process {number}", *troubles[-20:], *lines[-10:], sep="\n")

    def close(self):
        for process in self.processes:
            process.stop(signal.SIGKILL)
        for each in (*self._switches, *(kept for kept, _ in self._logs.values()), self.kafka):
            each.close()
        for process in self.processes:
            assert "Traceback" not in process.log, process.log
