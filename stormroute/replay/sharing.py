"""Max-min fair shares, by progressive filling."""

from collections.abc import Mapping, Sequence

from stormroute.model.topology import Hops


class FairShares:
    """All rates rise together. Each stops at what it wants, or when one of its hops fills.

    A hop that is not in `capacity` has room for everything.
    """

    def __init__(
        self, paths: Sequence[Hops], wanted: Sequence[float], capacity: Mapping[int, float]
    ) -> None:
        self.rates = list(wanted)
        # For each hop that fills, the most that any one path gets of it.
        self.levels: dict[int, float] = {}
        self._room = dict(capacity)
        self._limits = [[hop for hop in path if hop in capacity] for path in paths]
        self._users: dict[int, list[int]] = {}
        for user, hops in enumerate(self._limits):
            for hop in hops:
                self._users.setdefault(hop, []).append(user)
        self._rising = {hop: len(users) for hop, users in self._users.items()}
        self._fill(wanted)

    def _fill(self, wanted: Sequence[float]) -> None:
        modest = sorted(range(len(wanted)), key=wanted.__getitem__, reverse=True)
        while self._rising:
            shares = {hop: max(0.0, self._room[hop]) / n for hop, n in self._rising.items()}
            level = min(shares.values())
            if modest and wanted[modest[-1]] <= level:
                while modest and wanted[modest[-1]] <= level:
                    user = modest.pop()
                    self._stop(user, wanted[user])
                continue
            for hop, share in shares.items():
                if share == level:
                    self.levels[hop] = level
                    for user in self._users[hop]:
                        self._stop(user, level)

    def _stop(self, user: int, rate: float) -> None:
        hops, self._limits[user] = self._limits[user], []
        if hops:
            self.rates[user] = rate
        for hop in hops:
            self._room[hop] -= rate
            self._rising[hop] -= 1
            if not self._rising[hop]:
                del self._rising[hop]
