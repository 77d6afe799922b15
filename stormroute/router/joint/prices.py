"""A quick estimate of what a flow would gain on each path, less what it would cost the others."""

from dataclasses import dataclass

import numpy as np

from stormroute.router.joint.sharing import loads
from stormroute.router.joint.table import Floats, Indices, Mask

# Satisfaction is summed in whole parts, so that no sum depends on its order or its padding.
PARTS = 1e9
# Both fixed points below are near enough after so many passes.
_PASSES = 3


@dataclass(frozen=True)
class Prices:
    """By hop id. Worth is counted in satisfaction, so a flow at its full rate is worth 1."""

    spare: Floats
    # The highest rate of any flow there, and what one more flow could get.
    level: Floats
    offer: Floats
    # What the flows that this hop holds back could use of more room.
    shortfall: Floats
    # The worth that the others lose with each bit a second that is taken from them.
    price: Floats

    @classmethod
    def of(cls, paths: Indices, wanted: Floats, rates: Floats, capacity: Floats) -> "Prices":
        size = len(capacity)
        position, flow = np.nonzero(paths != size - 1)
        hop = paths[position, flow]
        rate = rates[flow]
        count = np.bincount(hop, minlength=size)
        spare = capacity - loads(paths, rates, size)
        # Shares are rounded down, which leaves a full hop up to a bit a second for each flow.
        spare[spare <= count] = 0
        level = np.zeros(size)
        np.maximum.at(level, hop, rate)
        held = (rate < wanted[flow]) & (spare[hop] == 0) & (rate == level[hop])

        offer = capacity // (count + 1)
        for _ in range(_PASSES):
            above = rate > offer[hop]
            giving = np.bincount(hop, above, size)
            offer = (spare + np.bincount(hop, rate * above, size)) // (giving + 1)

        # A flow that is held here could rise only as far as its other hops allow.
        ceiling = wanted.copy()
        np.minimum.at(ceiling, flow[~held], np.maximum(rate + spare[hop], level[hop])[~held])
        shortfall = np.bincount(hop, (ceiling[flow] - rate) * held, size).astype(np.float64)

        # The largest flows on a hop give way first, and leave room on their other hops.
        first = rate >= np.minimum(offer, level)[hop]
        yielding = np.maximum(np.bincount(hop, first, size), 1)
        worth = 1 / wanted[flow]
        price = np.bincount(hop, worth * first, size) / yielding
        for _ in range(_PASSES):
            scarce = (price * (shortfall > 0))[hop]
            elsewhere = np.bincount(flow, scarce, len(rates))[flow] - scarce
            net = np.bincount(hop, (worth - elsewhere) * first, size) / yielding
            price = (price + np.maximum(net, 0)) / 2
        return cls(spare, level, offer, shortfall, price)

    def worth(self, hops: Indices, own: Mask, wanted: Floats, rate: Floats) -> Floats:
        """What flows would be worth on paths, net of harm. Paths run down the first axis.

        `own` marks the hops that a flow is on now, at `rate`.
        """
        offer, harm = self.terms(hops, own, wanted, rate)
        reached = np.minimum(offer.min(axis=0), wanted)
        # In place, since these are the policy's largest arrays.
        np.maximum(np.subtract(reached, harm, out=harm), 0, out=harm)
        harm *= (self.price * PARTS)[hops]
        net: Floats = reached / wanted - np.rint(harm, out=harm).sum(axis=0) / PARTS
        return net

    def terms(
        self, hops: Indices, own: Mask, wanted: Floats, rate: Floats
    ) -> tuple[Floats, Floats]:
        """For each hop: the most that a flow could get, and how much of it no other flow wants."""
        offer, free = self.offer[hops], self.spare[hops]
        on = hops[own]
        wanted, rate = (np.broadcast_to(figure, own.shape)[own] for figure in (wanted, rate))
        spare, level = self.spare[on], self.level[on]
        others_lack = np.maximum(self.shortfall[on] - (wanted - rate) * (rate == level), 0)
        offer[own] = np.maximum(np.where(spare > 0, self.offer[on], level), rate + spare)
        free[own] = spare + np.maximum(rate - others_lack, 0)
        return offer, free
