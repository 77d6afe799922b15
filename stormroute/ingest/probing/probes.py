"""Measures each link's one-way delay, in both directions, and keeps a lookout on each.

Half of each switch's own round trip is taken off a probe's trip (RENET's equation 1).
"""

import asyncio
import time
from collections.abc import Callable

from stormroute.ingest.periodic import every
from stormroute.ingest.probing.lookout import Lookout, Post
from stormroute.ingest.probing.probe_timing import Timing
from stormroute.ingest.probing.probe_trips import Switches, Trips
from stormroute.model.events import (
    CapacityChanged,
    Event,
    LinksProbed,
    Measured,
    Observation,
    Probe,
)
from stormroute.model.network import Network, Port
from stormroute.model.topology import Hop, hops_of

# The share of an interval that a round waits for its probes.
_PATIENCE = 0.9
_STAGGER_S = 0.002
_ROUND_S = 0.05


class Prober:
    def __init__(
        self,
        network: Network,
        switches: Switches,
        now: Callable[[], float],
        publish: Callable[[Observation], None],
    ) -> None:
        self._network = network
        self._hops = hops_of(network)
        self._trips = Trips(network, switches)
        self._post = Post(switches, self._trips, now, publish)
        self._lookouts = {
            (hop.link.name, hop.origin): Lookout(hop, self._post, network.settings.probe_interval)
            for hop in self._hops
        }

    async def run(self) -> None:
        """Runs until cancelled."""
        with self._trips.probe_ports() as ported:
            async with asyncio.TaskGroup() as tasks:
                for lookout in self._lookouts.values():
                    tasks.create_task(lookout.run())
                async for _ in every(self._network.settings.probe_interval):
                    if probes := await self._round(ported):
                        self._post.publish(LinksProbed(self._post.now(), probes))

    def apply(self, event: Event) -> None:
        """The lookouts learn from state events which links are busy, and which seem faded."""
        if isinstance(event, Measured):
            for sample in event.links:
                if lookout := self._lookouts.get((sample.link, sample.origin)):
                    lookout.on_sample(sample)
        elif isinstance(event, CapacityChanged) and event.sensing == "fused":  # noqa: SIM102
            if lookout := self._lookouts.get((event.link, event.origin)):
                lookout.on_capacity(event.capacity_bps)

    def on_frame(self, at: Port, frame: bytes) -> None:
        self._trips.on_frame(at, frame)

    async def _round(self, ported: list[str]) -> tuple[Probe, ...]:
        deadline = time.monotonic() + _PATIENCE * self._network.settings.probe_interval
        ready = set(filter(self._post.switches.is_forwarding, self._network.switches))
        links = []
        async with asyncio.TaskGroup() as tasks:
            for name in ready.intersection(ported):
                tasks.create_task(self._trips.check_probe_port(name, deadline))
            for there, back in zip(self._hops[::2], self._hops[1::2], strict=True):
                if {there.origin, there.target} <= ready:
                    links.append(tasks.create_task(self._probe_link(there, back, deadline)))
                    # One link at a time, so that the probes do not queue behind each other here.
                    await asyncio.sleep(min(_STAGGER_S, _ROUND_S / len(self._network.links)))
        return tuple(probe for link in links for probe in link.result())

    async def _probe_link(self, there: Hop, back: Hop, deadline: float) -> list[Probe]:
        """All four trips start together, so that a stall at either end cancels out."""
        trips, by_data = self._trips, self._trips.by_data(there)
        there_s, back_s, near_s, far_s = await asyncio.gather(
            trips.across(there, by_data, deadline),
            trips.across(back, by_data, deadline),
            trips.to_switch(there.origin, by_data, deadline),
            trips.to_switch(back.origin, by_data, deadline),
        )
        # If a switch itself did not answer, the link is not to blame.
        if near_s is None or far_s is None:
            return []
        probes = []
        for hop, timing in (
            (there, Timing(by_data, there_s, near_s, far_s)),
            (back, Timing(by_data, back_s, far_s, near_s)),
        ):
            self._lookouts[hop.link.name, hop.origin].on_regular_probe(timing)
            trip_s = timing.trip_s
            delay_s = None if trip_s is None else round(trip_s - (near_s + far_s) / 2, 6)
            probes.append(Probe(hop.link.name, hop.origin, delay_s))
        return probes
