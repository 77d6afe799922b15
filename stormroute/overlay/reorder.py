"""Puts one sender's numbered packets back in order, and passes each on once."""

from collections import deque
from collections.abc import Callable
from heapq import heappop, heappush
from math import inf

MOST_HELD_BYTES = 16_000_000
# What Python spends on holding a packet, so that empty ones are bounded too.
_KEEPING_BYTES = 300


class Reorder:
    """No packet is held for more than `wait_s`. One that comes after its turn is dropped.

    Numbers have 64 bits and start at 0, so they never wrap.
    """

    def __init__(self, wait_s: float, deliver: Callable[[bytes], object]) -> None:
        # Packets given up on. Those from before the first that was delivered do not count.
        self.lost = 0
        # When `expire` next has work to do.
        self.due_at = inf
        self._wait_s = wait_s
        self._deliver = deliver
        self._next = 0
        self._held: dict[int, bytes] = {}
        self._held_bytes = 0
        self._numbers: list[int] = []
        self._deadlines: deque[tuple[float, int]] = deque()

    def add(self, now: float, number: int, packet: bytes) -> None:
        if number == self._next:
            self._next = number + 1
            self._deliver(packet)
            if self._held:
                self._release(number)
        elif number > self._next and number not in self._held:
            self._held[number] = packet
            self._held_bytes += len(packet) + _KEEPING_BYTES
            heappush(self._numbers, number)
            self._deadlines.append((now + self._wait_s, number))
            self.due_at = self._deadlines[0][0]
            while self._held_bytes > MOST_HELD_BYTES:
                self._release(self._deadlines[0][1])

    def expire(self, now: float) -> None:
        while self.due_at <= now:
            self._release(self._deadlines[0][1])

    def flush(self) -> None:
        """Stops waiting for what is missing now."""
        if self._held:
            self._release(max(self._held))

    def _release(self, through: int) -> None:
        """Passes on all that is held up to a number, gaps or not, and then all that follows on."""
        numbers, deadlines = self._numbers, self._deadlines
        while numbers and numbers[0] <= max(through, self._next):
            number = heappop(numbers)
            packet = self._held.pop(number)
            self._held_bytes -= len(packet) + _KEEPING_BYTES
            self.lost += number - self._next if self._next else 0
            self._next = number + 1
            self._deliver(packet)
        while deadlines and deadlines[0][1] < self._next:
            deadlines.popleft()
        self.due_at = deadlines[0][0] if deadlines else inf
