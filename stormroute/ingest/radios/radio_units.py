"""Catches rates that are off by a thousand, as when a radio gives kbit/s for bit/s."""

import logging

from msgspec.structs import replace

from stormroute.model.events import RadioRead
from stormroute.model.units import format_rate

log = logging.getLogger(__name__)

# Wider than any radio's range of modulations, and well short of a thousand.
_RANGE = 300
_POLLS_TO_BELIEVE = 3


class UnitGuard:
    """Judges readings against a link's clear-weather capacity.

    From a radio whose unit has proved right, a far-off reading is skipped as a glitch unless it
    lasts, and one that stays low is a real collapse. Any other far-off rate is unknown.
    """

    def __init__(self, radio: str, capacity_bps: int) -> None:
        self._radio = radio
        self._capacity_bps = capacity_bps
        self._proved = False
        self._doubts = 0
        self._warned = False

    def reset(self) -> None:
        """The radio may come back with other firmware."""
        self._proved = False

    def checked(self, reading: RadioRead) -> RadioRead | None:
        """None if the last reading should stand for now."""
        rates = [bps for bps in (reading.tx_bps, reading.rx_bps) if bps]
        if all(map(self._in_range, rates)):
            self._proved |= bool(rates)
            self._doubts = 0
            return reading
        self._doubts += 1
        if self._proved and self._doubts < _POLLS_TO_BELIEVE:
            return None
        tx, rx = self._believed(reading.tx_bps), self._believed(reading.rx_bps)
        return replace(reading, tx_bps=tx, rx_bps=rx)

    def _in_range(self, bps: int) -> bool:
        return self._capacity_bps / _RANGE < bps < self._capacity_bps * _RANGE

    def _believed(self, bps: int | None) -> int | None:
        if not bps or self._in_range(bps) or (self._proved and bps < self._capacity_bps):
            return bps
        if not self._warned:
            self._warned = True
            log.warning(
                "%s reports %s on a link of %s, which looks like a wrong unit and is taken as "
                "unknown. Check the link's `capacity`, or give `oids` with the right `scale`.",
                self._radio,
                format_rate(bps),
                format_rate(self._capacity_bps),
            )
        return None
