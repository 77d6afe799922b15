"""Measures each link's one-way delay, in both directions.

A probe travels from here to one switch, over the link, and back from the other. Half of each
switch's own round trip is taken off (RENET's equation 1). Between switches with probe ports all
three trips are forwarded in the data plane. Otherwise they are OpenFlow messages, which pass
through the switches' CPUs and are noisier.
"""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from itertools import count
from typing import Protocol

from stormroute.ingest.periodic import every
from stormroute.ingest.probe_frames import ProbeFrames, ProbeSocket
from stormroute.model import probing
from stormroute.model.events import LinksProbed, Observation, Probe
from stormroute.model.network import Network, Port
from stormroute.model.topology import Hop, hops_of

log = logging.getLogger(__name__)

# The share of an interval that a round waits for its probes.
_PATIENCE = 0.9
_MISSED_LOOPS_TO_WARN = 5


class Switches(Protocol):
    def is_forwarding(self, switch: str) -> bool: ...

    def send_frame(self, at: Port, frame: bytes) -> None: ...

    async def echo(self, switch: str) -> float | None: ...


class Prober:
    def __init__(self, network: Network, switches: Switches) -> None:
        self._network = network
        self._switches = switches
        self._hops = hops_of(network)
        self._frames = ProbeFrames()
        self._serials = count()
        self._under_way: dict[int, tuple[Port | None, asyncio.Future[float]]] = {}
        self._sockets: dict[str, ProbeSocket] = {}
        self._missed_loops: dict[str, int] = {}

    async def run(self, now: Callable[[], float], publish: Callable[[Observation], None]) -> None:
        """Runs until cancelled."""
        with ExitStack() as stack:
            self._open_sockets(stack)
            async for _ in every(self._network.settings.probe_interval):
                if probes := await self._round():
                    publish(LinksProbed(now(), probes))

    def on_frame(self, at: Port | None, frame: bytes, arrived_at: float | None = None) -> None:
        """Takes a probe that a switch received at a port, or that came back to a probe socket."""
        serial = self._frames.serial_of(frame)
        if serial is not None and serial in self._under_way:
            expected_at, arrival = self._under_way[serial]
            if at == expected_at and not arrival.done():
                arrival.set_result(arrived_at or time.monotonic())

    def _open_sockets(self, stack: ExitStack) -> None:
        for switch in self._network.switches.values():
            if switch.probe is None:
                continue
            try:
                opened = ProbeSocket(
                    switch.probe.interface, lambda frame, at: self.on_frame(None, frame, at)
                )
            except OSError as error:
                log.warning(
                    "cannot open probe interface %s (%s), so switch %s gets control-layer probes; "
                    "check the name, and that the service has CAP_NET_RAW",
                    *(switch.probe.interface, error.strerror, switch.name),
                )
            else:
                self._sockets[switch.name] = stack.enter_context(closing(opened))

    async def _round(self) -> tuple[Probe, ...]:
        deadline = time.monotonic() + _PATIENCE * self._network.settings.probe_interval
        ready = [name for name in self._network.switches if self._switches.is_forwarding(name)]
        wired = {name for name in ready if self._missed_loops.get(name) == 0}
        hops = [hop for hop in self._hops if hop.origin in ready and hop.target in ready]
        by_data = {hop.id for hop in hops if hop.origin in wired and hop.target in wired}
        echoes, loops, trips = {}, {}, {}
        async with asyncio.TaskGroup() as tasks:
            for name in ready:
                echoes[name] = tasks.create_task(self._echo(name, deadline))
                if name in self._sockets:
                    loops[name] = tasks.create_task(self._loop(name, deadline))
                for hop in hops:
                    if hop.origin == name:
                        trips[hop.id] = tasks.create_task(
                            self._cross(hop, hop.id in by_data, deadline)
                        )
                # One switch at a time, so that the probes do not queue behind each other here.
                await asyncio.sleep(0.001)
        probes = []
        for hop in hops:
            own = loops if hop.id in by_data else echoes
            near, far, trip = (
                t.result() for t in (own[hop.origin], own[hop.target], trips[hop.id])
            )
            # If a switch itself did not answer, the link is not to blame.
            if near is not None and far is not None:
                delay_s = None if trip is None else round(trip - (near + far) / 2, 6)
                probes.append(Probe(hop.link.name, hop.origin, delay_s))
        return tuple(probes)

    async def _echo(self, switch: str, deadline: float) -> float | None:
        with suppress(TimeoutError):
            async with asyncio.timeout_at(deadline):
                return await self._switches.echo(switch)
        return None

    async def _loop(self, switch: str, deadline: float) -> float | None:
        trip = await self._trip(self._sockets[switch].send, probing.LOOP_MAC, None, deadline)
        missed = 0 if trip is not None else self._missed_loops.get(switch, 0) + 1
        self._missed_loops[switch] = missed
        if missed == _MISSED_LOOPS_TO_WARN:
            log.warning(
                "nothing comes back from the probe port of switch %s, so it gets control-layer "
                "probes; check the cable, and its `probe` in the network file",
                switch,
            )
        return trip

    async def _cross(self, hop: Hop, by_data: bool, deadline: float) -> float | None:
        if by_data:
            mac = probing.crossing_mac(hop.out_port)
            return await self._trip(self._sockets[hop.origin].send, mac, None, deadline)
        near, far = Port(hop.origin, hop.out_port), Port(hop.target, hop.in_port)
        return await self._trip(
            lambda frame: self._switches.send_frame(near, frame), probing.CONTROL_MAC, far, deadline
        )

    async def _trip(
        self, send: Callable[[bytes], None], mac: str, back_at: Port | None, deadline: float
    ) -> float | None:
        serial = next(self._serials)
        arrival: asyncio.Future[float] = asyncio.get_running_loop().create_future()
        self._under_way[serial] = (back_at, arrival)
        frame = self._frames.build(mac, serial)
        sent_at = time.monotonic()
        send(frame)
        try:
            async with asyncio.timeout_at(deadline):
                return await arrival - sent_at
        except TimeoutError:
            return None
        finally:
            del self._under_way[serial]
