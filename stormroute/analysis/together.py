"""Finds links that fade together, and so are poor backups for each other."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from stormroute.analysis.findings import Pair
from stormroute.analysis.link import LinkStudy
from stormroute.analysis.timeline import DAY_S, Spans, ratio
from stormroute.model.network import Network

SLOT_S = 300
LEAST_SHARE = 0.3
# Fewer shared days than this may be a coincidence.
TELLING_DAYS = 3
_LEAST_TIMES_CHANCE = 2
_SLOTS_A_DAY = DAY_S // SLOT_S

Bits = NDArray[np.uint32]


def find_pairs(network: Network, studies: Mapping[str, LinkStudy]) -> list[Pair]:
    """The best attested first. Each pair is judged only on the time in which both are known."""
    fading = {name: study for name, study in studies.items() if len(study.weather.depths)}
    if len(fading) < 2:
        return []
    names = list(fading)
    days = np.unique(np.concatenate([study.hours.days for study in fading.values()]))
    first, count = days[0] * DAY_S, int(days[-1] - days[0] + 1) * _SLOTS_A_DAY
    faded = np.array([_slots(study.weather.spans, first, count) for study in fading.values()])
    known = np.array([_slots(study.known, first, count) for study in fading.values()])
    pairs = []
    for one in range(len(names) - 1):
        others = slice(one + 1, None)
        both = _count(faded[one] & faded[others])
        mine, theirs = _count(faded[one] & known[others]), _count(known[one] & faded[others])
        shares = ratio(both, np.minimum(mine, theirs))
        lifts = ratio(both * _count(known[one] & known[others]), mine * theirs)
        for n in np.flatnonzero((shares >= LEAST_SHARE) & (lifts >= _LEAST_TIMES_CHANCE)):
            links = names[one], names[one + 1 + n]
            by_day = (faded[one] & faded[one + 1 + n]).reshape(-1, _SLOTS_A_DAY // 32)
            share, lift = round(float(shares[n]), 3), round(float(lifts[n]), 1)
            shared_days = int(by_day.any(axis=1).sum())
            switch = _shared_switch(network, links)
            pairs.append(Pair(links, float(both[n] * SLOT_S), share, lift, shared_days, switch))
    return sorted(pairs, key=lambda pair: (pair.days < TELLING_DAYS, -pair.shared_s * pair.share))


def _slots(spans: Spans, first: float, count: int) -> Bits:
    """A bit for each slot, set if a span touches it."""
    opens = np.bincount(((spans.starts - first) // SLOT_S).astype(int), minlength=count + 1)
    closes = np.bincount(np.ceil((spans.ends - first) / SLOT_S).astype(int), minlength=count + 1)
    return np.packbits(np.cumsum(opens - closes)[:count] > 0).view(np.uint32)


def _count(bits: Bits) -> NDArray[np.float64]:
    return np.asarray(np.bitwise_count(bits).sum(axis=1, dtype=np.uint32), float)


def _shared_switch(network: Network, links: tuple[str, str]) -> str | None:
    one, other = ({end.switch for end in network.links[name].ends} for name in links)
    return min(one & other, default=None)
