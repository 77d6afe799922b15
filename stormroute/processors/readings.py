"""What a radio's report says about one direction, and how far it can be trusted."""

from typing import Literal

from msgspec import Struct

from stormroute.model.events import RadioRead
from stormroute.model.network import Link

# In a fade the signal level moves every minute or so, unless the radio has stopped updating it.
FROZEN_S = 300.0
# A link that is said to be dead is worth testing sooner, if probes cross it.
DEAD_S = 60.0
# No receiver works this loud. Radios give 0 or a positive placeholder for "unknown".
_ABSURD_DBM = -5.0


class Reading(Struct):
    capacity_bps: int
    source: Literal["snmp", "signal"]
    rsl_dbm: float | None
    # The radio's rate and its signal level are more than twice apart.
    at_odds: bool
    read_at: float
    same_since: float
    answering: bool = True

    def doubtful(self, now: float, clear_bps: int) -> bool:
        if self.at_odds or not self.answering:
            return True
        if not self.capacity_bps:
            return now - self.same_since >= DEAD_S
        # A rate alone may stay the same for hours, and so may a level in clear weather.
        should_move = self.rsl_dbm is not None and self.capacity_bps < clear_bps
        return should_move and now - self.same_since >= FROZEN_S


def reading_of(event: RadioRead, link: Link, side: int) -> Reading | None:
    """For the direction that leaves `link.ends[side]`. None if no figure makes sense."""
    now, ceiling = event.at, link.capacity_bps
    level = event.rsl_dbm if event.rsl_dbm is not None and event.rsl_dbm < _ABSURD_DBM else None
    if not event.up:
        return Reading(0, "snmp", level, False, now, now)
    by_level = link.radio.capacity_at(level) if link.radio and level is not None else None
    own, other = (event.rx_bps, event.tx_bps) if side else (event.tx_bps, event.rx_bps)
    if own is not None and own >= 0:
        bps = min(own, ceiling)
        at_odds = by_level is not None and not bps / 2 <= min(by_level, ceiling) <= bps * 2
        return Reading(bps, "snmp", level, at_odds, now, now)
    if by_level is not None:
        return Reading(min(by_level, ceiling), "signal", level, False, now, now)
    # Some radios give one rate for both directions.
    if other is not None and other >= 0:
        return Reading(min(other, ceiling), "snmp", level, False, now, now)
    return None
