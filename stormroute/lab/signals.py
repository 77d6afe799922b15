"""Turns a request to stop into one exception, so that nothing cuts the clean-up short."""

import signal
import threading
from types import FrameType
from typing import Self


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

    def __enter__(self) -> Self:
        numbers = [signal.SIGINT, signal.SIGTERM]
        if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
            numbers.append(signal.SIGHUP)
        if threading.current_thread() is not threading.main_thread():
            numbers = []
        self._previous = {number: signal.signal(number, self._receive) for number in numbers}
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)
        if self._held is not None and kind is None:
            raise Interrupted(self._held)

    def hold(self) -> None:
        self._holding = True

    def _receive(self, number: int, _frame: FrameType | None) -> None:
        if self._holding:
            self._held = number
        else:
            self.hold()
            raise Interrupted(number)
