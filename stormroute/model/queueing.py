"""What counts as a queue and as a fade. Those who probe and those who judge must agree on it."""

FULL_FRAME_BITS = 1514 * 8
# Below this a port hears only its own radio's chatter, and no queue can be our traffic's.
IDLE_BPS = 20_000
# A shorter wait is within the jitter of a radio's scheduling, or of a busy controller.
SHORTEST_QUEUE_S = 0.005
# A look of under a second can show a fade only to below this share of the estimate.
STEEP = 0.75


def is_queue(wait_s: float, rate_bps: float) -> bool:
    """Whether a wait is too long for jitter, or for just one frame ahead of the probe."""
    return wait_s >= SHORTEST_QUEUE_S and wait_s * rate_bps >= 2 * FULL_FRAME_BITS
