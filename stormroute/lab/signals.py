"""Turns a request to stop into one exception, so that nothing cuts the clean-up short."""

import signal
import threading
from types import FrameType
from typing import Any, Self


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, SIGTERM or a closed terminal."""

    def __init__(self, number: int) -> None:
        super().__init__()
        self.number = number


class SignalGuard:
    """Raises `Interrupted` at the first signal. After that, or after `hold`, signals wait."""

    def __init__(self) -> None:
        self._holding = False
        self._held: int | None = None
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        numbers = [signal.SIGINT, signal.SIGQUIT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            numbers.append(signal.SIGHUP)
        if threading.current_thread() is not threading.main_thread():
            numbers = []
        self._previous = {number: signal.signal(number, self._receive) for number in numbers}
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, self._previous)
        for number, handler in self._previous.items():
            signal.signal(number, handler)
        if self._held is not None and kind is None:
            raise Interrupted(self._held)

    def hold(self) -> None:
        self._holding = True
        # Children inherit this. Without it, a Ctrl-C could kill one of the clean-up's commands in
        # the moment before it leaves the terminal's process group.
        signal.pthread_sigmask(signal.SIG_BLOCK, self._previous)

    def _receive(self, number: int, _frame: FrameType | None) -> None:
        if self._holding:
            self._held = number
        else:
            self.hold()
            raise Interrupted(number)
