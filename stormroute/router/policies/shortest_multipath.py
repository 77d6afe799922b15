"""The baseline of TABR's paper: its primary and backup sets, chosen by hop count."""

from stormroute.router.policies.tabr import Tabr
from stormroute.router.search import Weights


class ShortestMultipath(Tabr):
    def costs(self, room: list[int]) -> Weights:
        return [1.0] * len(room)


POLICY = ShortestMultipath
