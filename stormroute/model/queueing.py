"""What counts as a queue and as a fade. Those who probe and those who judge must agree on it."""

from math import inf
from typing import Literal

from stormroute.model.events import QueueWatched

FULL_FRAME_BITS = 1514 * 8
# Below this a port hears only its own radio's chatter, and no queue can be our traffic's.
IDLE_BPS = 20_000
# A shorter wait is within the jitter of a radio's scheduling, or of a busy controller.
SHORTEST_QUEUE_S = 0.005
# A busy CPU delays some probes this long, but hardly several in a row and none of their echoes.
_LONG_QUEUE_S = 0.05
# A look of under a second can show a fade only to below this share of the estimate.
STEEP = 0.75
# A look has this many parts, or one fewer if the link is below `_DEEP` of its estimate.
LOOK_PARTS, _DEEP = 3, 0.3
# How far apart the parts' rates may be. A part may also hold one frame more than another.
_EVEN, _RAGGED, _ONE_FRAME_BPS = 1.05, 1.5, 60_000


def is_queue(wait_s: float, rate_bps: float) -> bool:
    """Whether a wait is too long for jitter, or for just one frame ahead of the probe."""
    return wait_s >= SHORTEST_QUEUE_S and wait_s * rate_bps >= 2 * FULL_FRAME_BITS


def verdict(look: QueueWatched, believed_bps: int) -> Literal["certain", "likely"] | None:
    """How surely a look shows a fade.

    A software switch that is starved of CPU also queues and slows down, but raggedly. A faded link
    keeps an even pace, or else a queue that is always long.
    """
    slowest, fastest = min(look.rates_bps), max(look.rates_bps)
    waits = [inf if wait_s is None else wait_s for wait_s in look.waits_s]
    most_bps = unstalled(fastest, look.stalled)
    if slowest < IDLE_BPS or most_bps >= STEEP * believed_bps or not is_queue(min(waits), fastest):
        return None
    deep, brief = most_bps < _DEEP * believed_bps, len(look.rates_bps) < LOOK_PARTS
    if fastest <= _EVEN * slowest + _ONE_FRAME_BPS:
        if min(waits[-2:]) >= _LONG_QUEUE_S and (deep or not brief):
            return "certain"
        return None if brief else "likely"
    ragged = fastest <= _RAGGED * slowest and not brief
    return "certain" if ragged and deep and min(waits) >= _LONG_QUEUE_S else None


def unstalled(rate_bps: int, stalled: float) -> float:
    """The most that a link might have carried, had the machine never stood still.

    TCP loses a little more than the time that was taken. The bound lets a deep fade show anyway.
    """
    return rate_bps / max(1 - 1.2 * stalled, 1 / 6)
