"""`stormroute overlay` as processes on loopback."""

import itertools
import os
import re
import socket
import subprocess
import sys

from stormroute.ingest.readers.network_file import NetworkFile, dump_network
from stormroute.lab.sandbox import wait_until
from stormroute.model.overlay import Address, Overlay, Stream

KEY = "a key for tests, and for nothing else at all"
_CALLS = itertools.count()


def udp(address=("127.0.0.1", 0), timeout_s=10):
    opened = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    opened.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4_000_000)
    opened.bind(address)
    opened.settimeout(timeout_s)
    return opened


def free_addresses(count):
    """Below the ports that the system hands out, on a loopback address of this call's own."""
    host = f"127.{1 + os.getpid() // 256 % 254}.{os.getpid() % 256}.{1 + next(_CALLS) % 254}"
    return [Address(host, 21_000 + n) for n in range(count)]


class LocalOverlay:
    """`streams` gives each one's entry, exit and other fields. A gateway has one tunnel address."""

    def __init__(self, folder, network, **streams):
        free = iter(free_addresses(len(network.switches) + 2 * len(streams)))
        self.addresses = {name: next(free) for name in network.switches}
        self.streams = {
            name: Stream(entry, next(free), exit, next(free), 10**6, 10**5, **more)
            for name, (entry, exit, more) in streams.items()
        }
        tunnels = {
            name: tuple(self.addresses[end.switch] for end in link.ends)
            for name, link in network.links.items()
        }
        self.folder, self.path, self.processes = folder, folder / "overlay.yaml", {}
        self.file = NetworkFile(network, {}, overlay=Overlay(tunnels, self.streams))
        self.path.write_text(dump_network(self.file))
        (folder / "key").write_text(KEY + "\n")

    def __enter__(self):
        return self

    def __exit__(self, *error):
        for process in self.processes.values():
            process.kill()
            process.wait()

    def start(self, *names):
        for name in names:
            command = [sys.executable, "-m", "stormroute", "overlay", self.path, name]
            options = ["--key-file", self.folder / "key", "--data", self.folder / name]
            with (self.folder / f"{name}.log").open("w") as log:
                self.processes[name] = subprocess.Popen(
                    [*command, *options, "--http", "127.0.0.1:0"], stderr=log
                )
        for name in names:
            self.wait_for(name, " leads")

    def stop(self, name):
        self.processes[name].terminate()
        assert self.processes[name].wait(30) == 0 and "Traceback" not in self.log(name)

    def kill(self, name):
        self.processes[name].kill()
        self.processes[name].wait()

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def wait_for(self, name, pattern, after=0):
        def found():
            return re.search(pattern, self.log(name)[after:])

        assert wait_until(found, 40), self.log(name)
        return found()

    def wait_until_carrying(self, stream):
        """Leaves nothing on the way."""
        ends = self.streams[stream]
        with udp() as sender, udp(ends.deliver, timeout_s=0.3) as receiver:
            for attempt in range(100):
                sender.sendto(b"%d" % attempt, ends.listen)
                try:
                    while receiver.recv(100) != b"%d" % attempt:
                        pass
                except TimeoutError:
                    continue
                return
        raise AssertionError(self.log(ends.entry))
