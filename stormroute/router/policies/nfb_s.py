"""A reconstruction of NFB-S as MCQRA's paper treats it: routing by bandwidth alone."""

from math import inf

from stormroute.model.flows import Needs
from stormroute.router.policies.mcqra import Mcqra
from stormroute.router.search import Weights


class NfbS(Mcqra):
    def costs(self, room: list[int]) -> Weights:
        return [1e6 / free if free > 0 else inf for free in room]

    def limits(self, needs: Needs) -> Needs:
        return Needs(needs.rate_bps)


POLICY = NfbS
