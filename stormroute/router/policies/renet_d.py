"""RENET with capacities inferred from probe delay alone."""

from stormroute.router.policies.renet_s import Renet


class RenetByDelay(Renet):
    sensing = "delay"


POLICY = RenetByDelay
