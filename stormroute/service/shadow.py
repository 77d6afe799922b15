"""Shadow mode: real radios, imagined switches. It says what would move, and sends nothing."""

import logging
from collections.abc import Callable, Iterator
from ipaddress import ip_address, ip_network

from stormroute.ingest.periodic import every
from stormroute.ingest.readers.network_file import NetworkFile
from stormroute.model import events
from stormroute.model.default_load import default_load
from stormroute.model.events import Event, Observation
from stormroute.model.flows import Flow
from stormroute.model.network import Network
from stormroute.model.topology import hops_of
from stormroute.service.jobs import Job, Reloadable
from stormroute.southbound.intent import Intent

log = logging.getLogger(__name__)


def imagined_flows(network: Network) -> list[Flow]:
    """The standing demands between the file's hosts, or the default load if there are none."""

    def hosts_in(prefix: str | None) -> list[tuple[str, str]]:
        return [
            (name, host.at.switch)
            for name, host in network.hosts.items()
            if prefix is None or (host.ip and ip_address(host.ip) in ip_network(prefix))
        ]

    flows = [
        Flow(f"{demand.name}/{sender}-{receiver}", source, destination, demand.needs)
        for demand in network.demands
        for sender, source in hosts_in(demand.selector.source)
        for receiver, destination in hosts_in(demand.selector.destination)
        if source != destination
    ]
    if flows or not network.links:
        return flows[: network.settings.max_flows]
    log.info("no demand joins two of the file's hosts, so every host is taken to send to the first")
    switch_of = {name: name for name in network.switches}
    switch_of |= {name: host.at.switch for name, host in network.hosts.items()}
    return [
        Flow(f"{t.source}-{t.destination}", switch_of[t.source], switch_of[t.destination], t.needs)
        for t in default_load(network, 1.0)
    ]


class ShadowAgent(Reloadable):
    """Reports every switch as connected, every flow at its declared rate, and no link traffic."""

    def __init__(
        self,
        file: NetworkFile,
        intent: Intent,
        now: Callable[[], float],
        publish: Callable[[Observation], None],
    ) -> None:
        super().__init__(file, now, publish)
        self._intent = intent

    def apply(self, event: Event) -> None:
        self._intent.apply(event)

    async def run(self) -> None:
        log.info("shadow mode: the radios are read, and no switch is contacted")
        await self._run_jobs()

    def _jobs(self) -> Iterator[Job]:
        yield from super()._jobs()
        yield self._imagine(self._file.network)

    async def _imagine(self, network: Network) -> None:
        ports: dict[str, dict[int, int]] = {name: {} for name in network.switches}
        for hop in hops_of(network):
            ports[hop.target][hop.in_port] = 0
        for name, trunks in ports.items():
            self._publish(events.SwitchConnected(self._now(), name, tuple(trunks)))
        flows = imagined_flows(network)
        for flow in flows:
            self._publish(events.FlowSeen(self._now(), flow))
        started_at = self._now()
        interval_s = network.settings.stats_interval
        async for _ in every(interval_s, interval_s):
            for name, trunks in ports.items():
                now = self._now()
                sent = {
                    flow.id: round(flow.needs.rate_bps * (now - started_at) / 8)
                    for flow in flows
                    if flow.source == name and flow.needs
                }
                self._publish(events.SwitchPolled(now, name, trunks, sent))
