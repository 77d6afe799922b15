"""Sums up the series store for TABR: each link's daily pattern, and how often it has worked."""

from collections.abc import Iterator

import numpy as np

from stormroute.model.events import TrackRecord
from stormroute.model.network import Network
from stormroute.model.topology import Hop, hops_of
from stormroute.router.policies import policy_class
from stormroute.service.outage import Outage
from stormroute.storage.link_rows import HOUR_S, Rows, hourly, merged
from stormroute.storage.series import BOTH_WAYS, SeriesStore

_EVERY_S = 3600.0
_DAY_S = 86400
_AVAILABILITY_DAYS = 30
# A reading holds this long, or for three of its link's usual intervals, as it does in trends.
_HOLD_S = 900.0


class Recall:
    """When a policy is due the links' past: at the start, after a reload, and every hour."""

    def __init__(self) -> None:
        self.outage = Outage(
            "routing goes on, but the links' history cannot be read",
            "the links' history can be read again",
        )
        self._network: Network | None = None
        self._next_at = 0.0

    def begins(self, policy: str, network: Network, now: float) -> bool:
        due = network is not self._network or now >= self._next_at
        if not (due and policy_class(policy).uses_history):
            return False
        self._network, self._next_at = network, now + _EVERY_S
        return True


def track_records(series: SeriesStore, network: Network, now: float) -> Iterator[TrackRecord]:
    """Of the directions that have a past."""
    days = network.settings.tabr.profile_days
    # Whole hours only, so that the present is not taken for a habit.
    until = now // HOUR_S * HOUR_S
    since = until - max(days, _AVAILABILITY_DAYS) * _DAY_S
    for hop in hops_of(network):
        origins = (BOTH_WAYS, hop.origin)
        rows = merged([series.read_link(hop.link.name, o, since, until) for o in origins])
        rows = rows[~np.isnan(rows["capacity_bps"])]
        if len(rows):
            pattern = _pattern(rows[rows["at"] >= until - days * _DAY_S], hop, days)
            yield TrackRecord(hop.link.name, hop.origin, pattern, _availability(rows))


def _pattern(rows: Rows, hop: Hop, days: int) -> tuple[int, ...]:
    """An hour with no reading counts as clear, so that one storm does not pass for a habit."""
    clear_bps, lacking = hop.link.capacity_bps, np.zeros(24)
    if len(rows):
        hours = hourly(rows)
        of_day = (hours["at"] // HOUR_S % 24).astype(int)
        np.add.at(lacking, of_day, np.maximum(clear_bps - hours["capacity_bps"], 0))
    return tuple(round(clear_bps - bps / days) for bps in lacking.tolist())


def _availability(rows: Rows) -> float | None:
    """The share of known time with a capacity above zero, once a day is known."""
    gaps = np.diff(rows["at"])
    if not len(gaps):
        return None
    held = np.minimum(gaps, max(_HOLD_S, 3 * float(np.median(gaps))))
    if held.sum() < _DAY_S:
        return None
    return round(float(held[rows["capacity_bps"][:-1] > 0].sum() / held.sum()), 6)
