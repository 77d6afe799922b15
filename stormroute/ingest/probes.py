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
_STAGGER_S = 0.002
_ROUND_S = 0.05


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
        ready = set(filter(self._switches.is_forwarding, self._network.switches))
        links = []
        async with asyncio.TaskGroup() as tasks:
            for name in self._sockets.keys() & ready:
                tasks.create_task(self._check_probe_port(name, deadline))
            for there, back in zip(self._hops[::2], self._hops[1::2], strict=True):
                if {there.origin, there.target} <= ready:
                    links.append(tasks.create_task(self._probe_link(there, back, deadline)))
                    # One link at a time, so that the probes do not queue behind each other here.
                    await asyncio.sleep(min(_STAGGER_S, _ROUND_S / len(self._network.links)))
        return tuple(probe for link in links for probe in link.result())

    async def _probe_link(self, there: Hop, back: Hop, deadline: float) -> list[Probe]:
        """All four trips start together, so that a stall at either end cancels out."""
        by_data = self._missed_loops.get(there.origin) == self._missed_loops.get(back.origin) == 0
        own_trip = self._loop if by_data else self._echo
        *trips, near, far = await asyncio.gather(
            self._cross(there, by_data, deadline),
            self._cross(back, by_data, deadline),
            own_trip(there.origin, deadline),
            own_trip(back.origin, deadline),
        )
        # If a switch itself did not answer, the link is not to blame.
        if near is None or far is None:
            return []
        delays = [None if trip is None else round(trip - (near + far) / 2, 6) for trip in trips]
        return [
            Probe(hop.link.name, hop.origin, delay_s)
            for hop, delay_s in zip((there, back), delays, strict=True)
        ]

    async def _echo(self, switch: str, deadline: float) -> float | None:
        with suppress(TimeoutError):
            async with asyncio.timeout_at(deadline):
                return await self._switches.echo(switch)
        return None

    async def _loop(self, switch: str, deadline: float) -> float | None:
        return await self._trip(self._sockets[switch].send, probing.LOOP_MAC, None, deadline)

    async def _check_probe_port(self, switch: str, deadline: float) -> None:
        trip = await self._loop(switch, deadline)
        missed = 0 if trip is not None else self._missed_loops.get(switch, 0) + 1
        self._missed_loops[switch] = missed
        if missed == _MISSED_LOOPS_TO_WARN:
            log.warning(
                "nothing comes back from the probe port of switch %s, so it gets control-layer "
                "probes; check the cable, and its `probe` in the network file",
                switch,
            )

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
