"""Keeps probe traffic under 0.5% of a link, and says when a packet train is worth its cost.

The live prober and the replay's model of it share this.
"""

from stormroute.model.events import LinkSample
from stormroute.model.queueing import FULL_FRAME_BITS

# On the wire, with the preamble and the gap.
PROBE_BITS = 84 * 8
_FRAME_BITS = FULL_FRAME_BITS + 24 * 8
# A little under the limit, since the capacity is only an estimate and LLDP needs some.
_SHARE = 0.004
_SAVED_S = 10.0
# The longest train must fit into a radio's queue.
_FEWEST_FRAMES, _MOST_FRAMES = 8, 64
_TRAIN_GAP_S = 5.0
# What a link is taken to carry if it is said to carry nothing, yet probes cross it.
_LEAST_GUESS_BPS = 1_000_000
_TRUSTED = 0.75


def needs_testing(sample: LinkSample, clear_bps: int) -> bool:
    """Whether a direction is taken to be faded, with no radio or full queue to vouch for that."""
    by_radio = sample.source in ("snmp", "signal") and sample.confidence >= _TRUSTED
    return sample.capacity_bps < clear_bps and not (by_radio or sample.congested)


class ProbeBudget:
    """What one direction may spend on top of its regular probes: a token bucket, in bits."""

    def __init__(self, clear_bps: int, probe_interval_s: float, now: float) -> None:
        self._regular_bps = PROBE_BITS / probe_interval_s
        self._capacity_bps = clear_bps
        self._bits = float(_FEWEST_FRAMES * _FRAME_BITS)
        self._counted_at = now
        self._train_at = now - _TRAIN_GAP_S

    def set_capacity(self, now: float, capacity_bps: int) -> None:
        self._earn(now)
        self._capacity_bps = capacity_bps or _LEAST_GUESS_BPS

    def take_probe(self, now: float) -> bool:
        self._earn(now)
        affordable = self._bits >= PROBE_BITS
        self._bits -= affordable * PROBE_BITS
        return affordable

    def take_train(self, now: float) -> int:
        """The number of frames to send now, which may be none."""
        self._earn(now)
        frames = min(_MOST_FRAMES, int(self._bits // _FRAME_BITS))
        if frames < _FEWEST_FRAMES or now - self._train_at < _TRAIN_GAP_S:
            return 0
        self._bits -= frames * _FRAME_BITS
        self._train_at = now
        return frames

    def _earn(self, now: float) -> None:
        earning_bps = max(0.0, _SHARE * self._capacity_bps - self._regular_bps)
        most_bits = max(_FEWEST_FRAMES * _FRAME_BITS, earning_bps * _SAVED_S)
        self._bits = min(most_bits, self._bits + earning_bps * (now - self._counted_at))
        self._counted_at = now
