"""`stormroute run` as a process of its own, started and stopped as a user would."""

import re
import signal
import subprocess
import sys
from pathlib import Path

from stormroute.ingest.readers.network_file import NetworkFile, dump_network
from stormroute.lab.fabric import Fabric
from stormroute.lab.requirements import LabError
from stormroute.lab.sandbox import Process, Word, log_tail, wait_until
from stormroute.lab.switches import CONTROLLER

READY = re.compile(r"forwarding on ([\d,]+) of \1 switch")
START_TIMEOUT_S = 60.0
STOP_TIMEOUT_S = 20.0


class Service:
    """The service on a fabric. `data` holds its storage, network.yaml and service.log."""

    def __init__(
        self,
        fabric: Fabric,
        policy: str,
        data: Path | None = None,
        network_file: NetworkFile | None = None,
    ) -> None:
        self.data = data or fabric.folder / "data"
        self.data.mkdir(parents=True, exist_ok=True)
        self.network_path = self.data / "network.yaml"
        self.network_path.write_text(dump_network(network_file or fabric.network_file), "utf-8")
        self.log_path = self.data / "service.log"
        self.log_path.touch()
        self.policy = policy
        self.process: Process
        self._fabric = fabric

    @property
    def log(self) -> str:
        """All that it has printed, over every start."""
        return self.log_path.read_text("utf-8", errors="replace")

    def start(self, *arguments: Word, wait: bool = True) -> None:
        """Starts it, or starts it again, and waits until every switch forwards."""
        earlier = len(self.log)
        self.process = self._fabric.namespace.spawn(
            *(sys.executable, "-m", "stormroute", "run", self.network_path.absolute()),
            *("--policy", self.policy, "--openflow", CONTROLLER, "--data", self.data.absolute()),
            *arguments,
            log=self.log_path,
        )

        def ready() -> bool:
            self.check_running()
            return READY.search(self.log, earlier) is not None

        if wait and not wait_until(ready, START_TIMEOUT_S):
            raise self._failure(f"was not forwarding on every switch after {START_TIMEOUT_S:.0f} s")

    def stop(self) -> None:
        """Sends SIGTERM, and raises `LabError` unless it ends cleanly."""
        self.process.send_signal(signal.SIGTERM)
        try:
            status = self.process.wait(STOP_TIMEOUT_S)
        except subprocess.TimeoutExpired:
            raise self._failure(f"did not stop within {STOP_TIMEOUT_S:.0f} s") from None
        if status != 0:
            raise self._failure(f"stopped with status {status}")

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()

    def check_running(self) -> None:
        if (status := self.process.poll()) is not None:
            raise self._failure(f"stopped by itself, with status {status}")

    def _failure(self, what: str) -> LabError:
        return LabError(f"The service {what}. Its log ends:\n{log_tail(self.log_path)}")
