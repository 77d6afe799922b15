"""Turns gateways' reports into the observations that switches and probes would give."""

from collections.abc import Iterator
from math import inf

from stormroute.model import events
from stormroute.model.events import Observation, Probe
from stormroute.model.network import Network
from stormroute.model.topology import Hop, hops_of
from stormroute.overlay.reports import Report


class Observer:
    def __init__(self, network: Network) -> None:
        self._settings = network.settings
        self._arriving: dict[tuple[str, str], Hop] = {
            (hop.target, hop.link.name): hop for hop in hops_of(network)
        }
        self._ports_up: dict[str, tuple[int, ...]] = {}
        self._polled_at: dict[str, float] = {}

    def lose(self, now: float, gateway: str) -> Observation:
        """For a gateway whose reports have stopped."""
        del self._ports_up[gateway]
        return events.SwitchDisconnected(now, gateway)

    def observe(self, now: float, report: Report) -> Iterator[Observation]:
        gateway = report.gateway
        tunnels = [
            (hop, arrivals)
            for arrivals in report.arrivals
            if (hop := self._arriving.get((gateway, arrivals.link)))
        ]
        ports_up = tuple(hop.in_port for hop, arrivals in tunnels if arrivals.up)
        if ports_up != self._ports_up.get(gateway):
            self._ports_up[gateway] = ports_up
            yield events.SwitchConnected(now, gateway, ports_up)
        probes = tuple(
            Probe(hop.link.name, hop.origin, delay_s)
            for hop, arrivals in tunnels
            for delay_s in arrivals.delays_s
        )
        if probes:
            yield events.LinksProbed(now, probes)
        for hop, arrivals in tunnels:
            for bps, slowed in arrivals.trains:
                yield events.TrainTimed(now, hop.link.name, hop.origin, bps, slowed, routine=True)
        due_s = self._settings.stats_interval - self._settings.probe_interval / 2
        if now - self._polled_at.get(gateway, -inf) >= due_s:
            self._polled_at[gateway] = now
            # A tunnel whose far end has yet to start has not failed, and leaves no bad record.
            counted = {hop.in_port: one.total_bytes for hop, one in tunnels if one.total_bytes}
            yield events.SwitchPolled(now, gateway, counted, report.flow_bytes)
