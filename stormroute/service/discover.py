"""Asks the switches that connect how they are cabled."""

import asyncio
import logging
from functools import partial

from os_ken.ofproto import ofproto_v1_3 as ofp

from stormroute.ingest.cabling import Beacons
from stormroute.model.network import Link, Network, Port, Switch
from stormroute.southbound import decode
from stormroute.southbound.pipeline import LLDP_RULE
from stormroute.southbound.server import Endpoint, Server
from stormroute.southbound.session import Session
from stormroute.southbound.tables import AddRule, Batch, DeleteRule

log = logging.getLogger(__name__)

_ROUND_S = 0.5
_UNKNOWN_SPEED_BPS = 1_000_000_000


class _Survey:
    def __init__(self) -> None:
        self.switches: dict[str, Switch] = {}
        self.over = asyncio.Event()
        self.surveying: set[asyncio.Future[None]] = set()
        self._beacons = Beacons()
        self._speeds: dict[Port, int] = {}
        self._heard: dict[Port, set[Port]] = {}

    def name_of(self, dpid: int) -> str:
        name = f"s{dpid}" if dpid < 10_000 else f"s{dpid:016x}"
        self.switches[name] = Switch(name, dpid)
        return name

    async def survey(self, name: str, session: Session) -> None:
        done = asyncio.get_running_loop().create_future()
        self.surveying.add(done)
        try:
            await self._survey(name, session)
        finally:
            done.set_result(None)

    async def _survey(self, name: str, session: Session) -> None:
        """Borrows one rule's room on the switch, and leaves its other rules alone."""
        log.info("switch %s connected from %s", name, session.peer_host)
        session.on_message = partial(self._on_message, name)
        if errors := await session.apply(Batch([[AddRule(LLDP_RULE)]], {})):
            log.warning("switch %s rejected the LLDP rule: %s", name, *errors.values())
        speeds = await session.port_speeds()
        while not self.over.is_set():
            for number in await session.ports():
                self._speeds[Port(name, number)] = speeds.get(number) or _UNKNOWN_SPEED_BPS
                session.send_frame(number, self._beacons.frame_for(Port(name, number)))
            await asyncio.sleep(_ROUND_S)
        await session.apply(Batch([[DeleteRule(LLDP_RULE)]], {}))

    def network(self, site: str) -> Network:
        def order(port: Port) -> tuple[int, int]:
            return self.switches[port.switch].dpid, port.number

        links: dict[str, Link] = {}
        for near in sorted(self._heard, key=order):
            far, *others = sorted(self._heard[near], key=order)
            if others or far.switch == near.switch:
                heard = ", ".join(map(str, (far, *others)))
                log.warning(
                    "port %s hears %s, which is not one link, so it is left out", near, heard
                )
            elif order(near) < order(far) and len(self._heard[far]) == 1:
                name = f"{near.switch}-{far.switch}"
                name += f"-{near.number}" if name in links else ""
                speed = min(self._speeds.get(end, _UNKNOWN_SPEED_BPS) for end in (near, far))
                links[name] = Link(name, (near, far), speed)
        switches = sorted(self.switches.values(), key=lambda switch: switch.dpid)
        return Network(site, {switch.name: switch for switch in switches}, links)

    def _on_message(self, name: str, kind: int, body: bytes) -> None:
        if kind == ofp.OFPT_PACKET_IN:
            packet = decode.packet_in(body)
            if origin := self._beacons.origin_of(packet.frame):
                at = Port(name, packet.port)
                self._heard.setdefault(at, set()).add(origin)
                self._heard.setdefault(origin, set()).add(at)


async def discover(endpoint: Endpoint, wait_s: float, site: str) -> Network:
    """The switches that connect in that time, and their links at the speed of their ports."""
    survey = _Survey()
    server = Server(survey.name_of, survey.survey)
    port = await server.listen(endpoint)
    log.info("listening for switches on %s:%d, for %g s", endpoint.host, port, wait_s)
    try:
        await asyncio.sleep(wait_s)
        survey.over.set()
        if survey.surveying:
            await asyncio.wait(survey.surveying, timeout=10 * _ROUND_S)
    finally:
        await server.close()
    return survey.network(site)
