"""The time that a hypervisor takes from this machine.

Software switches and shapers on it stand still meanwhile, which looks just like a fade.
"""

import os
import time
from pathlib import Path
from typing import NamedTuple, Self

_STEAL_COLUMN = 8


class Stolen(NamedTuple):
    at: float
    # By processor, since it started. Empty where the system does not tell.
    seconds: tuple[float, ...]

    @classmethod
    def read(cls, path: Path = Path("/proc/stat")) -> Self:
        try:
            rows = [line.split() for line in path.read_text().splitlines() if line[:3] == "cpu"]
            ticks = [int(row[_STEAL_COLUMN]) for row in rows if row[0] != "cpu"]
        except (OSError, IndexError, ValueError):
            ticks = []
        return cls(time.monotonic(), tuple(n / os.sysconf("SC_CLK_TCK") for n in ticks))

    def share_since(self, before: "Stolen") -> float:
        """On the processor that lost most."""
        lost = (now - then for now, then in zip(self.seconds, before.seconds, strict=False))
        return round(min(1.0, max(lost, default=0.0) / (self.at - before.at)), 2)
