"""The lab's namespaces, processes and temporary files, and their removal.

One lab runs at a time. It holds a lock on `RECORD` and writes there the path of its folder, whose
name also begins the name of each of its namespaces. A record that nobody holds is that of a lab
which was killed, and is enough to find all that it left.
"""

import fcntl
import os
import re
import secrets
import shlex
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Self

from stormroute.lab.requirements import LabError, check_requirements, search_path
from stormroute.lab.signals import SignalGuard

RECORD = Path("/run/stormroute-lab")
PREFIX = "stormroute-lab-"
COMMAND_TIMEOUT_S = 60.0

Word = str | int | float | Path
Process = subprocess.Popen[bytes]


class Sandbox:
    """Everything made through it is gone when the `with` block ends, however it ends."""

    def __init__(self) -> None:
        self.folder = _temporary_directory() / (PREFIX + secrets.token_hex(4))
        # Settings meant for a real deployment must not reach the lab's service.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith("STORMROUTE_")}
        self.environment = inherited | {"PATH": search_path()}
        self._children: list[Process] = []

    def __enter__(self) -> Self:
        check_requirements()
        with ExitStack() as stack:
            self._signals = stack.enter_context(SignalGuard())
            self._record = stack.enter_context(RECORD.open("a+"))
            self._lock()
            self._sweep()
            stack.callback(self._close)
            self._record.write(f"{os.getpid()}\n{self.folder}")
            self._record.flush()
            self.folder.mkdir(mode=0o700)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._signals.hold()
        self._stack.__exit__(*error)  # type: ignore[arg-type]

    def run(
        self, *command: Word, stdin: str = "", check: bool = True
    ) -> subprocess.CompletedProcess[str]:
        words = [str(word) for word in command]
        try:
            result = subprocess.run(
                words,
                input=stdin,
                capture_output=True,
                text=True,
                errors="replace",
                env=self.environment,
                timeout=COMMAND_TIMEOUT_S,
                start_new_session=True,  # out of reach of the terminal's Ctrl-C
            )
        except subprocess.TimeoutExpired:
            raise LabError(f"`{_shorten(words)}` did not finish.") from None
        if check and result.returncode != 0:
            cause = result.stderr.strip() or result.stdout.strip()
            raise LabError(f"`{_shorten(words)}` failed: {cause}")
        return result

    def spawn(self, *command: Word, output: IO[bytes] | int) -> Process:
        process = subprocess.Popen(
            [str(word) for word in command],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=subprocess.STDOUT,
            env=self.environment,
            start_new_session=True,
        )
        self._children = [child for child in self._children if child.returncode is None]
        self._children.append(process)
        return process

    def _lock(self) -> None:
        try:
            fcntl.flock(self._record, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            pid = RECORD.read_text().partition("\n")[0] or "unknown"
            raise LabError(
                f"Another lab is running (process {pid}), and two would spoil each other's "
                "measurements. Wait for it to end, or stop it."
            ) from None

    def _close(self) -> None:
        self._signals.hold()
        for child in self._children:
            child.kill()
        for child in self._children:
            child.wait()
            if child.stdout:
                child.stdout.close()
        self._sweep()

    def _sweep(self) -> None:
        """Removes whatever the record names."""
        folder = Path(RECORD.read_text().partition("\n")[2])
        if folder.name.startswith(PREFIX):
            for line in self.run("ip", "netns", "list").stdout.splitlines():
                if line.startswith(f"{folder.name}-"):
                    self._delete_namespace(line.split()[0])
            shutil.rmtree(folder, ignore_errors=True)
        self._record.truncate(0)

    def _delete_namespace(self, name: str) -> None:
        def emptied() -> bool:
            pids = self.run("ip", "netns", "pids", name, check=False).stdout.split()
            for pid in pids:
                with suppress(ProcessLookupError):
                    os.kill(int(pid), signal.SIGKILL)
            return not pids

        wait_until(emptied, timeout_s=5)
        self.run("ip", "netns", "delete", name, check=False)


class Namespace:
    """A new network namespace to run commands in. No command goes through a shell."""

    def __init__(self, sandbox: Sandbox, suffix: str) -> None:
        self.name = f"{sandbox.folder.name}-{suffix}"
        self._sandbox = sandbox
        self._enter = ("ip", "netns", "exec", self.name)
        try:
            sandbox.run("ip", "netns", "add", self.name)
            self.run("ip", "link", "set", "lo", "up")
        except LabError as error:
            raise LabError(f"{error}\nIn a container, the lab needs --privileged.") from None

    def run(self, *command: Word, check: bool = True) -> subprocess.CompletedProcess[str]:
        """Runs a command to its end. With `check`, a failure raises `LabError`."""
        return self._sandbox.run(*self._enter, *command, check=check)

    def spawn(self, *command: Word, log: Path | None = None) -> Process:
        """Starts a command. Its output and errors are added to `log`, or go to a pipe."""
        if log is None:
            return self._sandbox.spawn(*self._enter, *command, output=subprocess.PIPE)
        with log.open("ab") as output:
            return self._sandbox.spawn(*self._enter, *command, output=output)

    def batch(self, program: str, lines: Iterable[str]) -> None:
        """Runs many `ip` or `tc` commands in one process."""
        self._sandbox.run(*self._enter, program, "-batch", "-", stdin="\n".join(lines) + "\n")

    def set_option(self, name: str, value: int) -> None:
        """Sets an option under /proc/sys/net for this namespace, if the kernel has it."""
        self._sandbox.run(
            *self._enter, "tee", f"/proc/sys/net/{name}", stdin=str(value), check=False
        )


def wait_until(condition: Callable[[], object], timeout_s: float) -> bool:
    deadline = time.monotonic() + timeout_s
    while not condition():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True


def log_tail(log: Path, lines: int = 10) -> str:
    return "\n".join(log.read_text(errors="replace").splitlines()[-lines:])


def _temporary_directory() -> Path:
    """Unix sockets go in it, and their addresses must be short and plain."""
    preferred = tempfile.gettempdir()
    return Path(preferred if re.fullmatch(r"[\w./-]{1,40}", preferred, re.ASCII) else "/tmp")


def _shorten(words: list[str]) -> str:
    return shlex.join(words[:12]) + (" ..." if words[12:] else "")
