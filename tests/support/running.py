"""`stormroute run` as a process on loopback, with no switches but those that a test connects."""

import re
import signal
import subprocess
import sys

from stormroute.ingest.readers.network_file import NetworkFile, dump_network
from stormroute.lab.sandbox import wait_until

LISTENING = r"listening for switches on 127.0.0.1:(\d+)"


class Running:
    def __init__(self, folder, network, agents=None):
        self.network_path, self.data = folder / "network.yaml", folder / "data"
        self._log_path = folder / "service.log"
        self.network_path.write_text(dump_network(NetworkFile(network, agents or {})))

    @property
    def log(self):
        return self._log_path.read_text()

    def warnings(self):
        return re.findall("(?:WARNING|ERROR) +(.*)", self.log)

    def start(self, *arguments, until=LISTENING):
        command = [sys.executable, "-m", "stormroute", "run", self.network_path, *arguments]
        with self._log_path.open("w") as log:
            self.process = subprocess.Popen(
                [*command, "--data", self.data, "--openflow", "127.0.0.1:0"], stderr=log
            )
        self.wait_for(until)

    @property
    def port(self):
        return int(re.search(LISTENING, self.log)[1])

    def wait_for(self, pattern):
        assert wait_until(lambda: re.search(pattern, self.log), 30), self.log
        return re.search(pattern, self.log)

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        status = self.process.wait(30)
        assert "Traceback" not in self.log, self.log
        return status
