"""What counts as a queue and as a fade. Those who probe and those who judge must agree on it."""

from collections.abc import Sequence

FULL_FRAME_BITS = 1514 * 8
# Below this a port hears only its own radio's chatter, and no queue can be our traffic's.
IDLE_BPS = 20_000
# A shorter wait is within the jitter of a radio's scheduling, or of a busy controller.
SHORTEST_QUEUE_S = 0.005
# A busy CPU delays some probes this long, but hardly several in a row and none of their echoes.
LONG_QUEUE_S = 0.05
# A look of under a second can show a fade only to below this share of the estimate.
STEEP = 0.75
# Rates further apart are from before and after a change. A part may also hold one frame more.
_SPREAD, _ONE_FRAME_BPS = 1.5, 60_000


def is_queue(wait_s: float, rate_bps: float) -> bool:
    """Whether a wait is too long for jitter, or for just one frame ahead of the probe."""
    return wait_s >= SHORTEST_QUEUE_S and wait_s * rate_bps >= 2 * FULL_FRAME_BITS


def is_steep(rates_bps: Sequence[int], stalled: float, believed_bps: float) -> bool:
    """Whether the parts of a look agree with each other, and all lie far below the estimate."""
    steady = max(rates_bps) <= _SPREAD * min(rates_bps) + _ONE_FRAME_BPS
    return steady and unstalled(max(rates_bps), stalled) < STEEP * believed_bps


def unstalled(rate_bps: int, stalled: float) -> float:
    """The most that a link might have carried, had the machine never stood still.

    TCP loses a little more than the time that was taken. The bound lets a deep fade show anyway.
    """
    return rate_bps / max(1 - 1.2 * stalled, 1 / 6)
