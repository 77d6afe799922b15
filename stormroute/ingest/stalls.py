"""The time that a hypervisor, or other work, takes from this machine.

Software switches and shapers on it stand still meanwhile, which looks just like a fade.
"""

import os
import time
from pathlib import Path
from typing import NamedTuple, Self

_IDLE_COLUMN, _STEAL_COLUMN = 4, 8
# Nothing counts what a processor that is hardly ever idle costs them. This much was seen.
_HARDLY_IDLE, _LOST_WHEN_BUSY = 0.05, 0.6


class Stolen(NamedTuple):
    at: float
    # By processor, since it started. Empty where the system does not tell.
    seconds: tuple[float, ...]
    idle_s: tuple[float, ...]

    @classmethod
    def read(cls, path: Path = Path("/proc/stat")) -> Self:
        try:
            rows = [line.split() for line in path.read_text().splitlines() if line[:3] == "cpu"]
            stolen, idle = (
                tuple(int(row[column]) / os.sysconf("SC_CLK_TCK") for row in rows[1:])
                for column in (_STEAL_COLUMN, _IDLE_COLUMN)
            )
        except (OSError, IndexError, ValueError):
            stolen = idle = ()
        return cls(time.monotonic(), stolen, idle)

    def share_since(self, before: "Stolen") -> float:
        """What a hypervisor took from the processor that lost most."""
        lost = (now - then for now, then in zip(self.seconds, before.seconds, strict=False))
        return round(min(1.0, max(lost, default=0.0) / (self.at - before.at)), 2)

    def worst_share_since(self, before: "Stolen") -> float:
        """With other work too. In an average, nothing else tells a starved switch from a fade."""
        idle = (now - then for now, then in zip(self.idle_s, before.idle_s, strict=False))
        busy = any(idle_s < _HARDLY_IDLE * (self.at - before.at) for idle_s in idle)
        return max(self.share_since(before), busy * _LOST_WHEN_BUSY)
