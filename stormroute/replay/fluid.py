"""The truth that no policy sees: what every link can carry, and what every flow is getting."""

import math
from dataclasses import dataclass, field

from stormroute.model.history import Transfer
from stormroute.model.network import Network
from stormroute.model.topology import Hops, hops_of
from stormroute.replay.sharing import FairShares

# Where a flow's packets go: each path and its share. None is no path, and () stays in one switch.
Ways = dict[Hops | None, float]


@dataclass(slots=True)
class Meter:
    """The integral of a rate that changes in steps."""

    rate: float = 0.0
    _total: float = 0.0
    _since: float = 0.0

    def read(self, now: float) -> float:
        return self._total + self.rate * (now - self._since)

    def set(self, now: float, rate: float) -> None:
        self._total, self._since, self.rate = self.read(now), now, rate


@dataclass(slots=True, eq=False)
class Sender:
    transfer: Transfer
    delivered: Meter = field(default_factory=Meter)
    strands: list["Strand"] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Strand:
    """The part of a flow that takes one path. It competes as a flow of its own."""

    sender: Sender
    hops: Hops
    wanted_bps: float
    rate_bps: float = 0.0


class Fluid:
    """Changes take effect at the next `settle`. Meters count bits, and lists are by hop id."""

    def __init__(self, network: Network) -> None:
        self.capacity_bps = [float(hop.link.capacity_bps) for hop in hops_of(network)]
        self.carried = [Meter() for _ in self.capacity_bps]
        self.room = [Meter(bps) for bps in self.capacity_bps]
        self.delivered = Meter()
        # What each hop would carry if it alone were unlimited.
        self.offered_bps = [0.0] * len(self.capacity_bps)
        # Counts the settlements, so that readers can keep what they derived until the next.
        self.version = 0
        self.next_finish_s = math.inf
        self._hops_of = {name: (2 * n, 2 * n + 1) for n, name in enumerate(network.links)}
        # Dicts stand in for sets throughout, since their order does not depend on addresses.
        self._over: list[list[Strand]] = [[] for _ in self.capacity_bps]
        self._overloaded: dict[int, float] = {}
        self._touched: dict[int, None] = {}
        self._changed: dict[Sender, None] = {}
        self._throttled: list[Strand] = []
        self._senders: dict[Sender, None] = {}
        self._finishes: dict[Sender, float] = {}

    def set_capacity(self, now: float, link: str, capacity_bps: float) -> None:
        for hop in self._hops_of[link]:
            if capacity_bps != self.capacity_bps[hop]:
                self.capacity_bps[hop] = capacity_bps
                self.room[hop].set(now, capacity_bps)
                self._touched[hop] = None

    def route(self, sender: Sender, ways: Ways) -> None:
        """With no ways at all, the flow is over."""
        for strand in sender.strands:
            for hop in strand.hops:
                self._over[hop].remove(strand)
                self._touched[hop] = None
        rate_bps = sender.transfer.needs.rate_bps
        sender.strands = [
            Strand(sender, hops, share * rate_bps)
            for hops, share in ways.items()
            if hops is not None
        ]
        for strand in sender.strands:
            for hop in strand.hops:
                self._over[hop].append(strand)
                self._touched[hop] = None
        self._changed[sender] = self._senders[sender] = None
        if not ways:
            del self._senders[sender]

    def finished(self, now: float) -> list[Sender]:
        """The flows that have delivered their size."""
        if now < self.next_finish_s:
            return []
        return [sender for sender, finish_s in self._finishes.items() if finish_s <= now]

    def settle(self, now: float) -> None:
        if not (self._touched or self._changed):
            return
        self.version += 1
        for hop in self._touched:
            if sum(strand.wanted_bps for strand in self._over[hop]) > self.capacity_bps[hop]:
                self._overloaded[hop] = self.capacity_bps[hop]
            else:
                self._overloaded.pop(hop, None)
        levels = self._share()
        for hop in self._touched:
            self.carried[hop].set(now, sum(strand.rate_bps for strand in self._over[hop]))
        self._offer(levels)
        for sender in self._changed:
            self._meter(now, sender)
        self.delivered.set(now, sum(sender.delivered.rate for sender in self._senders))
        self.next_finish_s = min(self._finishes.values(), default=math.inf)
        self._touched, self._changed = {}, {}

    def _share(self) -> dict[int, float]:
        """Only what crosses an overloaded hop can get less than it wants."""
        contending = list({strand: None for hop in self._overloaded for strand in self._over[hop]})
        shares = FairShares(
            [strand.hops for strand in contending],
            [strand.wanted_bps for strand in contending],
            self._overloaded,
        )
        rates = {strand: strand.wanted_bps for strand in self._throttled}
        rates |= {s: s.wanted_bps for sender in self._changed for s in sender.strands}
        rates.update(zip(contending, shares.rates, strict=True))
        for strand, rate_bps in rates.items():
            if rate_bps != strand.rate_bps:
                strand.rate_bps = rate_bps
                self._changed[strand.sender] = None
                self._touched.update(dict.fromkeys(strand.hops))
        self._throttled = [s for s in contending if s.rate_bps < s.wanted_bps]
        return shares.levels

    def _offer(self, levels: dict[int, float]) -> None:
        """What a flow cannot send presses on the first hop that holds it back."""
        self.offered_bps = [meter.rate for meter in self.carried]
        for strand in self._throttled:
            narrowest = min(strand.hops, key=lambda hop: levels.get(hop, math.inf))
            self.offered_bps[narrowest] += strand.wanted_bps - strand.rate_bps

    def _meter(self, now: float, sender: Sender) -> None:
        rate_bps = sum(strand.rate_bps for strand in sender.strands)
        sender.delivered.set(now, rate_bps)
        size_bytes = sender.transfer.size_bytes
        if size_bytes is not None and rate_bps:
            left = max(0.0, 8 * size_bytes - sender.delivered.read(now))
            self._finishes[sender] = now + left / rate_bps
        else:
            self._finishes.pop(sender, None)
