"""Sends probes on their trips, and times them.

A probe travels from here to one switch, over the link, and back from the other. Between switches
with probe ports it is forwarded in the data plane all the way. Otherwise it comes and goes in
OpenFlow messages, which pass through the switches' CPUs and are noisier.
"""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from itertools import count
from typing import Protocol

from stormroute.ingest.probing.probe_frames import ProbeFrames, ProbeSocket
from stormroute.model import probing
from stormroute.model.network import Network, Port
from stormroute.model.topology import Hop

log = logging.getLogger(__name__)

_MISSED_LOOPS_TO_WARN = 5


class Switches(Protocol):
    def is_forwarding(self, switch: str) -> bool: ...

    def send_frame(self, at: Port, frame: bytes) -> None: ...

    async def echo(self, switch: str) -> float | None: ...

    async def port_counters(self, switch: str) -> dict[int, int] | None: ...


class Trips:
    """Each trip gives its time in seconds, or None if it is not over by a monotonic deadline."""

    def __init__(self, network: Network, switches: Switches) -> None:
        self._network = network
        self._switches = switches
        self._frames = ProbeFrames()
        self._serials = count()
        self._under_way: dict[int, tuple[Port | None, asyncio.Future[float]]] = {}
        self._sockets: dict[str, ProbeSocket] = {}
        self._missed_loops: dict[str, int] = {}

    @contextmanager
    def probe_ports(self) -> Iterator[list[str]]:
        """Opens them, and gives the switches that have one."""
        with ExitStack() as stack:
            for switch in self._network.switches.values():
                if switch.probe is None:
                    continue
                try:
                    opened = ProbeSocket(switch.probe.interface, partial(self.on_frame, None))
                except OSError as error:
                    log.warning(
                        "cannot open probe interface %s (%s), so switch %s gets control-layer "
                        "probes; check the name, and that the service has CAP_NET_RAW",
                        switch.probe.interface,
                        error.strerror,
                        switch.name,
                    )
                else:
                    self._sockets[switch.name] = stack.enter_context(closing(opened))
            yield list(self._sockets)

    def on_frame(self, at: Port | None, frame: bytes, arrived_at: float | None = None) -> None:
        """Takes a probe that a switch received at a port, or that came back to a probe socket."""
        serial = self._frames.serial_of(frame)
        if serial is not None and serial in self._under_way:
            expected_at, arrival = self._under_way[serial]
            if at == expected_at and not arrival.done():
                arrival.set_result(arrived_at or time.monotonic())

    def by_data(self, hop: Hop) -> bool:
        """Whether the probe ports at both ends work."""
        return self._missed_loops.get(hop.origin) == self._missed_loops.get(hop.target) == 0

    async def check_probe_port(self, switch: str, deadline: float) -> None:
        trip = await self.to_switch(switch, True, deadline)
        missed = 0 if trip is not None else self._missed_loops.get(switch, 0) + 1
        self._missed_loops[switch] = missed
        if missed == _MISSED_LOOPS_TO_WARN:
            log.warning(
                "nothing comes back from the probe port of switch %s, so it gets control-layer "
                "probes; check the cable, and its `probe` in the network file",
                switch,
            )

    async def to_switch(self, switch: str, by_data: bool, deadline: float) -> float | None:
        """There and back, over no link."""
        if by_data:
            return await self._trip(self._sockets[switch].send, probing.LOOP_MAC, None, deadline)
        with suppress(TimeoutError):
            async with asyncio.timeout_at(deadline):
                return await self._switches.echo(switch)
        return None

    async def across(
        self, hop: Hop, by_data: bool, deadline: float, train: int = 0
    ) -> float | None:
        """With a `train` of full frames, from the first one's leaving to the last one's return."""
        if by_data:
            mac = probing.crossing_mac(hop.out_port)
            return await self._trip(self._sockets[hop.origin].send, mac, None, deadline, train)
        send = partial(self._switches.send_frame, Port(hop.origin, hop.out_port))
        far = Port(hop.target, hop.in_port)
        return await self._trip(send, probing.CONTROL_MAC, far, deadline, train)

    async def _trip(
        self,
        send: Callable[[bytes], None],
        mac: str,
        back_at: Port | None,
        deadline: float,
        train: int = 0,
    ) -> float | None:
        serial = next(self._serials)
        frames = [self._frames.build(mac, serial, full=train > 0)]
        if train:
            # Only the last frame is timed, so the far switch's CPU is spared the others.
            filler_mac = mac if back_at is None else probing.FILLER_MAC
            filler = self._frames.build(filler_mac, next(self._serials), full=True)
            frames[:0] = [filler] * (train - 1)
        arrival: asyncio.Future[float] = asyncio.get_running_loop().create_future()
        self._under_way[serial] = (back_at, arrival)
        sent_at = time.monotonic()
        for frame in frames:
            send(frame)
        try:
            async with asyncio.timeout_at(deadline):
                return await arrival - sent_at
        except TimeoutError:
            return None
        finally:
            del self._under_way[serial]
