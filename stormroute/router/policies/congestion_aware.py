"""The baseline of BACAR's paper: its choice of paths, on capacities that it takes to be fixed."""

from stormroute.model.events import LinkSample
from stormroute.model.topology import Hop
from stormroute.router.policies.bacar import Bacar


class CongestionAware(Bacar):
    def triggers(self, hop: Hop, sample: LinkSample, latest: list[int]) -> bool:
        return self.congested(hop, sample)

    def congested(self, hop: Hop, sample: LinkSample) -> bool:
        busy_above = self.view.settings.congestion_aware.busy_above
        return sample.throughput_bps > busy_above * hop.link.capacity_bps

    def track_capacity(self, hop: Hop, sample: LinkSample, probed: bool) -> bool:
        return False


POLICY = CongestionAware
