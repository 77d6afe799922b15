"""The model's clock, and what is due on it."""

import math
from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count

Action = Callable[[], None]

# At one instant the weather changes first, then the instruments report, then flows come and go.
WEATHER, INSTRUMENTS, TRAFFIC = range(3)


class Agenda:
    def __init__(self, now: float) -> None:
        self.now = self.began = now
        self._due: list[tuple[float, int, int, Action]] = [(math.inf, 0, 0, lambda: None)]
        self._serials = count(1)

    @property
    def next_s(self) -> float:
        return self._due[0][0]

    def at(self, time_s: float, rank: int, action: Action) -> None:
        if rank == INSTRUMENTS:
            time_s = round(time_s, 6)  # as a live clock gives it
        heappush(self._due, (time_s, rank, next(self._serials), action))

    def every(self, interval_s: float, offset_s: float, action: Action) -> None:
        """Repeats an instrument's action for ever, from `offset_s` after the beginning."""
        first_s, rounds = self.began + offset_s, count(1)

        def repeat() -> None:
            self.at(first_s + next(rounds) * interval_s, INSTRUMENTS, repeat)
            action()

        self.at(first_s, INSTRUMENTS, repeat)

    def run_due(self) -> None:
        due = self._due
        while due[0][0] <= self.now:
            heappop(due)[3]()
